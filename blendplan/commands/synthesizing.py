"""`synth`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from blendplan.commands import documents
from blendplan.commands.envelope import number
from blendplan.commands.job import Job, whole
from blendplan.data_file import data_bytes
from blendplan.report import Report
from simulators.campaign import Campaign
from simulators.errors import InputError
from simulators.evaluation import evaluate
from simulators.prediction import first_order
from simulators.readiness import prepared
from simulators.synthesis import Synthetic, for_cycles, synthesize

_MOST_CAMPAIGNS, _MOST_RUNS, _MOST_ROWS = 100_000, 100, 1_000_000


def synth(job: Job, campaigns: int, runs: int, noise_free: bool, cycles: bool, format: str) -> Report:
    count, runs = whole("--campaigns", campaigns, 1, _MOST_CAMPAIGNS), whole("--runs", runs, 1, _MOST_RUNS)
    if format not in ("csv", "xlsx"):
        raise InputError("--format", f"{format!r} is not a format.", "Give csv or xlsx.")
    if job.out is None:
        raise InputError("--out", "Synthetic data are written to files.", "Name a folder.")
    (believed, notices), seed = prepared(job.file.model), job.sampling.seed
    campaign = for_cycles(believed) if cycles else believed
    instrument = campaign.instrument
    if len(campaign.blends) * instrument.repeats * runs * (instrument.cycles if cycles else 1) > _MOST_ROWS / 3:
        raise InputError(
            "--runs",
            f"A file could pass the {_MOST_ROWS:,} rows that can be read.",
            "Ask for fewer runs, repeats or cycles.",
        )
    job.check("truth.json")
    job.progress.counting = "campaigns"

    findings = first_order(campaign)
    files = [f"data-{k:04d}.{format}" for k in range(1, count + 1)]
    document = documents.document(
        "synth",
        job.file,
        campaign,
        seed,
        notices,
        results=documents.results(findings, campaign, seed),
        blends=documents.expected_blends(campaign),
        files=[*files, "truth.json"],
        options={"campaigns": count, "runs": runs, "noise_free": bool(noise_free), "cycles": bool(cycles)},
    )

    def contents() -> Iterator[tuple[str, bytes]]:
        hidden = []
        for k, (name, made) in enumerate(
            zip(files, synthesize(campaign, count, seed, runs, noise_free, cycles), strict=True), 1
        ):
            yield name, data_bytes(made.runs, campaign, "xlsx" if format == "xlsx" else "csv")
            results = [
                {"name": f.name, "unit": f.unit.label, "value": made.truths[f.name] / f.unit.factor} for f in findings
            ]
            _add_references(results, believed, made)
            hidden.append(
                {"campaign": k, "file": name, "results": results, "stated": made.stated, "errors": made.errors}
            )
            job.progress(k, count)
        yield "truth.json", (json.dumps(document | {"campaigns": hidden}, indent=1, allow_nan=False) + "\n").encode()

    return job.finish(Report(document), contents())


def _add_references(results: list[dict[str, Any]], campaign: Campaign, made: Synthetic) -> None:
    """What `evaluate` makes of the file. None for data that give no result, as an empty count does."""
    try:
        findings = {
            f.name: f for f in evaluate(replace(campaign, truth=None), made.runs, None, diagnose=False).findings
        }
    except InputError:
        findings = {}
    for result in results:
        f = findings.get(result["name"])
        result["reference"] = f and {
            "value": number(f.value / f.unit.factor),
            "u": number(f.budget.u / f.unit.factor),
            "k": f.budget.k,
        }
