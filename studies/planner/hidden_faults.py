"""The plan, the pure optimum and the textbook recipe side by side, under faults that none of them was told of.

python -m studies.planner.hidden_faults [CAMPAIGNS]
"""

from __future__ import annotations

import statistics
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomlkit

import blendplan
from blendplan.results.blend import ReportedBlend
from blendplan.results.result import SimulatedResult
from studies.common import BLUE, FIRST_ORDER, GREY, ORANGE, PURE, RED, blends, drawing, plain_ticks
from studies.planner.campaigns import Dice

CAMPAIGNS = 40
MOST_BIAS, MOST_COST = 0.3, 1.15
DESIGNS = {"plan": BLUE, "pure optimum": ORANGE, "textbook": GREY}
CANCELLED = ("mass bias", "spike's ratio")
_ELEMENTS = ("Li", "B", "Cu", "Ga", "Rb", "Ag", "Sb", "Eu", "Tl")

Settings = Mapping[str, object]


@dataclass(frozen=True)
class Outcome:
    """`u` is over that of the pure optimum. Biases are absolute, in the design's own u."""

    u: float
    biases: dict[str, float]


def double_idms(seed: int) -> tuple[str, dict[str, list[Settings]]]:
    """A campaign whose sample and standard are alike, and for each fault the truths that hide it."""
    dice = Dice(seed)
    element, content = dice.pick(_ELEMENTS), dice.between(0.01, 100)
    main, spiked = dice.pair(element)
    spike_ratio = dice.between(0.002, 0.06)
    materials = {
        "sample": dice.stock("sample", content, certified=False) | {"same_as": "standard"},
        "standard": dice.stock("standard", content * dice.between(0.7, 10), certified=True),
        "spike": dice.stock("spike", content * dice.between(0.5, 5), certified=False),
    }
    materials["standard"]["composition"] = dice.composition(element)
    materials["spike"]["ratio"] = f"{spike_ratio} +- 0.2 %"
    instrument: dict[str, object] = {"ratio_noise": dice.percent(0.02, 0.3)}
    file = {"format": 1, "method": "double-idms", "element": element, "ratio": f"{main}/{spiked}"}
    file |= {"materials": materials, "instrument": instrument, "limits": {"blends": dice.pick((4, 6))}}
    file["balance"] = {"uncertainty": f"{dice.between(0.02, 0.2)} mg", "minimum_mass": "50 mg"}
    truths: dict[str, list[Settings]] = {
        "mass bias": [{"truth.mass_bias.exponent": -1.5}],
        "spike's ratio": [{"truth.materials.spike.ratio": spike_ratio * factor} for factor in (0.5, 1.5)],
        "drift": [{"truth.mass_bias.drift": 0.05}],
        "blank": [{"truth.blank.mass": f"{0.001 * content:.3g} ug"}],
    }
    if seed % 2:
        sensitivity = f"{dice.between(1e6, 2e7) / content:.3g} cps/(ug/g)"
        instrument |= {"detector": "counter", "sensitivity": sensitivity, "integration_time": "30 s"}
        file["preparation"] = {"final_mass": "20 g"}
        truths["dead time"] = [{"truth.instrument.dead_time": "10 ns"}]
    return tomlkit.dumps(file), truths


def side_by_side(seed: int) -> dict[str, Outcome]:
    text, truths = double_idms(seed)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "campaign.toml").write_text(text)
        campaign = blendplan.load(path)
    plan = blendplan.plan(campaign, trials=FIRST_ORDER, jobs=1)
    pure = blendplan.plan(campaign, set=PURE, trials=FIRST_ORDER, jobs=1)
    designs: dict[str, Sequence[ReportedBlend]] = {
        "plan": plan.blends,
        "pure optimum": pure.blends,
        "textbook": _textbook(campaign, len(plan.blends)),
    }

    def result(design: str, truth: Settings) -> SimulatedResult:
        masses = blends({blend.name: blend.masses for blend in designs[design]})
        return blendplan.simulate(campaign, set={**masses, **truth}, trials=FIRST_ORDER, jobs=1).results[0]

    found = {}
    for design in designs:
        u = result(design, {}).u
        biases = {
            fault: max(abs(result(design, t).bias or 0.0) for t in hidden) / u for fault, hidden in truths.items()
        }
        found[design] = Outcome(u / pure.results[0].u, biases)
    return found


def _textbook(campaign: blendplan.Campaign, count: int) -> Sequence[ReportedBlend]:
    """Exact matching at the geometric mean of the two ratios, with the kinds of blend taking turns."""
    sketch = blends({f"b{k}": {("sample", "standard")[k % 2]: 1.0, "spike": 1.0} for k in range(count)})

    def recipes(targets: list[float]) -> dict[str, Sequence[ReportedBlend]]:
        report = blendplan.plan(campaign, set=PURE | sketch, recipe=True, target_ratio=targets, trials=100, jobs=1)
        return {recipe.name: recipe.blends for recipe in report.recipes or ()}

    mean = recipes([])["target-ratio"][0].ratio
    assert isinstance(mean, float)
    return recipes([mean])["exact-matching"]


def missed(plan: Outcome) -> bool:
    return plan.u > MOST_COST or any(plan.biases[fault] >= MOST_BIAS for fault in CANCELLED)


def _columns(found: list[dict[str, Outcome]]) -> dict[str, dict[str, list[float]]]:
    faults = dict.fromkeys(fault for each in found for fault in each["plan"].biases)
    columns = {"u": {design: [each[design].u for each in found] for design in DESIGNS}}
    for fault in faults:
        columns[fault] = {d: [each[d].biases[fault] for each in found if fault in each[d].biases] for d in DESIGNS}
    return columns


def _draw(columns: dict[str, dict[str, list[float]]]) -> None:
    rng, faults = np.random.default_rng(0), [*columns][1:]
    with drawing("hidden-faults", 4.0) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(1, 3))
        for k, (design, colour) in enumerate(DESIGNS.items()):
            for axes, place, name in [(left, 0, "u"), *((right, n, fault) for n, fault in enumerate(faults))]:
                values = np.maximum(columns[name][design], 0.01)
                spread = place + 0.27 * (k - 1) + rng.uniform(-0.08, 0.08, len(values))
                axes.plot(spread, values, "o", color=colour, alpha=0.5, ms=3.5, label=design * (name == "u"))
        left.set(title="What it costs", ylabel="u over that of the pure optimum", xticks=[], xlim=(-0.5, 0.5))
        right.set(title="What it buys", ylabel="bias (u; 0.01 stands for less)", yscale="log")
        right.set_xticks(range(len(faults)), faults)
        right.axhline(MOST_BIAS, color=RED, ls="--", lw=1)
        plain_ticks(right.yaxis)
        figure.legend(loc="outside lower center", ncols=len(DESIGNS), markerscale=2)


def main(count: int = CAMPAIGNS) -> None:
    found = [side_by_side(seed) for seed in range(count)]
    columns = _columns(found)
    print(f"| Median (worst) | {' | '.join(DESIGNS)} |\n|---|---|---|---|")
    for name, designs in columns.items():
        cells = (f"{statistics.median(values):.2f} ({max(values):.2f})" for values in designs.values())
        print(f"| {name} | {' | '.join(cells)} |")
    if count == CAMPAIGNS:
        _draw(columns)
    for seed in (failed := [seed for seed, each in enumerate(found) if missed(each["plan"])]):
        print(f"  seed {seed}: {found[seed]['plan']}")
    if failed:
        raise SystemExit("Some plans do not cancel what matching cancels, or cost too much.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
