"""`simulate`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from blendplan.commands import documents
from blendplan.commands.job import Job, names
from blendplan.report import Report
from designer.search.limits import broken_keys
from designer.search.request import request_for
from designer.stress.natural_variation import mismatch_notices
from designer.stress.stability import instability
from simulators import simulate as prediction
from simulators.checks.suitability import only, prepared
from simulators.model.campaign import Campaign
from simulators.model.errors import InputError, Notice


def simulate(job: Job, blends: str | Sequence[str] | None) -> Report:
    campaign, chosen = job.file.model, names(blends)
    campaign, notices = prepared(campaign if chosen is None else only(campaign, chosen))
    found = prediction.simulate(campaign, job.sampling)
    notices += [*_beyond_limits(campaign), *instability(campaign), *found.notices, *mismatch_notices(campaign)]
    parts = {**predicted(found, job.sampling.seed), "blends": documents.expected_blends(campaign)}
    document = documents.document("simulate", job.file, campaign, job.sampling.seed, notices, **parts)
    return job.finish(Report(document, {"histograms": documents.histograms(found.findings)}))


def _beyond_limits(campaign: Campaign) -> list[Notice]:
    try:
        keys = broken_keys(request_for(campaign), replace(campaign, truth=None))
    except InputError:  # limits that only a plan would need
        return []
    return [Notice("beyond-limits", f"These blends do not keep {', '.join(keys)}.")] if keys else []


def predicted(found: prediction.Prediction, seed: int) -> dict[str, Any]:
    return {
        "fitted_by": found.fitted_by,
        "results": documents.results(found.findings, found.campaign, seed),
        "covariance": documents.covariance(found.covariance, found.findings),
    }
