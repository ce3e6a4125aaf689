"""Which design of a standard addition survives a matrix that suppresses the signal, and at what price?"""

from __future__ import annotations

import blendplan
from studies.common import (
    BLUE,
    GREEN,
    ORANGE,
    PURE,
    RED,
    blends,
    coverage,
    drawing,
    example,
    expected_u,
    percent_bias,
    swept,
)

Masses = dict[str, dict[str, float]]
STYLES = [(ORANGE, "s", "-"), (RED, "^", "-"), (BLUE, "o", "-"), (GREEN, "x", "--")]


def _designs() -> dict[str, Masses]:
    """Kelly's two recipes and the plan, and Kelly's additions with no diluent at all."""
    plan = blendplan.plan(example("sulfur-diesel"), set=PURE | {"fit": "gls"}, recipe=True, trials=20_000)
    made = {one.name: {b.name: dict(b.masses) for b in one.blends} for one in plan.recipes or ()}
    return {
        "even spacing, no diluent": {name: masses | {"diluent": 0} for name, masses in made["constant-lambda"].items()},
        "constant response": made["constant-response"],
        "constant λ": made["constant-lambda"],
        "optimum": {blend.name: dict(blend.masses) for blend in plan.blends},
    }


def main() -> None:
    campaign, designs = example("sulfur-diesel"), _designs()
    with drawing("standard-addition") as figure:
        bias_axes, coverage_axes, u_axes = figure.subplots(1, 3)
        for k, ((name, masses), (colour, marker, style)) in enumerate(zip(designs.items(), STYLES, strict=True)):
            u = {fit: expected_u(campaign, {"fit": fit, **blends(masses)}) for fit in ("ols", "gls")}
            vary = "truth.materials.sample.suppression=0:30 %:16"
            points = swept(campaign, {"fit": "gls", **blends(masses)}, vary, trials=40_000)
            x = [values[0] for values, _ in points]
            bias = [percent_bias(point) for _, point in points]
            covered = [coverage(point) for _, point in points]
            print(f"  {name}: u {u['gls']:.2f} % weighted, {u['ols']:.2f} % unweighted")
            for at in (1, 5, 15):
                print(f"    suppression {x[at]:2.0f} %: bias {bias[at]:+.2f} %, coverage {covered[at]:.1f} %")
            for axes, y in ((bias_axes, bias), (coverage_axes, covered)):
                axes.plot(x, y, color=colour, marker=marker, ls=style, markevery=(k % 2, 2), clip_on=False)
            bias_axes.lines[-1].set_label(name)
            bars = u_axes.bar([k - 0.2, k + 0.2], [u["gls"], u["ols"]], 0.38, color=[colour, "white"], ec=colour)
            u_axes.bar_label(bars, fmt="%.2f", fontsize=8)
        for axes in (bias_axes, coverage_axes):
            axes.set_xlabel("suppression in undiluted sample (%)")
        bias_axes.set(ylabel="bias (%)", title="Bias")
        coverage_axes.set(ylabel="coverage of the 95 % interval (%)", ylim=(0, 100), title="Coverage")
        u_axes.set(
            ylabel="relative uncertainty (%)", xlabel="filled: weighted fit; open: unweighted", title="Precision"
        )
        u_axes.set_xticks(range(4), ["even", "const.\nresponse", "const.\nλ", "optimum"])
        figure.legend(loc="outside lower center", ncols=4, fontsize=10)
