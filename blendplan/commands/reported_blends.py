"""The blends of a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from blendplan.results.blend import ReportedBlend
from blendplan.results.json_form import finite
from simulators.lab.forward import Laboratory
from simulators.methods import METHODS
from simulators.model.campaign import Blend, Campaign, Pair
from simulators.model.noise import Noiseless
from simulators.model.stocks import Stocks
from simulators.simulate import expected_run
from simulators.tape.graph import divide, value_of


def reported_blend(
    campaign: Campaign, blend: Blend, ratios: Mapping[Pair, float], response: float | None
) -> ReportedBlend:
    by_mass, by_amount = _spike_to_sample(campaign, blend)
    named = {f"{a}/{b}": finite(ratio) for (a, b), ratio in ratios.items()}
    return ReportedBlend(
        name=blend.name,
        masses={name: value_of(mass) for name, mass in blend.masses.items()},
        ratio=next(iter(named.values()), None),
        ratios=named,
        response=response,
        spike_to_sample=finite(by_mass),
        spike_to_sample_amount=finite(by_amount),
    )


def _spike_to_sample(campaign: Campaign, blend: Blend) -> tuple[float | None, float | None]:
    """By mass of the materials, and by amount of the element."""
    spikes, samples = campaign.held(blend, "spike"), campaign.held(blend, "sample")
    if not (spikes and samples):
        return None, None
    y, x = spikes[0].name, samples[0].name
    by_mass = value_of(blend.masses[y] / blend.masses[x])
    if not (spikes[0].mass_fraction and samples[0].mass_fraction):
        return by_mass, None
    stocks = Stocks(campaign, Noiseless().stated, {})
    moles_y, moles_x = (stocks.content(name) * stocks.moles_per_unit(name) for name in (y, x))
    return by_mass, by_mass * value_of(divide(moles_y, moles_x))


def expected_blends(campaign: Campaign, blends: Sequence[Blend] | None = None) -> tuple[ReportedBlend, ...]:
    """Each blend with the amount ratio that it will really have, which is before mass bias."""
    method = METHODS[campaign.method]
    signals = Laboratory(campaign, method.steps(campaign), Noiseless()).signals
    responses = {
        m.label: value_of(m.response) for m in expected_run(campaign).measurements[::-1] if m.response is not None
    }
    listed = []
    for blend in campaign.blends if blends is None else blends:
        step = method.reading(campaign, blend)
        rates = signals.rates(step) if step.pairs else {}
        ratios = {(a, b): value_of(divide(rates[a], rates[b])) for a, b in step.pairs}
        listed.append(reported_blend(campaign, blend, ratios, responses.get(blend.name)))
    return tuple(listed)
