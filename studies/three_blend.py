"""Why do three blends of the published silicon data give anything from −10 to +33 µg/g, and what would do better?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

import blendplan
from blendplan.results.result import CheckedResult
from studies.common import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURE,
    RED,
    drawing,
    example,
    expected_u,
    interval,
    percent_u,
)

TRIALS = 200_000
# Assumed, and weak on purpose: a million counts for 1 µg/g.
COUNTING = {"instrument.sensitivity": "1e5 cps/(ug/g)", "instrument.integration_time": "10 s"}


@dataclass(frozen=True)
class Row:
    """`result` comes from the published data, or for a plan from simulation. The two `u` are predicted, in %."""

    label: str
    colour: str
    result: CheckedResult
    u: float
    u_counting: float


def _published(data: Path) -> Iterator[Row]:
    campaign = example("silicon-tmah")

    def row(label: str, colour: str, settings: dict[str, str], chosen: list[str] | None = None) -> Row:
        result = blendplan.evaluate(campaign, data, set=settings, blends=chosen, trials=TRIALS).results[0]
        u, u_counting = (expected_u(campaign, settings | more, chosen) for more in ({}, COUNTING))
        return Row(label, colour, result, u, u_counting)

    triples = [
        row(" ".join(triple), RED if "b5" in triple else ORANGE, {"method": "three-blend"}, list(triple))
        for triple in combinations(["b1", "b2", "b3", "b4", "b5"], 3)
    ]
    yield from sorted(triples, key=lambda triple: -triple.result.value)
    yield row("regression, unweighted", BLUE, {"fit": "ols"})
    yield row("regression, weighted", BLUE, {"fit": "gls"})


def _planned() -> Iterator[Row]:
    for label, settings in (
        ("three blends, planned", {"method": "three-blend", "limits.blends": "3"}),
        ("regression, planned", {"fit": "gls"}),
    ):
        plain, counting = (
            blendplan.plan(example("silicon-tmah"), set=PURE | settings | more, trials=TRIALS)
            for more in ({}, COUNTING)
        )
        shares = [f"{blend.spike_to_sample:.2g}" for blend in plain.blends]
        blind = expected_u(plain.campaign, COUNTING)
        print(f"  {label}: spike/sample {', '.join(shares)}; {blind:.2g} % if counting noise comes unplanned")
        yield Row(label, GREEN, plain.results[0], percent_u(plain.results[0]), percent_u(counting.results[0]))


def _measured(result: CheckedResult) -> str:
    decimals = 1 - int(f"{result.u:.1e}".partition("e")[2])
    return f"{result.value:.{decimals}f} ± {result.u:.{decimals}f}".replace("-", "−")


def _draw_results(axes: Axes, rows: list[Row], places: list[float]) -> None:
    axes.axvspan(-20, 0, color="#eeeeee", lw=0)
    axes.text(-10, places[-1], "negative", color=GREY, ha="center", va="center", style="italic")
    for row, place in zip(rows, places, strict=True):
        value, (low, high) = row.result.value, interval(row.result)
        axes.plot([low, high], [place, place], color=row.colour, lw=2.5)
        axes.plot(value, place, "s" if row.colour == RED else "o", color=row.colour, ms=7)
        text, left = _measured(row.result), high > 40
        axes.text(low - 1 if left else max(high, 0) + 1.5, place, text, va="center", ha="right" if left else "left")
    axes.set(xlim=(-20, 52), xlabel="silicon (µg/g) ± u; bars are 95 % intervals")
    axes.set_title("One sample, ten answers")
    handles = [
        Line2D([], [], color=RED, marker="s", lw=2.5, label="with b5, which lies 4 % off"),
        Line2D([], [], color=ORANGE, marker="o", lw=2.5, label="without b5"),
    ]
    axes.legend(handles=handles, loc="center right", bbox_to_anchor=(1, 0.56))


def _draw_uncertainties(axes: Axes, rows: list[Row], places: list[float]) -> None:
    axes.barh(places, [row.u for row in rows], 0.7, color=[row.colour for row in rows], log=True)
    axes.plot([row.u_counting for row in rows], places, "|", color="black", ms=13, mew=2, label="(with counting noise)")
    for row, place in zip(rows, places, strict=True):
        plain, counting = (f"{float(f'{u:.2g}'):,g}".replace(",", " ") for u in (row.u, row.u_counting))
        text = f"{plain} %  ({counting})"
        axes.text(1.4 * row.u_counting, place, text, va="center", weight="bold" if row.u < 1 else None)
    axes.set(xlim=(0.1, 3e7), xlabel="predicted relative uncertainty (%)")
    axes.set_xticks([0.1, 10, 1000, 100_000], ["0.1", "10", "1000", "100 000"])
    axes.minorticks_off()
    axes.set_title("Known before anything is weighed")
    axes.legend(loc="lower right", handletextpad=0)


def main() -> None:
    with TemporaryDirectory() as folder:
        blendplan.example("silicon-tmah", out=folder)
        rows = [*_published(Path(folder) / "silicon-tmah.csv"), *_planned()]
    for row in rows:
        found = _measured(row.result)
        print(f"  {row.label:23}{found:>20} µg/g; predicted {row.u:.2f} %, with counting noise {row.u_counting:.2f} %")
    places = [k + 0.7 * (k >= 10) + 0.7 * (k >= 12) for k in range(len(rows))]
    with drawing("three-blend", 5.2) as figure:
        left, right = figure.subplots(1, 2, sharey=True, width_ratios=(4, 3))
        _draw_results(left, rows, places)
        _draw_uncertainties(right, rows, places)
        left.set_yticks(places, [row.label for row in rows])
        left.set_ylim(places[-1] + 0.8, -0.8)
        for axes in (left, right):
            axes.axhline((places[11] + places[12]) / 2, color=GREY, lw=0.8, ls=":")
            axes.tick_params(axis="y", length=0)
        left.text(51, places[11] + 0.6, "published data", color=GREY, ha="right", va="bottom", style="italic")
        left.text(51, places[12] - 0.6, "simulated", color=GREY, ha="right", va="top", style="italic")
