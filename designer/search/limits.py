"""Every limit on a design, as a quantity that must stay above or below a value."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from designer.search.layout import Layout, instrument_time
from designer.search.request import PlanRequest
from simulators.lab.forward import Laboratory
from simulators.lab.signal import peak
from simulators.methods import METHODS
from simulators.methods.needs import measures_ratios
from simulators.model.campaign import Blend, Campaign
from simulators.model.dilutions import supply
from simulators.model.noise import Noiseless
from simulators.tape.graph import Number, divide, total

LEVELS = "limits.levels"


@dataclass(frozen=True)
class Limit:
    """`key` is the campaign's key. A `signed` quantity may pass through zero on the search's way."""

    key: str
    quantity: Number
    value: float
    upper: bool
    unit: str = ""
    signed: bool = False

    def __str__(self) -> str:
        if self.key == LEVELS:
            return self.key
        return f"{self.key} ({'at most' if self.upper else 'at least'} {self.value:.4g}{self.unit and ' '}{self.unit})"


def mass_limits(request: PlanRequest, blends: Sequence[Blend]) -> Iterator[Limit]:
    campaign = request.campaign
    for blend in blends:
        for name, mass in blend.masses.items():
            key, (least, most) = f"materials.{name}.per_blend", campaign.materials[name].per_blend
            yield Limit(request.least_mass[0], mass, request.least_mass[1], False, "g", signed=True)
            yield Limit(key, mass, least, False, "g", signed=True)
            yield Limit(key, mass, most, True, "g", signed=True)
        whole = total(blend.masses.values())
        yield Limit(request.most_mass[0], whole, request.most_mass[1], True, "g")
        yield Limit("limits.blend_mass", whole, campaign.limits.blend_mass[0], False, "g")
    for name in dict.fromkeys(name for blend in blends for name in blend.masses):
        used = total(blend.masses.get(name, 0.0) for blend in blends)
        key, _ = supply(campaign.materials, name)
        yield Limit(key, used, max(request.available(name), request.least_mass[1] / 100), True, "g", signed=True)


def level_limits(request: PlanRequest, layout: Layout, blends: Sequence[Blend]) -> Iterator[Limit]:
    """Levels are clearly different when the gaps between them are at least half those of even spacing."""
    for series in dict.fromkeys(slot.kind.series for slot in layout.slots if slot.kind.series and request.levels > 1):
        members = [
            (slot, blend) for slot, blend in zip(layout.slots, blends, strict=True) if slot.kind.series == series
        ]
        added = sorted(
            (m for m in members if m[0].kind.added), key=lambda m: (request.is_undiluted(m[0].kind), m[0].number)
        )
        added = [(slot, blend) for slot, blend in added if not (request.is_undiluted(slot.kind) and slot.number)]
        zero = [0.0] * (len(added) < len(members) and any(not slot.kind.added for slot, _ in members))
        kind = added[0][0].kind
        for k, name in enumerate(kind.added):
            levels = [blend.masses[name] / (blend.masses[kind.per] if kind.per else 1.0) for _, blend in added]
            levels = levels[::-1] if k and layout.crossed else levels
            free = len(levels) + len(zero) - request.levels
            for level in levels[:free]:
                yield Limit(LEVELS, level / levels[-1], 1.0, True)
            for low, high in pairwise([*zero, *levels[free:]]):
                yield Limit(LEVELS, (high - low) / levels[-1], 0.5 / (request.levels - 1), False, signed=True)


def measurement_limits(
    request: PlanRequest, campaign: Campaign, blends: Sequence[Blend], contents: dict[str, Number]
) -> Iterator[Limit]:
    """The ratio window, the detector's least signal, and the time."""
    (low, high), instrument = campaign.limits.ratio, campaign.instrument
    if low or math.isfinite(high) or instrument.min_signal:
        steps, planned = METHODS[campaign.method].steps(campaign), {blend.name for blend in blends}
        signals = Laboratory(campaign, steps, Noiseless(), contents).signals
        for step in dict.fromkeys(step for step in steps if step.kind == "blend" and step.label in planned):
            rates = signals.rates(step) if step.pairs else {}
            for a, b in step.pairs:
                yield Limit("limits.ratio", divide(rates[a], rates[b]), low, False)
                yield Limit("limits.ratio", divide(rates[a], rates[b]), high, True)
            for rate in [*rates.values()] or [signals.levels(step)[0]] * (step.response == "counted"):
                yield Limit("instrument.min_signal", rate, instrument.min_signal, False, "cps")
    if math.isfinite(instrument.max_signal) and not measures_ratios(campaign):
        # A ratio survives further dilution; a response does not, so it must stay in range as it is.
        steps = METHODS[campaign.method].steps(campaign)
        signals = Laboratory(campaign, steps, Noiseless(), contents).signals
        strongest = peak(dict(enumerate(signals.levels(step)[0] for step in dict.fromkeys(steps))))
        yield Limit("instrument.max_signal", strongest, instrument.max_signal, True, "cps")
    if campaign.limits.time:
        timed = replace(campaign, blends=tuple(blends)) if request.second_round else campaign
        yield Limit("limits.time", instrument_time(timed), campaign.limits.time, True, "s")


def in_force(limits: Iterator[Limit]) -> list[Limit]:
    return list(dict.fromkeys(limit for limit in limits if 0 < limit.value < math.inf))


def broken_keys(request: PlanRequest, campaign: Campaign) -> list[str]:
    """The stated limits on masses and measurements that a campaign's own blends do not keep."""
    blends, request = campaign.blends, replace(request, spent={})
    limits = in_force(mass_limits(request, blends)) + in_force(measurement_limits(request, campaign, blends, {}))
    return list(dict.fromkeys(limit.key for limit in broken(limits) if "." in limit.key))


def broken(limits: Sequence[Limit]) -> list[Limit]:
    """Of limits whose quantities are plain numbers."""
    return [
        limit
        for limit in limits
        if isinstance(limit.quantity, float | int)
        and (limit.quantity - limit.value) * (1 if limit.upper else -1) > 1e-9 * limit.value
    ]
