"""From the findings of a calculation to the results of a report. Figures leave base units here."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from blendplan.commands.budget_rows import budget_row
from blendplan.results.campaign_report import Covariance, Histogram
from blendplan.results.json_form import finite
from blendplan.results.result import (
    FirstOrderResult,
    MonteCarlo,
    PredictedResult,
    ReportedResult,
    SimulatedResult,
    SourceShare,
)
from simulators.analysis.findings import Finding
from simulators.engine import tally
from simulators.model.analytes import analyte_alone
from simulators.model.campaign import Campaign

Check = TypeVar("Check", bound=MonteCarlo | None)


def _shown(value: float, finding: Finding) -> float:
    return float(f"{value / finding.unit.factor:.15g}")


def _if_there(value: float | None, finding: Finding) -> float | None:
    return None if value is None else finite(_shown(value, finding))


def result(finding: Finding, campaign: Campaign, check: Check) -> ReportedResult[Check]:
    budget = finding.budget
    campaign = analyte_alone(campaign, finding.analyte)
    sources: dict[str, float] = defaultdict(float)
    for part in budget.contributions:
        sources[part.source] += part.share
    return ReportedResult(
        name=finding.name,
        analyte=finding.analyte or None,
        _title=finding.title,
        unit=finding.unit.label,
        main=finding.main,
        value=_shown(finding.value, finding),
        u=_shown(budget.u, finding),
        dof=finite(budget.dof),
        k=budget.k,
        bias=None,
        sources=tuple(
            SourceShare(source, _shown(budget.u * math.sqrt(share), finding), share)
            for source, share in sorted(sources.items(), key=lambda item: -item[1])
        ),
        budget=tuple(budget_row(part, campaign, finding.unit) for part in budget.contributions),
        monte_carlo=check,
    )


def monte_carlo(finding: Finding, seed: int, truth_known: bool) -> MonteCarlo:
    distribution = finding.distribution
    assert distribution is not None
    low, high = distribution.interval
    return MonteCarlo(
        trials=distribution.trials,
        seed=seed,
        mean=_if_there(distribution.mean, finding),
        sd=_if_there(distribution.sd, finding),
        median=_if_there(distribution.quantile(0.5), finding),
        interval=(_if_there(low, finding), _if_there(high, finding)),
        negative=distribution.share(tally.NEGATIVE),
        failed=distribution.failed,
        coverage=distribution.share(tally.COVERED) if truth_known else None,
        linear_ok=bool(finding.linear_ok),
    )


def _predicted(finding: Finding, campaign: Campaign, check: Check) -> PredictedResult[Check]:
    biased = replace(result(finding, campaign, check), bias=_if_there(finding.bias, finding))
    return PredictedResult(**vars(biased), expected_u=_if_there(finding.expected_u, finding))


def simulated(findings: Iterable[Finding], campaign: Campaign, seed: int) -> tuple[SimulatedResult, ...]:
    return tuple(_predicted(finding, campaign, monte_carlo(finding, seed, True)) for finding in findings)


def first_order(findings: Iterable[Finding], campaign: Campaign) -> tuple[FirstOrderResult, ...]:
    return tuple(_predicted(finding, campaign, None) for finding in findings)


def covariance(matrix: np.ndarray, findings: Sequence[Finding]) -> Covariance:
    factors = np.array([finding.unit.factor for finding in findings])
    return tuple(map(tuple, (matrix / np.outer(factors, factors)).tolist()))


def histograms(findings: Iterable[Finding]) -> dict[str, Histogram]:
    drawn = {}
    for finding in findings:
        if finding.main and finding.distribution:
            edges, densities = finding.distribution.density()
            drawn[finding.title] = (
                [x / finding.unit.factor for x in edges],
                [y * finding.unit.factor for y in densities],
            )
    return drawn
