"""Planning the blends to add to those already measured."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from designer.planning.campaign_from_data import as_measured
from designer.search.request import PlanRequest, request_for
from simulators.analysis.runs import weighings
from simulators.evaluate import Evaluation
from simulators.model.dilutions import supply
from simulators.model.errors import Notice
from simulators.model.volumes import base_unit
from simulators.tape.graph import Number, value_of

_BLENDS = 2  # where the campaign sets no number
_MOST_REPEATS = 200  # more would only slow the search


def used(evaluation: Evaluation) -> Counter[str]:
    """The grams of each material in all weighings so far."""
    seen: dict[str, object] = {}
    masses: dict[str, Mapping[str, Number]] = {}
    for run in (evaluated.run for evaluated in evaluation.runs):
        name = weighings(run, seen)
        masses |= {name(blend.name): blend.masses for blend in run.blends}
    return sum((Counter({m: value_of(mass) for m, mass in own.items()}) for own in masses.values()), Counter())


def request_after(evaluation: Evaluation, restocked: bool = False) -> PlanRequest:
    """The new blends join the last run. What all runs used comes off `available`, unless that is `restocked`."""
    campaign = as_measured(evaluation)
    # An evaluation takes only one dilution, so that cannot be had afresh.
    spent = {name: g for name, g in used(evaluation).items() if campaign.materials[name].dilution or not restocked}
    counts = Counter(m.label for m in evaluation.runs[-1].run.measurements if m.kind == "blend")
    first = request_for(replace(campaign, limits=replace(campaign.limits, blends=None, levels=None)))
    rules = first.rules
    measured = {name for blend in campaign.blends for name in blend.masses}
    kinds = tuple(kind for kind in rules.kinds if measured.issuperset(kind.materials))
    return replace(
        first,
        campaign=replace(first.campaign, limits=campaign.limits),
        rules=replace(rules, kinds=kinds, fixed=False),
        blends=campaign.limits.blends or _BLENDS,
        levels=0,
        fixed=tuple(replace(blend, repeats=min(counts[blend.name], _MOST_REPEATS)) for blend in campaign.blends),
        second_round=True,
        spent=spent,
    )


def notices_after(evaluation: Evaluation, restocked: bool) -> list[Notice]:
    last, notices = evaluation.runs[-1], []
    if restocked:
        rests = {name: supply(last.campaign.materials, name)[1] - mass for name, mass in used(evaluation).items()}
        left = [f"{max(x, 0):.2g} {base_unit(last.campaign, n)} of {n}" for n, x in rests.items() if math.isfinite(x)]
        message = (
            f"Of what is `available`, the measured blends leave {', '.join(left)}: too little for more. "
            "This plan takes the same amounts afresh. If you have less, raise `available` by what you have."
        )
        notices.append(Notice("material-used-up", message))
    if len(evaluation.runs) > 1:
        message = f"The new blends join run {last.run.name}. The promise and the gain are for that run alone."
        notices.append(Notice("last-run", message))
    return notices
