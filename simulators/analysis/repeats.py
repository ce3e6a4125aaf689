"""Whether repeat measurements scatter as their stated noise allows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_SIGNIFICANCE = 0.01
_WITH_A_FACTOR = 1.5  # the variance of a ratio over the mean of two brackets that are as noisy


class Repeats(NamedTuple):
    """Of one solution: each reading, its stated variance, and a number in proportion to its mass-bias factor."""

    values: Sequence[float]
    variances: Sequence[float]
    factors: Sequence[float]


class Excess(NamedTuple):
    """How many `times` the stated variance the repeats show."""

    times: float
    dof: int


def excess(solutions: Iterable[Repeats]) -> Excess | None:
    """None unless χ² rules the stated noise out. A drift that the factors take out again is no excess."""
    raw, corrected, dof = 0.0, 0.0, 0
    for values, variances, factors in solutions:
        if len(values) > 1 and min(variances) > 0:
            raw += _chi2(values, variances)
            corrected += _chi2([v * k / factors[0] for v, k in zip(values, factors, strict=True)], variances)
            dof += len(values) - 1
    chi2 = raw if corrected == raw else min(raw, corrected / _WITH_A_FACTOR)
    if not chi2 > dof:
        return None
    from scipy.special import chdtrc  # slow to import, and a simulation has no scatter here

    return Excess(chi2 / dof, dof) if chdtrc(dof, chi2) < _SIGNIFICANCE else None


def _chi2(values: Sequence[float], variances: Sequence[float]) -> float:
    pairs = list(zip(values, variances, strict=True))
    centre = math.fsum(value / variance for value, variance in pairs) / math.fsum(1 / v for v in variances)
    return math.fsum((value - centre) ** 2 / variance for value, variance in pairs)
