"""`evaluate`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from blendplan.commands import documents
from blendplan.commands.envelope import number
from blendplan.commands.job import Job, names
from blendplan.data_file import Data, read_data
from blendplan.report import Report
from designer.measured import as_measured
from designer.stress.stability import instability
from simulators import evaluation
from simulators.campaign import Pair
from simulators.engine.monte_carlo import Sampling
from simulators.errors import InputError, Notice
from simulators.evaluation import EvaluatedRun, Evaluation
from simulators.natural_variation import mismatch_notices
from simulators.observations import Measurement
from simulators.tape.graph import value_of

_CAMPAIGN_KEYS = ("materials", "instrument", "mass_bias", "ablation", "element", "ratio", "blank")


def evaluated(
    job: Job, source: Any, sampling: Sampling | None, chosen: list[str] | None = None
) -> tuple[Data, Evaluation]:
    data = read_data(source, job.file.model)
    job.inputs += data.paths
    job.check()
    try:
        return data, evaluation.evaluate(data.campaign, data.runs, sampling, chosen)
    except InputError as error:
        raise (error if error.where.partition(".")[0] in _CAMPAIGN_KEYS else error.in_file(data.name)) from None


def evaluate(job: Job, source: Any, blends: str | Sequence[str] | None) -> Report:
    data, found = evaluated(job, source, job.sampling, names(blends))
    first, seed = found.runs[0], job.sampling.seed
    results = documents.results(found.findings, first.campaign, seed, predicted=False)
    for finding, result in zip(found.findings, results, strict=True):
        if (equivalence := found.certified.get(finding.name)) and (
            stated := data.campaign.materials[finding.name].certified
        ):
            figures = {"value": stated.value, "u": stated.u, "d": equivalence.d, "u_d": equivalence.u}
            result["certified"] = {key: value / finding.unit.factor for key, value in figures.items()}

    measured = as_measured(found)
    notices = [*data.notices, *instability(measured), *found.notices, *mismatch_notices(measured)]
    if len(data.paths) > 1 and first.campaign.instrument.dead_time:
        message = "The exports were corrected for dead time here. If the instrument's software had done so, "
        notices.append(Notice("dead-time-twice", message + "remove instrument.dead_time."))
    document = documents.document(
        "evaluate",
        job.file,
        first.campaign,
        seed,
        notices,
        fitted_by=documents.fitted_by(first.fit, int(first.statistics.get("dof", 0)), first.campaign.method),
        results=results,
        covariance=documents.covariance(found.covariance, found.findings),
        blends=_blends(first),
        fit=_fit(first),
        runs=[_run(run, found) for run in found.runs] if len(found.runs) > 1 else [],
        data={"file": data.name, "measurements": sum(len(run.measurements) for run in data.runs)},
    )
    return job.finish(Report(document, {"histograms": documents.histograms(found.findings), "fits": first.pictures}))


def _fit(run: EvaluatedRun) -> dict[str, float | None]:
    return {name: value if name == "dof" else number(value) for name, value in run.statistics.items()}


def _run(run: EvaluatedRun, found: Evaluation) -> dict[str, Any]:
    results = []
    for finding in (f for f in found.findings if f.name in run.results):
        value, u, equivalence = run.results[finding.name]
        figures = {"value": value, "u": u, "d": equivalence.d, "u_d": equivalence.u}
        results.append(
            {"name": finding.name, "unit": finding.unit.label}
            | {k: x / finding.unit.factor for k, x in figures.items()}
        )
    return {"name": run.run.name, "results": results, "blends": _blends(run), "fit": _fit(run)}


def _blends(run: EvaluatedRun) -> list[dict[str, Any]]:
    """Each blend with the mean of its measurements, as they were read."""
    rows: dict[str, list[Measurement]] = defaultdict(list)
    for measurement in run.run.measurements:
        if measurement.kind == "blend":
            rows[measurement.label].append(measurement)
    listed = []
    for blend in run.run.blends:
        ratios: dict[Pair, list[float]] = defaultdict(list, {run.campaign.ratio: []} if run.campaign.ratio else {})
        for measurement in rows[blend.name]:
            for pair, ratio in measurement.ratios.items():
                ratios[pair].append(value_of(ratio))
        responses = [value_of(m.response) for m in rows[blend.name] if m.response is not None]
        means = {pair: fmean(values) for pair, values in ratios.items() if values}
        listed.append(
            documents.with_readings(
                documents.weighed(run.campaign, blend), means, fmean(responses) if responses else None
            )
        )
    return listed
