"""The published three-blend data in MetroloPy and in suncal: mean, standard deviation and 95 % interval."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from simulators.model.campaign import Campaign, Ratios
from simulators.model.observations import Run
from simulators.tape.graph import value_of

Inputs = dict[str, tuple[float, float]]
Figures = tuple[float, float, float, float]


def inputs_of(campaign: Campaign, run: Run) -> Inputs:
    standard = campaign.materials["standard"]
    assert standard.mass_fraction and isinstance(standard.composition, Ratios)
    ratio = standard.composition.values[30]
    inputs = {"wz": (standard.mass_fraction.value * 1e6, standard.mass_fraction.u * 1e6), "rz": (ratio.value, ratio.u)}
    for k, (blend, measurement) in enumerate(zip(run.blends, run.measurements, strict=True), 1):
        inputs[f"r{k}"] = value_of(measurement.ratios[30, 28]), measurement.u_ratios[30, 28]
        for symbol, name in (("x", "sample"), ("y", "spike"), ("z", "standard")):
            inputs[f"{symbol}{k}"] = value_of(blend.masses[name]), campaign.balance.uncertainty
    return inputs


def _three_blend(
    wz: Any,
    rz: Any,
    r1: Any,
    x1: Any,
    y1: Any,
    z1: Any,
    r2: Any,
    x2: Any,
    y2: Any,
    z2: Any,
    r3: Any,
    x3: Any,
    y3: Any,
    z3: Any,
) -> Any:
    d1, d2, d3 = (r1 - rz) * (r3 - r2) / y1, (r2 - rz) * (r1 - r3) / y2, (r3 - rz) * (r2 - r1) / y3
    return -wz * (z1 * d1 + z2 * d2 + z3 * d3) / (x1 * d1 + x2 * d2 + x3 * d3)


def _figures(samples: Any) -> Figures:
    low, high = np.quantile(samples, [0.025, 0.975])
    return float(samples.mean()), float(samples.std()), float(low), float(high)


def with_metrolopy(inputs: Inputs, trials: int) -> Callable[[], Figures]:
    from metrolopy import gummy

    def run() -> Figures:
        result = _three_blend(**{name: gummy(value, u) for name, (value, u) in inputs.items()})
        gummy.simulate([result], trials)
        return _figures(result.simdata)

    return run


def with_suncal(inputs: Inputs, trials: int) -> Callable[[], Figures]:
    import suncal

    def run() -> Figures:
        model = suncal.ModelCallable(_three_blend, names=["w"])
        for name, (value, u) in inputs.items():
            model.var(name).measure(value).typeb(std=u)
        return _figures(model.monte_carlo(samples=trials).samples["w"])

    return run
