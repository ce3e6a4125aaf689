"""`evaluate`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

from blendplan.commands import documents
from blendplan.commands.envelope import number
from blendplan.commands.job import Job, names
from blendplan.data_file import Data, read_data
from blendplan.report import Report
from designer.planning.campaign_from_data import as_measured, known_biases
from designer.stress.natural_variation import mismatch_notices
from designer.stress.stability import instability
from simulators import evaluate as evaluation
from simulators.analysis.scatter import ScatterTest
from simulators.checks.assumptions import assumption_notices
from simulators.engine.monte_carlo import Sampling
from simulators.evaluate import EvaluatedRun, Evaluation
from simulators.methods.needs import unknown_role
from simulators.model.campaign import Pair
from simulators.model.errors import InputError, Notice
from simulators.model.observations import Measurement
from simulators.simulate import biased
from simulators.tape.graph import value_of

_MOST_LISTED = 1000  # measurements
_CAMPAIGN_KEYS = ("materials", "instrument", "mass_bias", "ablation", "element", "ratio", "blank")


def evaluated(
    job: Job, source: Any, sampling: Sampling | None, chosen: list[str] | None = None
) -> tuple[Data, Evaluation]:
    data = read_data(source, job.file.model)
    job.inputs += data.paths
    job.check()
    try:
        found = evaluation.evaluate(data.campaign, data.runs, sampling, chosen)
    except InputError as error:
        raise (error if error.where.partition(".")[0] in _CAMPAIGN_KEYS else error.in_file(data.name)) from None
    assumed = assumption_notices([(run.campaign, run.run) for run in found.runs], found.findings)
    return data, replace(found, notices=[*found.notices, *assumed])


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
            result["certified"] |= {"k": equivalence.k, "agrees": equivalence.consistent}

    measured = as_measured(found)
    notices = [*data.notices, *_missing(data), *instability(measured), *found.notices, *mismatch_notices(measured)]
    for predicted in known_biases(found, measured):
        next(r for r in results if r["name"] == predicted.name)["bias"] = predicted.bias / predicted.unit.factor
        notices += biased(predicted, "Through effects that the campaign names and does not correct")
    document = documents.document(
        "evaluate",
        job.file,
        first.campaign,
        seed,
        notices,
        fitted_by=first.fitted_by,
        results=results,
        covariance=documents.covariance(found.covariance, found.findings),
        blends=_blends(first),
        fit=_fit(first),
        scatter=[_scatter(test) for test in found.tests if test.level != "cycles" or value_of(test.failed) > 0],
        runs=[_run(run, found) for run in found.runs] if len(found.runs) > 1 else [],
        data=_record(data, found),
    )
    document["assumed"] += [
        f"{m.name} diluted from {m.dilution[0]:.10g} g to {m.dilution[1]:.10g} g"
        for m in first.campaign.materials.values()
        if m.dilution and m.dilution == job.file.model.materials[m.name].dilution
    ]
    return job.finish(Report(document, {"histograms": documents.histograms(found.findings), "fits": first.pictures}))


def _missing(data: Data) -> list[Notice]:
    """Data that share some of the campaign's labels were meant to have them all."""
    planned, found = [b.name for b in data.campaign.blends], {b.name for run in data.runs for b in run.blends}
    missing = [name for name in planned if name not in found]
    message = (
        f"The campaign also lists {', '.join(missing[:6])}{', …' * (len(missing) > 6)}, which the data lack. "
        "If another file has them, name both files."
    )
    return [Notice("missing-blends", message)] if 0 < len(missing) < len(planned) else []


def _record(data: Data, found: Evaluation) -> dict[str, Any]:
    """Every reading, so that the result can be recalculated from the report."""
    rows = [(run.run.name, m) for run in found.runs for m in run.run.measurements if m.label]

    def readings(m: Measurement) -> Iterator[dict[str, Any]]:
        for pair, ratio in m.ratios.items():
            k, name = m.factors.get(pair, (None,))[0], f"ratio {pair[0]}/{pair[1]}"
            yield {"quantity": name, "value": number(value_of(ratio)), "u": m.u_ratios.get(pair), "K": k}
        for name, value, u in (("response", m.response, m.u_response), ("response_blank", m.response_blank, None)):
            if value is not None:
                yield {"quantity": name, "value": value_of(value), "u": u, "K": None}

    listed = [
        {"run": run, "label": m.label, "kind": m.kind} | reading
        for run, m in (rows if len(rows) <= _MOST_LISTED else ())
        for reading in readings(m)
    ]
    dilutions = {m.name: list(m.dilution) for m in data.campaign.materials.values() if m.dilution}
    return {"file": data.name, "measurements": len(rows), "readings": listed, "dilutions": dilutions}


def _scatter(test: ScatterTest) -> dict[str, Any]:
    return {
        "level": test.level,
        "of": test.subject,
        "run": test.run or None,
        "chi2": number(value_of(test.chi2)),
        "dof": test.dof,
        "p": number(test.p),
        "enlarged": bool(value_of(test.failed) > 0),
    }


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
            | {"k": equivalence.k, "agrees": equivalence.consistent}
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
        entry = documents.weighed(run.campaign, blend)
        entry["final_mass"] = None if blend.final_mass is None else value_of(blend.final_mass)
        alone, own = run.replicates.get(blend.name), run.campaign.held(blend, unknown_role(run.campaign))
        entry["result"] = None if alone is None else number(alone / own[0].unit.factor)
        listed.append(documents.with_readings(entry, means, fmean(responses) if responses else None))
    return listed
