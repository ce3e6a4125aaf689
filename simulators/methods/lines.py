"""The straight line of every standard addition, whose intercept over its slope is the sample's content."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from simulators.analysis.fitting import Picture
from simulators.analysis.ols import Row, Solve
from simulators.tape.graph import Number, divide, value_of


@dataclass(frozen=True)
class Line:
    """Y = intercept + slope·X, where X is the content added, as a content of the sample."""

    name: str
    rows: Sequence[Row]
    intercept: Number
    slope: Number

    @property
    def content(self) -> Number:
        return divide(self.intercept, self.slope)

    def picture(self, unit: float, x_label: str, y_label: str) -> Picture:
        a0, a1 = value_of(self.intercept), value_of(self.slope)
        points = {row.blend: (value_of(row.x[1]), value_of(row.y)) for row in self.rows}
        ends = (min(-value_of(self.content), 0.0), max(x for x, _ in points.values()))
        return Picture(
            self.name,
            x_label,
            y_label,
            {blend: (x / unit, y, a0 + a1 * x) for blend, (x, y) in points.items()},
            {"fit": [(x / unit, a0 + a1 * x) for x in ends]},
        )


def fit_line(solve: Solve, name: str, points: dict[str, tuple[Number, Number]]) -> Line:
    rows = [Row(blend, y, (1.0, x)) for blend, (x, y) in points.items()]
    return Line(name, rows, *solve(f"line of {name}", rows, line=True))


def labelled(coefficients: dict[str, dict[str, Number]]) -> dict[str, Number]:
    """One line's coefficients under their own names; those of several lines under "line.name"."""
    several = len(coefficients) > 1
    return {
        f"{line}.{name}" if several else name: value
        for line, own in coefficients.items()
        for name, value in own.items()
    }
