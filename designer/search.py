"""The search: a climb over layouts, with the masses of each solved from several starts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from designer.brief import Brief
from designer.layout import (
    Layout,
    blends_of,
    campaign_of,
    first_counts,
    instrument_time,
    layout_of,
    neighbours,
    order_matters,
)
from designer.problem import Eased, Problem, Solution
from simulators.engine.kernels import Floats
from simulators.errors import InputError
from simulators.prediction import first_order
from simulators.tape.graph import value_of

_MOST_REPEATS = 20
_MANY_VARIABLES = 20  # beyond this, a neighbouring layout starts only from the best design so far
_MOST_TO_REORDER = 12
_PRICE_OF_SIMPLICITY = 0.003


class Search:
    """`effort` is the number of random starts for each layout. Everything is seeded."""

    def __init__(self, brief: Brief, effort: int = 3) -> None:
        self.brief, self.effort = brief, effort
        self.solved: dict[Layout, Solution] = {}

    def best(self, near: Solution | None = None) -> Solution:
        """The best design found, which may break limits: the caller looks."""
        counts = first_counts(self.brief)
        best = self._solve(
            near.problem.layout if near else layout_of(self.brief, counts, self._most_repeats(counts)), near
        )
        step = max(1, self.brief.blends // 6)
        while step:
            climbed = self._climb(best, step)
            step, best = step // 2 if climbed is best else step, climbed
        if self.effort > 1:
            close = sorted(self.solved.values(), key=lambda solution: solution.rank)[:2]
            for solution in [s for s in close if s is best or (s.feasible and s.error < 1.05 * best.error)]:
                polished = self._polished(solution)
                best = polished if polished.beats(best) else best
            best = self._reordered(best)
        refined = best.problem.solve(best.x, {}) if best.feasible else best
        return _simplified(best if best.beats(refined, 1e-3) else refined)

    def _climb(self, best: Solution, step: int) -> Solution:
        """The best of the neighbouring layouts, or `best` itself."""
        layout = best.problem.layout
        counts = layout.counts(self.brief)
        candidates = [layout_of(self.brief, moved, layout.repeats) for moved in neighbours(self.brief, counts, step)]
        if self.brief.campaign.limits.time and not self.brief.second_round:
            nearby = {math.ceil(layout.repeats / 2), layout.repeats - 1, layout.repeats + 1}
            most = self._most_repeats(counts)
            candidates += [layout_of(self.brief, counts, n) for n in sorted(nearby) if 1 <= n <= most]
        found = best
        for candidate in candidates:
            solution = self._solve(candidate, best)
            found = solution if solution.beats(found) else found
            if len(candidates) > 6 and found.beats(best, 3e-3):
                break
        return found

    def _most_repeats(self, counts: tuple[int, ...]) -> int:
        """Repeats are never bought by shortening a measurement: `ratio_noise` was stated for its length."""
        brief, instrument = self.brief, self.brief.campaign.instrument
        if not brief.campaign.limits.time or brief.second_round:
            return instrument.repeats
        blends = (*blends_of(brief, layout_of(brief, counts, 1), lambda _: 1.0), *brief.fixed)
        once, twice = (
            value_of(instrument_time(replace(brief.campaign, blends=blends, instrument=replace(instrument, repeats=n))))
            for n in (1, 2)
        )
        if not once:
            raise InputError(
                "limits.time",
                "The campaign does not say how long a measurement takes.",
                "Give instrument.integration_time and cycles, or instrument.overhead.",
            )
        fitting = 1 + math.floor((brief.campaign.limits.time - once) / (twice - once) + 1e-9)
        return max(1, min(fitting, max(_MOST_REPEATS, instrument.repeats)))

    def _solve(self, layout: Layout, near: Solution | None) -> Solution:
        if layout not in self.solved:
            problem = Problem(self.brief, layout)
            fresh = 0 if near and len(problem.variables) > _MANY_VARIABLES else self.effort
            starts = [problem.like(near) if near else problem.typical(), *problem.starts(fresh, 0, {})]
            self.solved[layout] = best_from(problem, starts, {})
        return self.solved[layout]

    def _polished(self, solution: Solution) -> Solution:
        """More starts, and jumps that a gradient cannot make: one blend takes the masses of another."""
        problem = solution.problem
        found = best_from(problem, problem.starts(2 * self.effort, 1, {}), {})
        solution = found if found.beats(solution) else solution
        for _ in range(3 * solution.feasible):
            jumps = list(_jumps(solution))
            if not jumps:
                break
            errors, room, _ = problem.evaluate(np.array(jumps).T, {})
            order = np.argsort(errors.max(axis=0) - 0.3 * np.minimum(room, 0).sum(axis=0), kind="stable")
            found = best_from(problem, [jumps[k] for k in order[: 2 * self.effort]], {})
            if not found.beats(solution):
                break
            solution = found
        return solution

    def _reordered(self, solution: Solution) -> Solution:
        """Swaps blends while that helps, and then solves the masses again."""
        brief, layout, values = self.brief, solution.problem.layout, solution.values()
        if not order_matters(brief.campaign) or len(layout.slots) > _MOST_TO_REORDER or not solution.feasible:
            return solution

        def error(candidate: Layout) -> float:
            blends = blends_of(brief, candidate, values.__getitem__)
            findings = first_order(campaign_of(brief, candidate, blends, values.__getitem__))
            return max(finding.error for finding in findings if finding.main)

        best, least = layout, error(layout)
        for _ in range(4):
            before = best
            for i, j in combinations(range(len(layout.slots)), 2):
                slots = list(best.slots)
                slots[i], slots[j] = slots[j], slots[i]
                candidate = replace(best, slots=tuple(slots))
                if (value := error(candidate)) < least * (1 - 1e-3):
                    best, least = candidate, value
            if best is before:
                break
        if best is layout:
            return solution
        found = self._solve(best, solution)
        return self._reordered(found) if found.beats(solution, 1e-3) else solution


def best_from(problem: Problem, starts: list[Floats], eased: Eased) -> Solution:
    """The first start wins unless a later one is clearly better, so that ties stay near the file's masses."""
    best = None
    for start in starts:
        # While no start has kept the limits, there is no point in minimising anything else.
        hopeless = best is not None and not best.feasible
        found = problem.judged(start, eased) if hopeless else problem.solve(start, eased, rough=True)
        if not found.feasible:
            found = problem.make_feasible(found.x, eased)
            if found.feasible and (again := problem.solve(found.x, eased, rough=True)).beats(found):
                found = again
        best = found if best is None or found.beats(best) else best
    assert best is not None
    return best


