"""The rival: differential evolution over many arrangements of the blends, which knows nothing of the plan's masses."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count, takewhile

import numpy as np
from scipy.optimize import differential_evolution

from simulators.model.campaign import Campaign
from simulators.model.errors import InputError
from studies.planner.bench import Bench, Clock, Designs, with_blends, worst_mean
from studies.planner.rules import Floats, Kind, Rules

Arrangement = tuple[tuple[Kind, ...], int]
"""The kinds of blend in the order of measuring, and the repeats."""

_POPULATION, _WARY_DOSINGS = 128, 6
_FEWEST, _MOST_ARRANGEMENTS = 10, 20
# Each heat: how many arrangements are still in the race, their generations, and the dosings of each candidate.
_HEATS = ((_MOST_ARRANGEMENTS + 1, 120, 0), (8, 200, 0), (3, 300, 0), (2, 60, 12))


class Evolution:
    """A population for one arrangement. `best` is the best candidate so far that keeps every limit."""

    def __init__(self, rules: Rules, bench: Bench, seed: int) -> None:
        self.rules, self.bench, self.candidates = rules, bench, 0
        self.best: Designs | None = None
        self.least = self.score = math.inf
        campaign, self._rng = bench.campaign, np.random.default_rng(seed)
        self._ranges: dict[object, tuple[float, float]] = {("time", i): (0.01, 1.0) for i in bench.isotopes}
        for k, name in bench.cells:
            least, most = campaign.materials[name].per_blend
            ends = (max(least, campaign.balance.minimum_mass), min(most, campaign.materials[name].available))
            self._ranges[self._gene(k, name)] = ends
        if rules.diluent:
            self._ranges |= {("lambda", x): (0.01, 30.0) for x in rules.samples}
        self._bounds = np.log([*self._ranges.values()])
        self._population = self._rng.uniform(self._bounds[:, 0], self._bounds[:, 1], (_POPULATION, len(self._bounds)))

    def _gene(self, k: int, name: str) -> object:
        return name if self.rules.same_aliquot and name in self.rules.samples else (k, name)

    def _designs(self, x: Floats) -> Designs:
        """Genes as masses and times, with λ made equal, scaled to what is available and to the time there is."""
        rules, bench, campaign = self.rules, self.bench, self.bench.campaign
        genes = dict(zip(self._ranges, np.exp(x), strict=True))
        masses: list[dict[str, Floats]] = [{} for _ in bench.kinds]
        for k, name in bench.cells:
            masses[k][name] = genes[self._gene(k, name)]
        for blend in masses if rules.diluent else ():
            (sample,) = set(blend) & set(rules.samples)
            share = genes["lambda", sample] * blend[sample] / sum(m for name, m in blend.items() if name != sample)
            blend.update({name: share * mass for name, mass in blend.items() if name != sample})
        fits = {
            name: np.minimum(campaign.materials[name].available / sum(b.get(name, 0.0) for b in masses), 1.0)
            for name in {name for _, name in bench.cells}
        }
        if rules.diluent:
            fits = dict.fromkeys(fits, np.min([*fits.values()], axis=0))
        times = {isotope: genes["time", isotope] for isotope in bench.isotopes}
        if campaign.limits.time:
            idle = bench.clock.time({})
            stretch = (campaign.limits.time - idle) / (bench.clock.time(times) - idle)
            times = {isotope: stretch * time for isotope, time in times.items()}
        return Designs([{name: fits[name] * mass for name, mass in blend.items()} for blend in masses], times)

    def run(self, generations: int, scatter: float, dosings: int) -> None:
        factors = self.bench.dosings(scatter, dosings)
        if factors.shape[1] > 1:
            self.least = math.inf

        def cost(x: Floats) -> Floats:
            designs = self._designs(x)
            squares, readings = self.bench.run(designs, factors)
            errors = np.minimum(worst_mean(squares), 1e6)
            excess = sum(np.maximum(excess, 0.0) for _, excess in self.rules.excesses(designs.masses, readings))
            kept = np.where(excess < 1e-8, errors, np.inf)
            if kept.min() < self.least:
                self.least, self.best = float(kept.min()), designs.only(int(kept.argmin()))
            self.candidates += len(errors)
            return np.log(errors) + 3 * excess

        found = differential_evolution(
            cost,
            self._bounds,
            strategy="randtobest1bin",
            maxiter=generations,
            mutation=(0.4, 0.9),
            recombination=0.9,
            init=self._population,
            tol=0,
            atol=1e-5,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=self._rng,
        )
        self._population, self.score = found.population, found.fun


def evolve(rules: Rules, planned: Arrangement | None, scatter: float, wary: bool = False) -> list[Evolution]:
    """A race of the plan's arrangement and the others, or a sample of them where they are many.

    The last heat averages over dosings with this `scatter`. A `wary` race does so from the start.
    """
    others = [arrangement for arrangement in dict.fromkeys(_arrangements(rules)) if arrangement != planned]
    chosen = [others[k] for k in np.random.default_rng(3).permutation(len(others))[:_MOST_ARRANGEMENTS]]
    benches = []
    for kinds, repeats in [planned, *chosen] if planned else chosen:
        with suppress(InputError):  # these blends determine nothing, whatever their masses
            benches.append(Bench(rules.campaign, kinds, repeats))
    # Where the arrangements are few, each enters several populations.
    racing = entered = [Evolution(rules, benches[k % len(benches)], k) for k in range(max(len(benches), _FEWEST))]
    for places, generations, dosings in _HEATS:
        racing = sorted(racing, key=lambda evolution: evolution.score)[:places]
        for evolution in racing:
            evolution.run(generations, scatter, max(dosings, _WARY_DOSINGS * wary))
    return entered


def _arrangements(rules: Rules) -> Iterator[Arrangement]:
    campaign, rng = rules.campaign, np.random.default_rng(4)
    ordered = campaign.mass_bias.drift or campaign.mass_bias.correction == "bracketing"
    for split in rules.splits():
        orders = [tuple(split[k] for k in rng.permutation(len(split))) for _ in range(4)] if ordered else [split]
        for repeats in repeats_allowed(campaign, split):
            yield from ((order, repeats) for order in orders)


def repeats_allowed(campaign: Campaign, kinds: Sequence[Kind]) -> list[int]:
    """Under a time limit, as many rounds as fit at the stated counting time, or fewer."""
    if not campaign.limits.time:
        return [campaign.instrument.repeats]
    stated, blends = np.array([campaign.instrument.integration_time]), [dict.fromkeys(kind, 1.0) for kind in kinds]

    def fits(repeats: int) -> bool:
        clock = Clock(with_blends(campaign, blends, repeats))
        return bool(clock.time(dict.fromkeys(clock.isotopes, stated))[0] <= campaign.limits.time)

    return [1, *takewhile(fits, count(2))]
