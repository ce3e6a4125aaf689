"""Numbers as a metrologist writes them: two digits of uncertainty, and the value to the same place."""

from __future__ import annotations

import math

MISSING = "–"


def _place(u: float) -> int:
    """The power of ten of the second digit of `u`, after rounding: 0.0996 is 0.10."""
    return math.floor(math.log10(float(f"{u:.1e}"))) - 1


def beside(value: float | None, u: float | None) -> str:
    """`value`, to the place that `u` calls for."""
    if value is None:
        return MISSING
    if not u or u < 1e-13 * abs(value):
        return f"{value:.10g}"
    place = _place(u)
    if not -11 <= place <= 6:
        return f"{value:.{max(math.floor(math.log10(abs(value) or u)) - place, 1)}e}"
    return f"{round(value, -place) + 0.0:.{max(-place, 0)}f}"


def two(u: float | None) -> str:
    return beside(u, u and abs(u))


def measured(value: float | None, u: float | None, unit: str = "") -> str:
    text = f"{beside(value, u)} ± {two(u)}"
    return f"({text}) %" if unit == "%" else f"{text} {unit}".rstrip()


def digits(value: float | None, count: int = 3) -> str:
    """So many significant digits, trailing zeros kept, and no exponent at ordinary sizes."""
    if not value:
        return MISSING if value is None else "0"
    if not 1e-5 <= abs(value) < 1e7:
        return f"{value:.{count - 1}e}"
    exponent = math.floor(math.log10(abs(float(f"{value:.{count - 1}e}"))))
    return f"{round(value, count - 1 - exponent):.{max(count - 1 - exponent, 0)}f}"


def percent(fraction: float | None, count: int = 2, sign: bool = False) -> str:
    if fraction is None:
        return MISSING
    return f"{'+' * (sign and fraction > 0)}{digits(100 * fraction, count)} %"


def share(fraction: float | None, decimals: int = 0) -> str:
    return MISSING if fraction is None else f"{100 * fraction:.{decimals}f} %"


def column(values: list[float | None]) -> list[str]:
    """Masses to a common number of decimals, with every digit that any of them has, up to nine significant."""
    decimals = [len(f"{float(f'{value:.9g}'):.12f}".rstrip("0").partition(".")[2]) for value in values if value]
    return [f"{value:.{max(decimals)}f}" if value else MISSING for value in values]
