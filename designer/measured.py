"""A campaign brought up to date with its data, so that it can be simulated and planned from."""

from __future__ import annotations

import statistics
from dataclasses import replace

from simulators.campaign import Campaign, Quantity
from simulators.evaluation import Evaluation
from simulators.tape.graph import value_of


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
