"""From the search's numbers to masses that can be dosed, with every limit still kept."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from designer.search.conflicts import conflict
from designer.search.layout import blends_of, campaign_of, plans_time
from designer.search.limits import broken, in_force, level_limits, mass_limits, measurement_limits
from designer.search.objective import Objective
from designer.search.problem import Solution
from designer.search.request import PlanRequest
from simulators.model.campaign import Blend, Campaign
from simulators.model.errors import InputError
from simulators.tape.graph import Number, value_of

# Three digits can be dosed. Where that breaks a limit, the search keeps a margin; a fourth digit comes last.
_ATTEMPTS = [(3, 0.0), (3, 0.002), (3, 0.006), (4, 0.0), (4, 0.002), (3, 0.03), (3, 0.1), (6, 1e-4), (9, 0.0)]
_PRICE_OF_ROUNDING = 0.003


def rounded(solution: Solution, target: float | None = None) -> tuple[Campaign, list[Blend]]:
    """The planned campaign, and those of its blends that are the plan's own."""
    kept = []
    for error, campaign, blends in _roundings(solution, target):
        if error <= (1 + _PRICE_OF_ROUNDING) * solution.error:
            return campaign, blends
        kept.append((error, campaign, blends))
    if not kept:
        step = solution.problem.request.campaign.balance.readability
        if not step:
            raise conflict(solution)
        raise InputError(
            "balance.readability",
            f"No masses in steps of {step:g} g were found that keep the limits.",
            "Use a finer balance, or loosen the limits on masses.",
        )
    return min(kept, key=lambda rounding: rounding[0])[1:]


def _roundings(solution: Solution, target: float | None) -> Iterator[tuple[float, Campaign, list[Blend]]]:
    """Those that keep every limit, with their errors, the roundest first."""
    problem = solution.problem
    request, layout = problem.request, problem.layout
    ranges = dict(zip(problem.variables, np.exp(problem.bounds({})).T.tolist(), strict=True))
    for digits, margin in _ATTEMPTS:
        found = problem.solve(solution.x, {}, margin, target) if margin else solution
        for down in (False, True) if found.feasible else ():
            values = {}
            for key, value in found.values().items():
                step = request.campaign.balance.readability if key[0] not in ("time", "lambda") else 0.0
                values[key] = _round(value, digits, step, down or key[0] == "time", *ranges[key])
            blends = [_with_round_masses(b, digits, request) for b in blends_of(request, layout, values.__getitem__)]
            campaign = campaign_of(request, layout, blends, values.__getitem__)
            campaign = _with_plain_time(campaign) if plans_time(request) else campaign
            limits = in_force(mass_limits(request, blends)) + in_force(level_limits(request, layout, blends))
            for contents in _contents(problem.objective, campaign):
                limits += in_force(measurement_limits(request, campaign, blends, contents))
            if not broken(limits):
                yield problem.judged(np.log([*values.values()]), {}).error, campaign, blends


def _with_plain_time(campaign: Campaign) -> Campaign:
    """One counting time for all isotopes is the instrument's `integration_time`."""
    times = {value_of(time) for time in campaign.instrument.integration_times.values()}
    if len(times) != 1:
        return campaign
    return replace(
        campaign, instrument=replace(campaign.instrument, integration_time=times.pop(), integration_times={})
    )


def _contents(objective: Objective, campaign: Campaign) -> list[dict[str, Number]]:
    names = [x.name for x in campaign.with_role("sample") if x.range and x.mass_fraction]
    return [dict(zip(names, values.tolist(), strict=True)) for values in objective.contents]


def _with_round_masses(blend: Blend, digits: int, request: PlanRequest) -> Blend:
    """Only a mass that makes up λ is not round yet. It ends one digit after the largest mass that is added."""
    masses = {name: value_of(mass) for name, mass in blend.masses.items()}
    if request.rules.make_up:
        added = {name: mass for name, mass in masses.items() if request.campaign.materials[name].role != "sample"}
        rest = (
            request.rules.make_up
            if request.rules.make_up in added
            else request.campaign.held(blend, "standard")[0].name
        )
        smaller = math.floor(math.log10(max(added.values()))) - math.floor(math.log10(max(added[rest], 1e-12)))
        masses[rest] = _round(added[rest], digits + 1 - smaller, request.campaign.balance.readability)
    else:  # a second round's aliquot is the mean of the first's
        masses = {name: _round(mass, digits + 1, request.campaign.balance.readability) for name, mass in masses.items()}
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
