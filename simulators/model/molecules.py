"""How a compound's molecules divide between its native ion and its labelled one."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import polynomial as series

from simulators.model.nuclides import element
from simulators.model.quantities import Pair, Quantity, Stated
from simulators.tape.graph import Number, divide, polynomial

Formula: TypeAlias = tuple[tuple[str, int], ...]
"""Each element's symbol and its number of atoms."""

COMPLETE = Quantity(1.0)
_NEGLIGIBLE = 1e-12  # of the stronger ion


class Labelled(NamedTuple):
    """So many `atoms` of one element are replaced by its isotope of this mass number."""

    symbol: str
    isotope: int
    atoms: int

    @property
    def step(self) -> int:
        return self.isotope - main_isotope(self.symbol)


@dataclass(frozen=True)
class Molecules:
    """A compound's composition. Without a formula or a `ratio` of its own, each material shows at one ion only."""

    ions: Pair  # native, labelled
    formula: Formula = ()
    offset: int = 0  # of the native ion from the monoisotopic one
    is_analogue: bool = False  # the labelled compound, and not the native one
    label: tuple[Labelled, ...] = ()
    enrichment: Quantity = COMPLETE
    ratio: Quantity | None = None
    unlabelled: Number = 0.0  # in a truth: native compound that nobody knows of, over the labelled

    def shares(self, name: str, stated: Stated) -> tuple[dict[int, Number], Number]:
        """The share of the molecules at each ion, and their molar mass. That is 1 without a formula."""
        (a, b), lacking = self.ions, 1.0 - stated(f"{name}.enrichment", self.enrichment)
        native: Number = 1.0
        heavy: Number = 0.0
        if self.formula:
            native, heavy = (
                polynomial(_share(self.formula, self.label, self.offset + above), lacking) for above in (0, b - a)
            )
        if self.is_analogue and not (self.formula and self.label):
            native, heavy = 0.0, native
        if self.ratio and self.is_analogue:
            native = heavy * stated(f"{name}.ratio", self.ratio)
        elif self.ratio:
            heavy = divide(native, stated(f"{name}.ratio", self.ratio))
        elif not self.is_analogue and isinstance(heavy, float) and isinstance(native, float):
            heavy *= heavy > _NEGLIGIBLE * native
        return {a: native + self.unlabelled * heavy, b: heavy}, self._molar_mass(lacking)

    def _molar_mass(self, lacking: Number) -> Number:
        mass: Number = molar_mass(self.formula)
        for symbol, isotope, atoms in self.label if self.formula else ():
            masses = element(symbol, [isotope]).masses
            each = masses[isotope] - lacking * (masses[isotope] - masses[main_isotope(symbol)])
            mass = mass + atoms * (each - element(symbol).atomic_weight)
        return mass


def main_isotope(symbol: str) -> int:
    natural = element(symbol).natural
    return max(natural, key=lambda isotope: natural[isotope].value)


def nominal_mass(formula: Formula) -> int:
    return sum(main_isotope(symbol) * atoms for symbol, atoms in formula)


def molar_mass(formula: Formula) -> float:
    return math.fsum(element(symbol).atomic_weight * atoms for symbol, atoms in formula) or 1.0


def mass_shift(label: tuple[Labelled, ...]) -> int:
    return sum(part.step * part.atoms for part in label)


@lru_cache(maxsize=256)
def isotope_pattern(formula: Formula) -> dict[int, float]:
    """The share of natural molecules at each nominal mass, counted from the monoisotopic one."""
    shares, lightest = np.ones(1), 0
    for symbol, atoms in formula:
        natural = element(symbol).natural
        one = np.array([natural[n].value if n in natural else 0.0 for n in range(min(natural), max(natural) + 1)])
        shares = np.convolve(shares, series.polypow(one / one.sum(), atoms, maxpower=atoms))
        lightest += (min(natural) - main_isotope(symbol)) * atoms
    return dict(enumerate(shares.tolist(), lightest))


@lru_cache(maxsize=256)
def _share(formula: Formula, label: tuple[Labelled, ...], offset: int) -> list[float]:
    """The share at one mass, as a polynomial in the chance that a labelled place holds the common isotope."""
    rest = Counter(dict(formula))
    by_shift = {0: np.ones(1)}
    for part in label:
        rest[part.symbol] -= part.atoms
        for _ in range(part.atoms):
            grown: dict[int, np.ndarray] = {}
            for shift, chance in by_shift.items():
                for step, factor in ((0, [0.0, 1.0]), (part.step, [1.0, -1.0])):
                    grown[shift + step] = grown.get(shift + step, 0.0) + np.convolve(chance, factor)
            by_shift = grown
    pattern = isotope_pattern(tuple((+rest).items()))
    summed = np.sum([chance * pattern.get(offset - shift, 0.0) for shift, chance in by_shift.items()], axis=0)
    return list(summed[::-1].tolist())
