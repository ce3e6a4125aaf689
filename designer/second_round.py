"""Planning the blends to add to those already measured."""

from __future__ import annotations

import statistics
from dataclasses import replace

from designer.brief import Brief, brief_for
from simulators.campaign import Campaign, Quantity
from simulators.evaluation import Evaluation
from simulators.tape.graph import value_of

_BLENDS = 2  # where the campaign sets no number


def as_measured(evaluation: Evaluation) -> Campaign:
    """The campaign as the data have it: their blends, the samples' estimates, and their noise if none is stated."""
    last = evaluation.runs[-1]
    campaign = last.campaign
    for finding in evaluation.findings:
        if finding.name in campaign.materials:
            # An estimate that cannot be told from zero is planned for as a content the size of its uncertainty.
            value, u = max(finding.value, finding.budget.u), finding.budget.u
            span = (max(value - 2 * u, value / 3), value + 2 * u) if u > 0.1 * value else None
            campaign = campaign.with_material(
                replace(campaign.materials[finding.name], mass_fraction=Quantity(value), range=span)
            )

    instrument, rows = campaign.instrument, [m for m in last.run.measurements if m.kind == "blend"]
    ratios = [u / value_of(m.ratios[pair]) for m in rows for pair, u in m.u_ratios.items() if m.ratios.get(pair)]
    responses = [m.u_response / value_of(m.response) for m in rows if m.u_response and m.response]
    if ratios and not (instrument.ratio_noise or instrument.detector):
        instrument = replace(instrument, ratio_noise=abs(statistics.median(ratios)))
    if responses and not (instrument.response_noise or instrument.detector):
        instrument = replace(instrument, response_noise=abs(statistics.median(responses)))
    return replace(campaign, instrument=instrument)


def brief_after(evaluation: Evaluation, restocked: bool = False) -> Brief:
    """What the first round used comes off `available`, unless that is `restocked`: what is left now."""
    campaign = as_measured(evaluation)
    for name, material in campaign.materials.items() if restocked else ():
        used = sum(value_of(blend.masses.get(name, 0.0)) for blend in campaign.blends)
        campaign = campaign.with_material(replace(material, available=material.available + used))
    first = brief_for(replace(campaign, limits=replace(campaign.limits, blends=None, levels=None)))
    rules = first.rules
    measured = {name for blend in campaign.blends for name in blend.masses}
    kinds = tuple(kind for kind in rules.kinds if measured.issuperset(kind.materials))
    return replace(
        first,
        campaign=replace(first.campaign, limits=campaign.limits),
        rules=replace(rules, kinds=kinds, fixed=False),
        blends=campaign.limits.blends or _BLENDS,
        levels=0,
        fixed=campaign.blends,
        second_round=True,
    )
