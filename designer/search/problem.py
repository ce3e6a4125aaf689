"""The continuous part of a design: the best masses and times for one layout."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from designer.search.layout import Layout, Variable, blends_of, campaign_of
from designer.search.limits import Limit, in_force, level_limits, mass_limits, measurement_limits
from designer.search.objective import Objective
from designer.search.request import PlanRequest
from simulators.engine.kernels import Floats
from simulators.model.campaign import Blend, Campaign
from simulators.tape.graph import Graph, Node, Number, recording, total

FEASIBLE = 2e-4  # rounding the masses takes up the rest
_STEP = 1e-5
_OTHERS = 0.01
_GAIN = 10.0  # the solver starts from a curvature of 1, and log errors curve about a tenth as much
_RANGES = {"lambda": (1e-3, 1e3), "time": (0.005, 1e5)}
_MASS_RANGE = (1e-9, 1e7)
_GOLDEN = (math.sqrt(5) - 1) / 2

Eased = Mapping[str, float]
"""Limits, by key, loosened by a factor."""


@dataclass(frozen=True)
class Solution:
    problem: Problem
    x: Floats  # logarithms of the variables
    error: float
    violation: float

    @property
    def feasible(self) -> bool:
        return self.violation <= FEASIBLE

    @property
    def rank(self) -> tuple[float, float]:
        return (0.0 if self.feasible else self.violation, self.error)

    def beats(self, other: Solution, by: float = 1e-4) -> bool:
        if self.feasible and other.feasible:
            return self.error < other.error * (1 - by)
        return self.rank[0] < other.rank[0] * (1 - by)

    def values(self) -> dict[Variable, float]:
        return dict(zip(self.problem.variables, np.exp(self.x).tolist(), strict=True))

    def design(self, layout: Layout | None = None) -> tuple[Campaign, list[Blend]]:
        """The campaign with these masses, unrounded, and its planned blends; in another order if that is given."""
        request, layout, values = self.problem.request, layout or self.problem.layout, self.values().__getitem__
        blends = blends_of(request, layout, values)
        return campaign_of(request, layout, blends, values), blends

    def with_dosing(self, dosing: float) -> float:
        return math.exp(self.problem.objective.judge(np.exp(self.x)[:, None], dosing)[0].max())


def material_of(key: Variable) -> str:
    return key[1] if key[0] == "aliquot" else key[0].removeprefix("mass of ")


class Problem:
    @recording()
    def __init__(self, request: PlanRequest, layout: Layout) -> None:
        self.request, self.layout = request, layout
        graph = Graph()
        leaves: dict[Variable, Node] = {}

        def variable(key: Variable) -> Number:
            if key not in leaves:
                # The graph is recorded at arbitrary values, which need only differ from one another.
                leaves[key] = graph.leaf(self._typical(key) * (0.5 + len(leaves) * _GOLDEN % 1))
            return leaves[key]

        blends = blends_of(request, layout, variable)
        campaign = campaign_of(request, layout, blends, variable)
        if not leaves:  # a second round of plain aliquots leaves nothing to choose, and the solver needs something
            variable(("lambda", "", 0))
        self.limits: list[Limit] = []
        spikes = [name for name, material in campaign.materials.items() if material.role in ("spike", "parent")]
        costly = spikes or [z.name for z in campaign.with_role("standard")]

        def watched(contents: dict[str, Number]) -> list[Number]:
            self.limits += in_force(mass_limits(request, blends)) + in_force(level_limits(request, layout, blends))
            self.limits += in_force(measurement_limits(request, campaign, blends, contents))
            spent = total(blend.masses.get(name, 0.0) for blend in blends for name in costly)
            return [*(limit.quantity for limit in self.limits), spent]

        self.objective = Objective(graph, list(leaves.values()), campaign, blends, watched)
        places = {node: k for k, node in enumerate(leaves.values())}
        self._direct = np.array([places.get(limit.quantity, -1) for limit in self.limits])  # type: ignore[arg-type]
        # Nothing below holds on to the graph.
        self.variables = {key: leaf.value for key, leaf in leaves.items()}
        self.limits = [replace(limit, quantity=0.0) for limit in self.limits]
        self._upper = np.array([limit.upper for limit in self.limits])
        self._signed = np.array([limit.signed and not limit.upper for limit in self.limits])

    def _typical(self, key: Variable) -> float:
        what = key[0]
        if what == "time":
            return float(self.request.campaign.instrument.integration_time or 1.0)
        if what == "lambda":
            return 8.0
        name = material_of(key)
        given = [blend.masses[name] for blend in self.request.guide if name in blend.masses]
        share = min(self.request.available(name) / self.request.blends, self.request.most_mass[1] / 4, 1.0)
        return float(np.median(np.array(given, float))) if given else max(share, self.request.least_mass[1])

    def typical(self) -> Floats:
        return np.log(list(self.variables.values()))

    def _values(self, eased: Eased) -> Floats:
        return np.array(
            [limit.value * eased.get(limit.key, 1.0) ** (1 if limit.upper else -1) for limit in self.limits]
        )

    def bounds(self, eased: Eased) -> tuple[Floats, Floats]:
        """Limits on a single variable, and the most of it that fits a blend or the bottle."""
        low, high = np.array([_RANGES.get(what, _MASS_RANGE) for what, _, _ in self.variables]).T
        values = self._values(eased)
        for k, upper, value in zip(self._direct, self._upper, values, strict=True):
            if k >= 0:
                low[k], high[k] = (low[k], min(high[k], value)) if upper else (max(low[k], value), high[k])
        ceilings = {limit.key: value for limit, value in zip(self.limits, values, strict=True) if limit.upper}
        for k, variable in enumerate(self.variables):
            what, name = variable[0], material_of(variable)
            keys = ["limits.time"] if what == "time" else [self.request.most_mass[0], f"materials.{name}.available"]
            if what != "lambda":
                high[k] = min(high[k], *(ceilings.get(key, math.inf) for key in keys))
        return np.log(low), np.log(np.maximum(high, low))

    def evaluate(
        self, x: Floats, eased: Eased, margin: float = 0.0, dosed: bool = True
    ) -> tuple[Floats, Floats, Floats]:
        """For each column of `x`: log errors, the room left under each limit (< 0: broken), and log spike spent."""
        errors, watched = self.objective.judge(np.exp(x), self.request.dosing * dosed)
        ratios = watched[:, :-1] / self._values(eased)[:, None]
        with np.errstate(all="ignore"):
            room = np.where(self._signed[:, None], np.arcsinh(ratios - 1), np.log(np.maximum(ratios, 1e-12)))
            spent = np.log(watched[0, -1] + 1e-12)
        room = np.where(self._upper[:, None], -room, room).min(axis=0) - margin * (self._direct < 0)[:, None]
        return errors, np.nan_to_num(room, nan=-30.0, posinf=30.0, neginf=-30.0), spent

    def judged(self, x: Floats, eased: Eased) -> Solution:
        errors, room, _ = self.evaluate(x[:, None], eased)
        return Solution(self, x, math.exp(errors.max()), max(0.0, -float(room.min())))

    def solve(
        self, start: Floats, eased: Eased, margin: float = 0.0, target: float | None = None, rough: bool = False
    ) -> Solution:
        """The nearest minimum of the worst error; with a `target` for that error, of the spike spent."""
        low, high = self.bounds(eased)
        count = len(low)
        # Limits that the bounds hold anyway only slow the solver down.
        kept = (self._direct < 0) | (low >= high)[self._direct]
        model = _with_slopes(lambda x: np.vstack([*self._stacked(x, eased, margin, kept)]), count)
        errors = self.objective.results * len(self.objective.contents)

        # The last variable bounds every log error from above, which makes the minimax problem smooth.
        def constraints(z: Floats, slopes: bool) -> Floats:
            rows = model(z[:-1])[slopes][1:].copy()
            rows[:errors] *= -1
            if slopes:
                return np.hstack([rows, (np.arange(len(rows)) < errors)[:, None]])
            rows[:errors] += z[-1]
            return rows

        def cost(z: Floats) -> tuple[float, Floats]:
            values, slopes = model(z[:-1])
            if target is not None:
                return values[0], np.append(slopes[0], 0.0)
            # A little weight on every error, or results other than the worst would be left to chance.
            others, weight = slice(1, errors + 1), _OTHERS / errors
            slope = np.append(weight * slopes[others].sum(axis=0), 1.0)
            return _GAIN * (z[-1] + weight * values[others].sum()), _GAIN * slope

        x = np.clip(start, low, high)
        ceiling = (None, None) if target is None else (math.log(target),) * 2
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                cost,
                np.append(x, math.log(target) if target else model(x)[0][1 : errors + 1].max()),
                jac=True,
                method="SLSQP",
                bounds=[*zip(low, high, strict=True), ceiling],
                constraints={
                    "type": "ineq",
                    "fun": lambda z: constraints(z, False),
                    "jac": lambda z: constraints(z, True),
                },
                options={"maxiter": 40, "ftol": 1e-4} if rough else {"maxiter": 150, "ftol": 1e-8},
            )
        return self.judged(np.clip(np.nan_to_num(found.x[:-1]), low, high), eased)

    def _stacked(self, x: Floats, eased: Eased, margin: float, kept: NDArray[np.bool_]) -> tuple[Floats, ...]:
        errors, room, spent = self.evaluate(x, eased, margin)
        return spent[None], errors, room[kept]

    def make_feasible(self, start: Floats, eased: Eased) -> Solution:
        """The nearest point that breaks the limits least."""
        model = _with_slopes(lambda x: self.evaluate(x, eased, 1e-5, dosed=False)[1], len(start))

        def cost(x: Floats) -> tuple[float, Floats]:
            room, slopes = model(x)
            short = np.minimum(room, 0.0)
            return 1e8 * float(short @ short), 2e8 * short @ slopes  # large, so that the tolerance is relative

        low, high = self.bounds(eased)
        options = {"ftol": 1e-4, "maxiter": 60}
        found = minimize(
            cost, np.clip(start, low, high), jac=True, bounds=[*zip(low, high, strict=True)], options=options
        )
        return self.judged(found.x, eased)

    def own_masses(self) -> dict[tuple[str, int], list[int]]:
        """The variables that are each blend's own masses, by its kind and its number."""
        places: dict[tuple[str, int], list[int]] = {}
        for k, (what, kind, replicate) in enumerate(self.variables):
            if what.startswith("mass of"):
                places.setdefault((kind, replicate), []).append(k)
        return places

    def binding(self, solution: Solution, within: float = 2e-3) -> list[Limit]:
        room = self.evaluate(solution.x[:, None], {})[1][:, 0]
        return list({limit.key: limit for limit, left in zip(self.limits, room, strict=True) if left < within}.values())


def _with_slopes(function: Callable[[Floats], Floats], count: int) -> Callable[[Floats], Sequence[Floats]]:
    """Values and central differences from one block of candidates, kept for the solver's next question."""
    steps = _STEP * np.hstack([np.zeros((count, 1)), np.identity(count), -np.identity(count)])
    last: dict[bytes, Sequence[Floats]] = {}

    def model(x: Floats) -> Sequence[Floats]:
        key = x.tobytes()
        if key not in last:
            values = function(x[:, None] + steps)
            last.clear()
            last[key] = values[:, 0], (values[:, 1 : count + 1] - values[:, count + 1 :]) / (2 * _STEP)
        return last[key]

    return model
