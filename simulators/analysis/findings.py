"""What a prediction or an evaluation has found, in base units."""

from __future__ import annotations

from dataclasses import dataclass

from simulators.analysis.budget import Budget
from simulators.engine.distribution import Distribution
from simulators.model.campaign import Unit
from simulators.model.errors import Notice

# JCGM 101, clause 8, compares the ends of the two intervals to half a unit in the last digit of u. That
# is 5 % of u between one digit and two, and is fixed here so that the verdict does not hang on the unit.
_LINEAR_TOLERANCE = 0.05


@dataclass(frozen=True)
class Finding:
    """`value` is the true value, or the estimate from data. `expected` is the estimate without further noise."""

    name: str
    unit: Unit
    main: bool
    value: float
    expected: float
    budget: Budget
    spread: float  # first-order, of the trials: it differs from the budget's u only under a [truth]
    distribution: Distribution | None = None

    @property
    def bias(self) -> float:
        bias = self.expected - self.value
        return bias if abs(bias) > 1e-11 * abs(self.value) else 0.0

    @property
    def error(self) -> float:
        """The root mean square error, relative: known bias counts as well as u."""
        return (self.budget.u**2 + self.bias**2) ** 0.5 / (abs(self.value) or 1e-300)

    @property
    def linear_ok(self) -> bool:
        if self.distribution is None:
            return True
        (low, high), half = self.distribution.interval, self.budget.k * self.spread
        # A short run cannot tell a small difference from its own sampling error.
        tolerance = max(_LINEAR_TOLERANCE, 3 * self.distribution.interval_error) * half / 1.96 + 1e-12 * abs(
            self.expected
        )
        off = max(abs(self.expected - half - low), abs(self.expected + half - high))
        return off <= tolerance and self.distribution.failed < 1e-3

    def notices(self) -> list[Notice]:
        """What the Monte Carlo run has to say about this result."""
        distribution, name, dof = self.distribution, self.name, self.budget.least_dof
        if distribution is None or not self.main:
            return []
        found = {}
        if distribution.failed:
            found["failed-trials"] = (
                f"{100 * distribution.failed:.2g} % of the trials gave no value for {name}. "
                "They count as not covered, and the other figures are of the rest."
            )
        # The far tail of Student's t reaches any pole. That is the pole's doing only if the interval feels it too.
        low, high = distribution.interval
        as_predicted = abs(high - low - 2 * self.budget.k * self.spread) < 0.2 * (high - low)
        if distribution.heavy_tails and not (dof <= 5 and as_predicted):
            missing = "standard deviation" if distribution.mean is not None else "mean and no standard deviation"
            found["heavy-tails"] = (
                f"Some trials of {name} come near a division by zero, so it has no {missing}. "
                "Use the median and the 95 % interval."
            )
        elif dof <= 2 or (dof <= 5 and (distribution.heavy_tails or not self.linear_ok)):
            found["few-degrees-of-freedom"] = (
                f"Part of the uncertainty of {name} rests on {dof:.0f} degree{'s' * (dof >= 2)} of freedom, which "
                "gives it long tails. Prefer the Monte Carlo interval; more blends, repeats or runs would narrow it."
            )
        elif not self.linear_ok:
            found["nonlinear"] = f"The first-order interval of {name} is off. Use the Monte Carlo interval."
        return [Notice(code, message) for code, message in found.items()]
