"""Planning the blends to add to those already measured."""

from __future__ import annotations

from dataclasses import replace

from designer.measured import as_measured
from designer.search.brief import Brief, brief_for
from simulators.evaluation import Evaluation
from simulators.tape.graph import value_of

_BLENDS = 2  # where the campaign sets no number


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