def _places(problem: Problem) -> dict[tuple[str, int], list[int]]:
    """The variables that are each blend's own masses, by its kind and its number."""
    places: dict[tuple[str, int], list[int]] = {}
    for k, (what, kind, replicate) in enumerate(problem.variables):
        if what.startswith("mass of"):
            places.setdefault((kind, replicate), []).append(k)
    return places


def _simplified(best: Solution) -> Solution:
    """Blends of a kind get the same masses wherever that costs next to nothing: replicates are easier to make."""
    problem, simplest = best.problem, best
    places = _places(problem)
    group = {blend: [blend] for blend in places}
    pairs = [(a, b) for a, b in combinations(places, 2) if a[0] == b[0]]
    for a, b in sorted(pairs, key=lambda pair: np.abs(best.x[places[pair[0]]] - best.x[places[pair[1]]]).max()):
        if group[a] is not group[b] and best.feasible:
            merged, x = group[a] + group[b], simplest.x.copy()
            rows = np.array([places[blend] for blend in merged])
            x[rows] = np.log(np.exp(x[rows]).mean(axis=0))
            found = problem.judged(x, {})
            if found.feasible and found.error < (1 + _PRICE_OF_SIMPLICITY) * best.error:
                simplest = found
                group |= dict.fromkeys(merged, merged)
    return simplest


def _jumps(solution: Solution) -> Iterator[Floats]:
    groups = _places(solution.problem)
    low, high = solution.problem.bounds({})
    for (kind, _), places in groups.items():
        others = [solution.x[other] for (name, _), other in groups.items() if name == kind]
        ends = [np.where(np.array(places) == k, end[places], solution.x[places]) for k in places for end in (low, high)]
        for masses in (*others, *ends):
            if np.abs(masses - solution.x[places]).max() > 0.1:
                x = solution.x.copy()
                x[places] = masses + 0.03
                yield x
