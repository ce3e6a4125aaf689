"""What breaks a design, and how soon; and sweeps of any key."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from designer.scenarios import Scenario, scenarios
from simulators.campaign import Campaign
from simulators.engine import tally
from simulators.engine.monte_carlo import Sampling
from simulators.engine.workers import Workers
from simulators.errors import InputError
from simulators.findings import Finding
from simulators.prediction import draw_names, simulate
from simulators.readiness import prepared

TRIALS = 40_960
"""Where the user gives no number. Coverage is then known to about 0.15 points."""
BROKEN = 0.90


@dataclass(frozen=True)
class Outcome:
    """`breaking` is the size at which coverage falls to 90 %; None if it holds up to the scenario's `most`."""

    scenario: Scenario
    findings: list[Finding]
    breaking: float | None
    shown_at_breaking: float | None  # how often the fit would raise an alarm there


def coverage(findings: Sequence[Finding]) -> float:
    return min(f.distribution.share(tally.COVERED) for f in findings if f.main and f.distribution)


def _each(sampling: Sampling) -> Sampling:
    """Scenarios and sweep points are spread over the workers, so each one's own trials are not."""
    return replace(sampling, trials=sampling.trials or TRIALS, workers=Workers(1), progress=None)


def stress(campaign: Campaign, sampling: Sampling) -> tuple[list[Finding], list[Outcome]]:
    """The campaign as it is, and under each scenario, worst first. All use the same random numbers."""
    listed, each = list(scenarios(campaign)), _each(sampling)
    shared = list(dict.fromkeys(name for s in listed for name in draw_names(s.applied(campaign, s.size))))
    plain = simulate(campaign, each, alarm=True, shared=shared).findings
    outcomes = []
    for outcome in sampling.workers.map(_outcome, ((campaign, s, each, shared, coverage(plain)) for s in listed)):
        outcomes.append(outcome)
        if sampling.progress:
            sampling.progress(len(outcomes), len(listed))

    def harm(outcome: Outcome) -> tuple[float, float]:
        error = max(math.hypot(f.bias, f.spread) / abs(f.value or 1.0) for f in outcome.findings if f.main)
        return min(round(coverage(outcome.findings), 2), 0.94), -error

    return plain, sorted(outcomes, key=harm)


def _outcome(campaign: Campaign, scenario: Scenario, sampling: Sampling, shared: list[str], plain: float) -> Outcome:
    def at(size: float, alarm: bool = False) -> list[Finding]:
        return simulate(scenario.applied(campaign, size), sampling, alarm, shared).findings

    findings = at(scenario.size, alarm=True)
    breaking = 0.0 if plain < BROKEN else _breaking_point(scenario, findings, lambda size: coverage(at(size)), plain)
    shown = None
    if breaking:
        distribution = at(breaking, alarm=True)[0].distribution
        shown = distribution.share(tally.ALARMED) if distribution else None
    return Outcome(scenario, findings, breaking, shown)


def _breaking_point(
    scenario: Scenario, findings: Sequence[Finding], covered: Callable[[float], float], plain: float
) -> float | None:
    """The loss of coverage grows about as a power of the size, so the search is by secants on log scales."""
    size, value, goal = scenario.size, coverage(findings), math.log(max(plain - BROKEN, 1e-3))
    holds: tuple[float, float] | None = None
    fails: tuple[float, float] | None = None
    # A bias of 0.65 u takes a 95 % interval down to 90 %: a good first guess where coverage is already gone.
    bias = max(abs(f.bias) / f.spread for f in findings if f.main and f.spread) if findings[0].spread else 0.0
    for _ in range(14):
        if abs(value - BROKEN) < 1e-3:
            return size
        point = (math.log(size), math.log(max(plain - value, 1e-3)))
        holds, fails = (point, fails) if value > BROKEN else (holds, point)
        if holds and fails:
            share = min(max((goal - holds[1]) / (fails[1] - holds[1]), 0.05), 0.95)
            size = math.exp(holds[0] + share * (fails[0] - holds[0]))
            if fails[0] - holds[0] < 0.02:
                return size
        elif holds:
            if size >= scenario.most:
                return None
            size = min(size * (30.0 if plain - value < 2e-3 else math.exp((goal - point[1]) / 1.5)), scenario.most)
        else:
            size *= (
                0.65 / bias
                if bias > 1 and size == scenario.size
                else 0.1
                if value < 0.3
                else math.exp((goal - point[1]) / 1.5)
            )
        try:
            value = covered(size)
        except InputError:  # so large a fault leaves no result at all
            value = 0.0
    return size if fails else None


def sweep(
    campaigns: Iterable[Campaign], corners: Sequence[Campaign], sampling: Sampling
) -> Iterator[list[Finding] | str]:
    """The findings at each point, or why it has none. The `corners` name the draws that all points share."""
    shared = list(dict.fromkeys(name for corner in corners for name in draw_names(prepared(corner)[0])))
    return sampling.workers.map(_point, ((campaign, _each(sampling), shared) for campaign in campaigns))


def _point(campaign: Campaign, sampling: Sampling, shared: list[str]) -> list[Finding] | str:
    try:
        return simulate(prepared(campaign)[0], sampling, shared=shared).findings
    except InputError as error:
        return str(error)
