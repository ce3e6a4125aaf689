"""Whether data fit their model."""

from __future__ import annotations

import math

from scipy.special import fdtrc

from simulators.analysis.analysis import SIGNIFICANCE, Analysis
from simulators.analysis.fitting import Stage
from simulators.analysis.gls import chi2_drops
from simulators.analysis.ols import Row, least_squares
from simulators.model.errors import InputError, Notice
from simulators.tape.graph import value_of


def chi_squared(analysis: Analysis) -> dict[str, float]:
    tested = analysis.tested()
    if tested is None:
        return {}
    chi2 = max(value_of(tested.chi2), 0.0)
    return {"chi2": chi2, "p": float(fdtrc(analysis.dof, analysis.noise_dof, chi2 / analysis.dof))}


def fit_notices(analysis: Analysis) -> list[Notice]:
    notices = []
    if value_of(analysis.misfit()) > 0:
        notices.append(_lack_of_fit(analysis))
    elif not analysis.is_weighted:
        notices += [notice for stage in analysis.plain.stages if stage.line for notice in _curvature(stage)]
    book = analysis.book
    if unknown := sorted(name for name in book.readings.unknown_noise if book.weighing(name) not in analysis.scattered):
        message = f"Nothing says how precise the measurement of {', '.join(unknown[:6])} is, so u leaves that out. "
        notices.append(
            Notice(
                "noise-unknown",
                message + "State the instrument's noise, or add a column of uncertainties or repeats.",
            )
        )
    for excess in filter(None, book.readings.excesses.values()):
        message = f"Repeat measurements scatter {excess.times**0.5:.1f} times as much as stated. u follows the repeats."
        notices.append(Notice("excess-scatter", message))
    if len(book.blanks) == 1 and not (book.campaign.blank and book.campaign.blank.scatter):
        message = "One procedural blank cannot show how blanks scatter, so u leaves that out. State blank.scatter."
        notices.append(Notice("noise-unknown", message))
    if book.campaign.fit == "gls" and analysis.fit == "ols":
        notices.append(Notice("fit-changed", "gls needs the noise of every blend, which is not known: ols was used."))
    return notices


def _lack_of_fit(analysis: Analysis) -> Notice:
    tested = analysis.weighted()
    assert tested is not None
    chi2 = value_of(tested.chi2)
    message = f"The blends scatter more than stated (χ² = {chi2:.3g}, where about {analysis.dof} is expected). "
    drops = chi2_drops(tested.rows)
    worst = max(drops.values())
    suspects = [blend for blend, drop in drops.items() if drop > worst * (1 - 1e-3)]
    if len(suspects) == 1:
        message += (
            f"{suspects[0]} fits worst: leaving it out (--blends) removes {100 * min(worst / chi2, 1):.0f} % of χ². "
        )
    else:
        message += f"They are too few to tell which of {', '.join(suspects)} is at fault. "
    if not analysis.scattered:
        message += f"u is enlarged {value_of(analysis.birge_ratio()):.2g} times."
    else:
        message += 'An unweighted fit lets such a blend pull the result: compare fit = "gls".'
    return Notice("lack-of-fit", message)


def _curvature(stage: Stage) -> list[Notice]:
    """An F test of one more term, the square of the abscissa."""
    if stage.dof < 2:
        return []
    rows = [Row(row.blend, value_of(row.y), (*map(value_of, row.x), value_of(row.x[1]) ** 2)) for row in stage.rows]
    try:
        curved = least_squares(stage.name, rows)
    except InputError:  # two levels cannot show curvature
        return []
    before, after = (math.fsum(value_of(e) ** 2 for e in solved.residuals) for solved in (stage.solved, curved))
    if before < 1e-20 * math.fsum(value_of(row.y) ** 2 for row in rows):
        return []
    p = float(fdtrc(1, stage.dof - 1, (before - after) / after * (stage.dof - 1))) if after else 0.0
    if not p < SIGNIFICANCE:
        return []
    worst = max(zip(stage.solved.residuals, stage.rows, strict=True), key=lambda pair: abs(value_of(pair[0])))[1].blend
    return [
        Notice(
            "lack-of-fit",
            f"The {stage.name} is curved (p = {p:.2g}); {worst} lies furthest from it. Check the response's linearity.",
        )
    ]
