"""`stress`: the scenarios, and sweeps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

from blendplan.campaign_file import CampaignFile
from blendplan.campaign_file.sweep import MOST_POINTS
from blendplan.commands import documents
from blendplan.commands.envelope import number
from blendplan.commands.job import Job
from blendplan.report import Report
from designer.stress import breaking
from designer.stress.natural_variation import mismatch_notices
from designer.stress.stability import instability, subsets
from designer.stress.sweeps import findings_at
from simulators.checks.suitability import prepared
from simulators.model.campaign import Campaign
from simulators.model.errors import InputError, Notice

_MOST_WITH_BUDGETS = 1000


def stress(job: Job) -> Report:
    (campaign, notices), seed = prepared(job.file.model), job.sampling.seed
    job.progress.counting = "scenarios"
    plain, outcomes = breaking.stress(campaign, job.sampling)
    scenarios = [
        {
            "name": outcome.scenario.name,
            "description": outcome.scenario.description,
            "subject": outcome.scenario.subject,
            "unit": outcome.scenario.unit,
            "size": outcome.scenario.shown(outcome.scenario.size),
            "breaking_point": None if outcome.breaking is None else outcome.scenario.shown(outcome.breaking),
            "largest_size": outcome.scenario.shown(outcome.scenario.most),
            "alarm": breaking.alarm(outcome.prediction),
            "alarm_at_breaking_point": outcome.alarm_at_breaking,
            "results": documents.results(outcome.prediction.findings, campaign, seed),
        }
        for outcome in outcomes
    ]
    triples = [
        {
            "blends": s.blends,
            "amplification": number(s.amplification),
            "results": documents.results([s.finding], campaign, seed),
        }
        for s in subsets(campaign)
    ]
    notices += [
        *instability(campaign),
        *plain.notices,
        *_failures(scenarios),
        *mismatch_notices(campaign),
    ]
    parts = {
        "results": documents.results(plain.findings, campaign, seed),
        "alarm": breaking.alarm(plain),
        "scenarios": scenarios,
        "triples": triples,
    }
    blends = documents.expected_blends(campaign)
    return job.finish(Report(documents.document("stress", job.file, campaign, seed, notices, **parts, blends=blends)))


def _failures(scenarios: list[dict[str, Any]]) -> list[Notice]:
    failed = {
        scenario["name"]: max((r["monte_carlo"]["failed"] for r in scenario["results"] if r["main"]), default=0.0)
        for scenario in scenarios
    }
    worst, count = max(failed, key=failed.__getitem__), sum(map(bool, failed.values()))
    message = (
        f"Some trials gave no value in {count} of {len(failed)} cases: at most {100 * failed[worst]:.3g} %, at "
        f"{worst}. They count as not covered, and the other figures are of the rest."
    )
    return [Notice("failed-trials", message)] if count else []


def sweep(job: Job, vary: str | Sequence[str]) -> Report:
    axes = [_axis(text) for text in ([vary] if isinstance(vary, str) else vary)]
    if len(axes) > 2 or len({key for key, *_ in axes}) < len(axes):
        raise InputError("--vary", "It takes one key, or two different ones.", "Sweep the others in turn.")
    if (count := math.prod(steps for *_, steps in axes)) > MOST_POINTS:
        raise InputError("--vary", f"{count:,} points are more than {MOST_POINTS:,}.", "Take fewer steps.")
    (campaign, notices), seed = prepared(job.file.model), job.sampling.seed
    sweeps = [job.file.swept(*axis) for axis in axes]
    corners = [job.file.model, *(file.model for file in _grid(job.file, [(*axis[:3], 2) for axis in axes]))]
    notices += _at_the_ends(corners, notices)
    points = list(product(*(one.values for one in sweeps)))
    job.progress.counting = "points"

    scenarios: list[dict[str, Any]] = []
    found = findings_at((file.model for file in _grid(job.file, axes)), corners, job.sampling)
    for values, findings in zip(points, found, strict=True):
        results = [] if isinstance(findings, str) else documents.results(findings, campaign, seed)
        if len(points) > _MOST_WITH_BUDGETS:
            results = [result | {"budget": [], "sources": []} for result in results]
        name = ", ".join(
            f"{axis[0]}={value:g} {one.unit}".strip() for axis, one, value in zip(axes, sweeps, values, strict=True)
        )
        scenarios.append(
            {"name": name, "values": list(values), "results": results, "error": None if results else findings}
        )
        job.progress(len(scenarios), len(points))
    notices += _failures(scenarios)
    described = [
        {"key": axis[0], "unit": one.unit, "values": list(one.values)} for axis, one in zip(axes, sweeps, strict=True)
    ]
    return job.finish(
        Report(documents.document("stress", job.file, campaign, seed, notices, sweep=described, scenarios=scenarios))
    )


def _at_the_ends(corners: Sequence[Campaign], known: Sequence[Notice]) -> list[Notice]:
    """A sweep that reaches a mass of zero, for one, leaves a blend out."""
    found = []
    for corner in corners:
        with suppress(InputError):  # the point itself will say why
            found += [notice for notice in prepared(corner)[1] if notice not in known]
    return [Notice(notice.code, f"At an end of the sweep: {notice.message}") for notice in found]


def _axis(text: str) -> tuple[str, str, str, int]:
    key, _, span = text.partition("=")
    parts = span.split(":")
    if len(parts) != 3 or not parts[2].strip().isdecimal() or len(parts[2]) > 20 or int(parts[2]) < 2:
        raise InputError(
            "--vary",
            f"{text!r} is not KEY=FROM:TO:STEPS with at least 2 steps.",
            'Try "instrument.ratio_noise=0.1%:1%:10".',
        )
    return key.strip(), parts[0].strip(), parts[1].strip(), int(parts[2])


def _grid(file: CampaignFile, axes: Sequence[tuple[str, str, str, int]]) -> Iterator[CampaignFile]:
    for moved in file.swept(*axes[0]).files:
        yield from _grid(moved, axes[1:]) if axes[1:] else [moved]
