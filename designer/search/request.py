"""What a plan is asked for: the materials, the method's rules, and the limits with their defaults filled in."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from simulators.methods import METHODS
from simulators.methods.base import Kind, Rules
from simulators.methods.needs import with_ratio
from simulators.model.campaign import Blend, Campaign, Quantity
from simulators.model.dilutions import check_enough_stock, supply
from simulators.model.errors import InputError
from simulators.tape.graph import value_of

# A search needs an end to every range. These stand in where the campaign gives none, and the plan says so.
ASSUMED_LEAST, ASSUMED_MOST = 0.01, 100.0
ASSUMED_MINIMUM, ASSUMED_CAPACITY = "assumed least mass", "assumed largest blend"
USUAL_DOSING = 0.02


@dataclass(frozen=True)
class PlanRequest:
    """`campaign` has no blends. `fixed` ones are not the plan's to change: procedural blanks, or a first round."""

    campaign: Campaign
    rules: Rules
    blends: int
    levels: int
    least_mass: tuple[str, float]  # the limit's key and its value
    most_mass: tuple[str, float]  # of a whole blend
    fixed: tuple[Blend, ...] = ()
    second_round: bool = False
    own: dict[str, Quantity] = field(default_factory=dict)  # uncertainties typed with the file's masses
    guide: tuple[Blend, ...] = ()  # the file's blends, as a place to start
    dosing: float = 0.0  # the scatter that a design's error is averaged over

    spent: Mapping[str, float] = field(default_factory=dict)  # grams that are not the plan's to use

    def available(self, name: str) -> float:
        """What is left for the plan's own blends."""
        return supply(self.campaign.materials, name)[1] - self.spent.get(name, 0.0)

    def has_material(self) -> bool:
        """False where no split can help: even at the least masses, the material makes too few blends."""
        kinds, least = self.rules.kinds, self.least_mass[1]
        return sum(min(self.available(name) / least for name in kind.materials) for kind in kinds) >= self.blends

    def levels_of(self, kinds: list[Kind]) -> int:
        """How many different levels blends of these kinds, all of one series, can have."""
        zero = any(not kind.added for kind in kinds)
        undiluted = [kind for kind in kinds if self.is_undiluted(kind)]
        return zero + bool(undiluted) + sum(bool(kind.added) for kind in kinds) - len(undiluted)

    def is_undiluted(self, kind: Kind) -> bool:
        """Standard alone makes up λ, so this is the highest level there is."""
        return bool(self.rules.make_up and self.rules.make_up not in kind.materials)


def request_for(campaign: Campaign, blends: int | None = None) -> PlanRequest:
    """The plan is made for what the analyst believes."""
    campaign = with_ratio(campaign)
    guide = tuple(blend for blend in campaign.blends if not blend.procedural_blank)
    bare = replace(campaign, blends=(), truth=None)
    rules = METHODS[campaign.method].rules(bare)
    count = (
        blends or campaign.limits.blends or (rules.usual if rules.fixed or not guide else max(len(guide), rules.least))
    )
    if count < rules.least:
        raise InputError("limits.blends", f"{campaign.method} needs at least {rules.least} blends.", "Allow that many.")

    check_enough_stock(campaign.materials)

    masses = [value_of(mass) for blend in guide for mass in blend.masses.values()]
    totals = [sum(map(value_of, blend.masses.values())) for blend in guide]
    stated = {
        "balance.capacity": campaign.balance.capacity,
        "limits.blend_mass": campaign.limits.blend_mass[1],
        "preparation.final_mass": campaign.preparation.final_mass or math.inf,
    }
    most = min(stated.items(), key=lambda limit: limit[1])
    used = {name for kind in rules.kinds for name in kind.materials}
    ends = [min(campaign.materials[name].available, campaign.materials[name].per_blend[1]) for name in used]
    if math.isinf(most[1]):
        most = (ASSUMED_CAPACITY, max(ASSUMED_MOST, *totals, sum(end for end in ends if math.isfinite(end))))
    least = ("balance.minimum_mass", campaign.balance.minimum_mass)
    if not least[1]:
        least = (ASSUMED_MINIMUM, min(ASSUMED_LEAST, *masses, min(ends) / 100 / count, most[1] / 100))

    own: dict[str, Quantity] = {}
    for blend in guide:
        for name, mass in blend.own.items():
            own[name] = max(own.get(name, mass), mass, key=lambda quantity: quantity.u)
    fixed = tuple(blend for blend in campaign.blends if blend.procedural_blank)
    spent = {name: sum(value_of(blend.masses.get(name, 0.0)) for blend in fixed) for name in campaign.materials}
    dosing = campaign.balance.dosing
    request = PlanRequest(bare, rules, count, 0, least, most, fixed, own=own, guide=guide, dosing=dosing, spent=spent)
    return with_count(request, count)


def with_count(request: PlanRequest, count: int) -> PlanRequest:
    """The request for so many blends. Levels that the campaign leaves open are as many as fit, up to the default."""
    if request.second_round:
        return replace(request, blends=count)
    levels = request.campaign.limits.levels
    if levels is None:
        levels = max(n for n in range(request.rules.levels + 1) if fewest(request.rules, n) <= count)
    elif fewest(request.rules, levels) > count:
        raise InputError(
            "limits.levels", f"{levels} levels do not fit into {count} blends.", "Raise limits.blends, or lower this."
        )
    return replace(request, blends=count, levels=levels)


def fewest(rules: Rules, levels: int) -> int:
    """The least number of blends that has room for so many levels in each series."""
    return replace(rules, points=max(rules.points, levels)).least
