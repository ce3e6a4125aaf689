"""The fields that say what was calculated, which every report on a campaign has."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypedDict

import blendplan
from blendplan.commands.invocation import Invocation
from blendplan.results.record import Record
from simulators.checks.ranking import ranked
from simulators.checks.suitability import effects_off
from simulators.methods import METHODS
from simulators.methods.needs import measures_ratios
from simulators.model.campaign import Campaign
from simulators.model.errors import Notice


class ReportHeader(TypedDict):
    """The arguments of a `CampaignReport`."""

    method: str
    title: str
    element: str | None
    ratio: str | None
    record: Record
    effects_off: tuple[str, ...]
    assumed: tuple[str, ...]
    equation: str
    source: str
    seed: int
    warnings: tuple[Notice, ...]
    campaign: blendplan.Campaign
    _given: blendplan.Campaign


def header(call: Invocation, campaign: Campaign, notices: Iterable[Notice]) -> ReportHeader:
    method, assumed, given = METHODS[campaign.method], call.file.assumed, blendplan.Campaign(call.file)
    unknown = [m.name for m in campaign.materials.values() if not (m.density or m.by_volume)]
    if campaign.balance.air_density and unknown:
        assumed += (f"density = 1 g/cm3 for {', '.join(unknown)}",)
    return ReportHeader(
        method=method.name,
        title=campaign.title,
        element=campaign.element or None,
        ratio=f"{campaign.ratio[0]}/{campaign.ratio[1]}" if campaign.ratio and measures_ratios(campaign) else None,
        record=Record(**call.file.record),
        effects_off=tuple(effects_off(campaign)),
        assumed=assumed,
        equation=method.equation,
        source=method.source,
        seed=call.sampling.seed,
        warnings=tuple(ranked((*call.file.notices, *notices))),
        campaign=given,
        _given=given,
    )
