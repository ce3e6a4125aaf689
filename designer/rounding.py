"""From the search's numbers to masses that can be dosed, with every limit still kept."""

from __future__ import annotations

import math
from dataclasses import replace

from designer.conflicts import conflict
from designer.layout import blends_of, campaign_of
from designer.limits import broken, in_force, level_limits, mass_limits, measurement_limits
from designer.objective import Objective
from designer.problem import Solution
from simulators.campaign import Blend, Campaign
from simulators.tape.graph import Number, value_of

# Three digits can be dosed. Where that breaks a limit, the search keeps a margin; a fourth digit comes last.
_ATTEMPTS = [(3, 0.0), (3, 0.002), (3, 0.006), (4, 0.0), (4, 0.002), (3, 0.03), (3, 0.1), (6, 1e-4), (9, 0.0)]


def rounded(solution: Solution, target: float | None = None) -> tuple[Campaign, list[Blend]]:
    """The planned campaign, and those of its blends that are the plan's own."""
    problem = solution.problem
    brief, layout = problem.brief, problem.layout
    for digits, margin in _ATTEMPTS:
        found = problem.solve(solution.x, {}, margin, target) if margin else solution
        if not found.feasible or found.error > 1.05 * solution.error * (1 + margin):
            continue
        low, high = (map(math.exp, ends) for ends in problem.bounds({}))
        ranges = dict(zip(problem.variables, zip(low, high, strict=True), strict=True))
        for down in (False, True):
            values = {}
            for key, value in found.values().items():
                step = brief.campaign.balance.readability if key[0] not in ("time", "lambda") else 0.0
                values[key] = _round(value, digits, step, down or key[0] == "time", *ranges[key])
            blends = [
                _with_round_masses(blend, digits + 1, brief.campaign)
                for blend in blends_of(brief, layout, values.__getitem__)
            ]
            campaign = campaign_of(brief, layout, blends, values.__getitem__)
            limits = in_force(mass_limits(brief, blends)) + in_force(level_limits(brief, layout, blends))
            for contents in _contents(problem.objective, campaign):
                limits += in_force(measurement_limits(brief, campaign, blends, contents))
            if not broken(limits):
                return campaign, blends
    raise conflict(solution)


def _contents(objective: Objective, campaign: Campaign) -> list[dict[str, Number]]:
    names = [x.name for x in campaign.with_role("sample") if x.range and x.mass_fraction]
    return [dict(zip(names, values.tolist(), strict=True)) for values in objective.contents]


def _with_round_masses(blend: Blend, digits: int, campaign: Campaign) -> Blend:
    """Only a mass that makes up λ is not round yet."""
    masses = {name: _round(value_of(m), digits, campaign.balance.readability) for name, m in blend.masses.items()}
    return replace(blend, masses=masses, own={name: own.moved_to(masses[name]) for name, own in blend.own.items()})


def dosable(mass: float, campaign: Campaign, digits: int = 3) -> float:
    return _round(mass, digits, campaign.balance.readability)


def _round(
    value: float, digits: int, readability: float, down: bool = False, low: float = 0.0, high: float = math.inf
) -> float:
    """To `digits` significant digits and a whole number of the balance's steps, between `low` and `high`."""
    if not value > 0:
        return value
    step = 10.0 ** (math.floor(math.log10(value * (1 + 1e-9))) - digits + 1)
    if readability:
        step = readability * max(1, round(step / readability))
    steps = math.floor(value / step + 1e-3) if down else round(value / step)
    steps = max(
        min(steps, math.floor(high / step + 1e-7) if math.isfinite(high) else steps), math.ceil(low / step - 1e-7), 1
    )
    return float(f"{steps * step:.12g}")
