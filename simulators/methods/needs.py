"""What a campaign's method needs, read from the rules and the steps that it returns."""

from __future__ import annotations

from simulators.lab.schedule import Step
from simulators.methods import METHODS
from simulators.model.campaign import Blend, Campaign, Role


def with_ratio(campaign: Campaign) -> Campaign:
    """The campaign with the ratio that its method chooses, where it states none."""
    ratio = METHODS[campaign.method].ratio(campaign)
    return campaign if ratio in (None, campaign.ratio) else campaign.changed(ratio=ratio)


def measures_ratios(campaign: Campaign) -> bool:
    return METHODS[campaign.method].ratio(campaign) is not None


def finds_content(campaign: Campaign) -> bool:
    """False where the method determines mass bias."""
    return bool(METHODS[campaign.method].unknowns(campaign))


def unknown_role(campaign: Campaign) -> Role:
    """Whose contents the results are: as a rule the samples'."""
    return next((material.role for material in METHODS[campaign.method].unknowns(campaign)), "sample")


def weighs(campaign: Campaign, role: Role) -> bool:
    """Whether a material of this role goes into the method's blends."""
    kinds = METHODS[campaign.method].rules(campaign).kinds
    return any(campaign.materials[name].role == role for kind in kinds for name in kind.materials)


def usual_steps(campaign: Campaign) -> list[Step]:
    """How a blend of each of the method's kinds is measured."""
    method, campaign = METHODS[campaign.method], with_ratio(campaign)
    blends = (Blend(kind.name, dict.fromkeys(kind.materials, 1.0)) for kind in method.rules(campaign).kinds)
    return [method.reading(campaign, blend) for blend in blends]


def needs_final_mass(campaign: Campaign) -> bool:
    return any(step.needs_final_mass for step in usual_steps(campaign))
