"""The dilution that brings a blend within the detector's range, which a plan's promise takes for granted."""

from __future__ import annotations

import math
from dataclasses import replace

from simulators.lab.forward import Laboratory
from simulators.methods import METHODS
from simulators.model.campaign import Campaign
from simulators.model.noise import Noiseless
from simulators.tape.graph import value_of


def further_dilutions(campaign: Campaign) -> dict[str, float]:
    """For each blend whose signal would be too strong, the factor to dilute it by: two digits, rounded up."""
    if math.isinf(min(campaign.instrument.max_signal, campaign.instrument.total_signal)):
        return {}
    steps = METHODS[campaign.method].steps(campaign)
    signals = Laboratory(replace(campaign, truth=None), steps, Noiseless()).signals
    ratios = [step for step in dict.fromkeys(steps) if step.kind == "blend" and step.pairs]
    factors = {step.label: value_of(signals.dilution(step)) for step in ratios}
    return {name: _rounded_up(factor) for name, factor in factors.items() if factor > 1.001}


def _rounded_up(factor: float) -> float:
    step = 10.0 ** (math.floor(math.log10(factor)) - 1)
    return float(f"{math.ceil(factor / step - 1e-6) * step:.3g}")
