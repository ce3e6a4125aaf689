"""First-order uncertainty (JCGM 100, 5.1) and its effective degrees of freedom (G.4)."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from simulators.analysis.inputs import SCATTER, Input
from simulators.tape.derivatives import sensitivities
from simulators.tape.graph import Node, Number, divide, sum_of_squares, total, value_of

NORMAL_K = 1.959963984540054


@dataclass(frozen=True)
class Contribution:
    name: str
    source: str
    u: float
    sensitivity: float
    share: float
    dof: float


@dataclass(frozen=True)
class Budget:
    """Contributions are independent, and the largest comes first."""

    u: float
    dof: float
    contributions: tuple[Contribution, ...]

    @property
    def least_dof(self) -> float:
        """Of any input: Student's t with so few degrees of freedom sets the tails of the result."""
        return min((contribution.dof for contribution in self.contributions), default=math.inf)

    @property
    def k(self) -> float:
        """The coverage factor for 95 %."""
        return value_of(coverage_factor(1 / self.dof))


def budget(value: Number, inputs: Mapping[Node, Input], enlarged: float = 1.0) -> Budget:
    """`enlarged` multiplies the uncertainty of every input."""
    slopes = sensitivities(value, inputs)
    variance, inverse_dof = map(value_of, combined(slopes, inputs, nominal=True))
    listed = []
    for node, slope in slopes.items():
        made, u = inputs[node], value_of(inputs[node].u)
        # Below this, a contribution is the rounding error of one that cancels exactly.
        if (slope * u) ** 2 > 1e-22 * variance:
            listed.append(
                Contribution(made.name, made.source, u * enlarged, slope, (slope * u) ** 2 / variance, made.dof)
            )
    listed.sort(key=lambda contribution: -contribution.share)
    dof = 1 / inverse_dof if inverse_dof > 1e-12 else math.inf
    return Budget(math.sqrt(variance) * enlarged, dof, tuple(listed))


def combined(
    slopes: Mapping[Node, Number], inputs: Mapping[Node, Input], nominal: bool = False, steady: bool = False
) -> tuple[Number, Number]:
    """The variance and 1/dof, by Welch–Satterthwaite. With `steady`, only a fit's scatter varies by trial."""
    families: dict[str, list[tuple[Number, Input]]] = defaultdict(list)
    for node, slope in slopes.items():
        families[inputs[node].family if math.isfinite(inputs[node].dof) else ""].append((slope, inputs[node]))
    parts = []
    for members in families.values():
        made = members[0][1]
        if made.source == SCATTER and not nominal:
            part = made.u * made.u * sum_of_squares(slope for slope, _ in members)
        else:
            part = sum_of_squares(slope * (value_of(m.u) if nominal or steady else m.u) for slope, m in members)
        parts.append((part, made.dof))
    variance = total(part for part, _ in parts)
    fourth = total(part * part / dof for part, dof in parts if math.isfinite(dof))
    return variance, divide(fourth, variance * variance) if fourth else 0.0


def covariance(values: Sequence[Number], inputs: Mapping[Node, Input]) -> np.ndarray:
    slopes = [sensitivities(value, inputs) for value in values]
    errors = np.array([[row.get(node, 0.0) * value_of(made.u) for node, made in inputs.items()] for row in slopes])
    return errors @ errors.T


def coverage_factor(inverse_dof: Number) -> Number:
    """Student's t for 95 %, as a polynomial that a kernel can evaluate. Good to 1e-5 from one degree up."""
    if not inverse_dof:
        return NORMAL_K
    k: Number = 0.0
    for coefficient in _student():
        k = k * inverse_dof + coefficient
    return k * inverse_dof + NORMAL_K


@cache
def _student() -> list[float]:
    from scipy.special import stdtrit  # slow to import, and most inputs have infinite degrees of freedom

    x = (1 - np.cos(np.linspace(0, np.pi, 41)[1:])) / 2
    t = stdtrit(1 / x, 0.975)
    return np.polyfit(x, (t - NORMAL_K) / x, 7, w=x / t).tolist()
