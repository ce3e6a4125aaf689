"""Is a calibration curve 30 % more precise than double IDMS for lead? What does an assumed composition cost?"""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

import blendplan
from studies.common import (
    BLUE,
    FIRST_ORDER,
    GREEN,
    GREY,
    RED,
    blends,
    coverage,
    drawing,
    example,
    expected_u,
    percent_bias,
    plain_ticks,
    swept,
)

NOISES = [0.03, 0.1, 0.3, 1.0, 3.0]
SAMPLE = {"cacao-1": {"cacao": 0.25, "spike": 0.25}}
CURVE = {"zero": {"spike": 0.25}} | {
    f"standard-{k + 1}": {"standard": mass, "spike": 0.25} for k, mass in enumerate(np.linspace(0.0375, 0.375, 9))
}
MATCHED = {"standard": 0.2224, "spike": 0.25}  # gives the ratio of the sample's blend
# 204/207, 206/207 and 208/207 in the examples.
LEADS = {"cacao": (0.06667, 1.0751, 2.5531), "chocolate": (0.0641, 1.170, 2.447), "standard": (0.06244, 1.3220, 2.4937)}


def _precision(axes: Axes) -> None:
    def u(method: str, fit: str, calibration: dict[str, dict[str, float]]) -> np.ndarray:
        settings = {"method": method, "fit": fit, "materials.chocolate": "off", **blends(calibration | SAMPLE)}
        noisy = (settings | {"instrument.ratio_noise": f"{noise} %"} for noise in NOISES)
        return np.array([expected_u(example("lead-curve"), one) for one in noisy])

    curves = {fit: u("idms-curve", fit, CURVE) for fit in ("ols", "gls")}
    print(f"  ratio noise (%): {NOISES}; u of the curve (%): {curves['ols'].round(2)}")
    for count, colour, marker in ((1, BLUE, "o"), (3, GREEN, "s"), (10, RED, "^")):
        double = u("double-idms", "ols", {f"matched-{k}": MATCHED for k in range(count)})
        for fit, curve in curves.items():
            gain = 100 * (1 - curve / double)
            print(f"  {fit} curve below double IDMS with {count:2} matched (%): {gain.round(1)}")
            axes.plot(NOISES, gain, color=colour, marker=marker * (fit == "ols"), ls="-" if fit == "ols" else ":")
        label = f"against {count} matched blend{'s' * (count > 1)}"
        axes.text(0.03, 100 * (1 - curves["ols"][0] / double[0]) - 1.0, label, color=colour, va="top")
    axes.axhline(30, color=GREY, ls="--", lw=1)
    axes.text(0.03, 30.5, "the paper: about 30 %", color=GREY, va="bottom")
    axes.axhline(0, color="black", lw=0.6)
    axes.plot([], [], color=GREY, label="unweighted curve")
    axes.plot([], [], color=GREY, ls=":", label="weighted curve")
    axes.legend(loc="lower center", ncols=2)
    axes.set(xscale="log", xlabel="ratio noise, besides counting (%)", ylabel="u of the curve is lower by (%)")
    axes.set(ylim=(-12, 36), title="A curve of ten blends, against double IDMS")
    axes.set_xticks(NOISES)
    plain_ticks(axes.xaxis)


def _mismatch(axes: Axes) -> None:
    def hiding(lead: tuple[float, ...]) -> dict[str, object]:
        ratios = dict(zip(("204/207", "206/207", "208/207"), lead, strict=True))
        return {"materials.sample.same_as": "standard", "truth.materials.sample.ratios": ratios}

    campaign, key, steps = example("lead-cacao"), "truth.materials.sample.ratios", 7
    vary = f"{key}.206/207=1.0:1.4:{steps}", f"{key}.208/207=2.3:2.7:{steps}"
    points = swept(campaign, hiding(LEADS["chocolate"]), *vary, trials=FIRST_ORDER)
    x, y, bias = np.array([[*values, percent_bias(point)] for values, point in points]).T.reshape(3, steps, steps)
    print(f"  mismatch bias over the map: {bias.min():+.1f} to {bias.max():+.1f} %")
    levels = np.arange(-14, 15, 2)
    axes.contourf(x, y, bias, levels, cmap="PuOr_r", vmin=-24, vmax=24)
    lines = axes.contour(x, y, bias, levels[1::2], colors=GREY, linewidths=0.7, linestyles="-")
    axes.clabel(lines, fmt=lambda level: f"{level:+.0f} %".replace("-", "−") if level else "0", colors="black")
    for name, lead in LEADS.items():
        result = blendplan.simulate(campaign, set=hiding(lead), trials=100_000).results[0]
        off, covered = percent_bias(result), coverage(result)
        print(f"  {name} taken as the standard: bias {off:+.2f} %, coverage {covered:.1f} %")
        axes.plot(*lead[1:], "o", color="black")
        label = name if name == "standard" else f"{name}, {off:+.1f} %"
        axes.annotate(label, lead[1:], (0, 6), textcoords="offset points", ha="center", weight="bold")
    axes.set(xlabel="²⁰⁶Pb/²⁰⁷Pb of the sample", ylabel="²⁰⁸Pb/²⁰⁷Pb of the sample")
    axes.set_title("Bias if the sample is taken as the standard")


def main() -> None:
    with drawing("lead-curve", 4.2) as figure:
        left, right = figure.subplots(1, 2)
        _precision(left)
        _mismatch(right)
