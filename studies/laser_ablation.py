"""Which ratios should the solutions of a laser ablation aim at? Does an unsteady ablation flow matter?"""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

import blendplan
from studies.common import (
    BLUE,
    FIRST_ORDER,
    GREEN,
    GREY,
    ORANGE,
    PURE,
    RED,
    blends,
    coverage,
    drawing,
    example,
    percent_u,
    plain_ticks,
    swept,
)

NEAR_UNITY = [1.2, 1.1, 1.0, 0.9, 0.8]


def _ladder(top: float = 3.0, reverse: bool = False) -> dict[str, object]:
    """The example's five solutions, with additions up to `top` grams. `reverse` turns the silicon's ladder round."""
    additions = np.linspace(0, top, 5)
    pairs = enumerate(zip(additions, additions[::-1] if reverse else additions, strict=True), 1)
    return blends({f"s{k}": {"standard": b, "si_standard": si, "spike": 1.2, "si_spike": 1.5} for k, (b, si) in pairs})


def _targets(axes: Axes) -> None:
    campaign = example("boron-glass")
    for top, colour, marker in ((0.75, ORANGE, "s"), (3.0, BLUE, "o"), (12.0, GREEN, "^")):
        ratios, u = [], []
        for strength in np.geomspace(1 / 16, 32, 10):
            spikes = {"materials.spike.mass_fraction": f"{100 * strength:g} ng/g"}
            spikes |= {"materials.si_spike.mass_fraction": f"{strength:g} mg/g"}
            report = blendplan.simulate(campaign, set=_ladder(top) | spikes, trials=FIRST_ORDER)
            ratios.append(report.blends[0].ratio or np.nan)
            u.append(percent_u(report.results[0]))
        listed = ", ".join(f"{ratio:.2g}: {x:.2f}" for ratio, x in zip(ratios, u, strict=True))
        print(f"  additions up to {top:g} g, u (%) by first ratio: {listed}")
        axes.plot(ratios, u, color=colour, marker=marker, label=f"additions up to {top:g} g")
    plan = blendplan.plan(campaign, set=PURE, target_ratio=NEAR_UNITY, trials=20_000)
    assert plan.recipes
    best, unity = percent_u(plan.results[0]), percent_u(plan.recipes[0].results[0])
    print(f"  planned: {best:.2f} %; equal mass fractions and ratios from 1.2 to 0.8: {unity:.2f} %")
    axes.plot(NEAR_UNITY[0], unity, "*", color=RED, ms=12, label="all ratios within 20 % of 1")
    axes.axhline(best, color=GREY, ls="--", lw=1, label="planned")
    axes.set(
        xscale="log", yscale="log", xlabel="¹⁰B/¹¹B with the solution that holds only spike", title="Target ratios"
    )
    axes.set_xticks([0.3, 1, 3, 10])
    axes.set_ylim(0.35, 9)


def _flow(axes: Axes) -> None:
    for reverse, colour, order in ((False, BLUE, "B and Si rise together"), (True, RED, "Si falls as B rises")):
        for fit, style, marker in (("gls", "-", "o"), ("ols", "--", "s")):
            settings = {"fit": fit, **_ladder(reverse=reverse)}
            points = swept(example("boron-glass"), settings, "ablation.scatter=0:10 %:6", trials=20_000)
            x, u = [values[0] for values, _ in points], [percent_u(point) for _, point in points]
            covered = [coverage(point) for _, point in points]
            print(f"  {order}, {fit}: u {np.round(u, 2)} %, coverage {np.round(covered, 1)} % at a scatter of {x} %")
            label = f"{order}, {'weighted' if fit == 'gls' else 'unweighted'}"
            axes.plot(x, u, color=colour, ls=style, marker=marker, mfc="white" if fit == "ols" else None, label=label)
    axes.set(yscale="log", xlabel="scatter of the ablation flow between measurements (%)", title="An unsteady flow")
    axes.set_ylim(0.35, 30)


def main() -> None:
    with drawing("laser-ablation", 4.2) as figure:
        left, right = figure.subplots(1, 2)
        _targets(left)
        _flow(right)
        for axes in (left, right):
            axes.set_ylabel("relative uncertainty (%)")
            axes.set_yticks([tick for tick in (0.5, 1, 2, 5, 10, 20) if tick < axes.get_ylim()[1]])
            plain_ticks(axes.yaxis)
            axes.legend(loc="upper right" if axes is left else "upper left")
        plain_ticks(left.xaxis)
