"""Closed-form designs, which need no search."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from designer.planning.aliquots import best_scales
from designer.search.limits import broken_keys
from designer.search.request import PlanRequest
from designer.search.rounding import dosable
from simulators.analysis.findings import Finding
from simulators.checks.suitability import prepared
from simulators.lab.weighing import final_mass
from simulators.methods.base import counterpart, first, pair_of
from simulators.methods.needs import weighs
from simulators.model.campaign import Blend, Campaign, Pair
from simulators.model.errors import InputError
from simulators.model.noise import Noiseless
from simulators.model.stocks import BLANK, Stocks
from simulators.simulate import first_order
from simulators.tape.graph import value_of

Masses = dict[str, dict[str, float]]
Made = Iterator[tuple[str, str, Masses]]
_INSIDE = (0.0, 0.006, 0.02)  # room left under the limits: more, if rounding the aliquots breaks one


@dataclass(frozen=True)
class Recipe:
    name: str
    description: str
    campaign: Campaign
    findings: list[Finding]
    breaks: list[str]  # the keys of limits that it does not keep


class _Shelf:
    """The stated contents and compositions, as plain numbers."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self._stocks = campaign, Stocks(campaign, Noiseless().stated, {})

    def w(self, name: str) -> float:
        """For each gram that the balance shows."""
        return value_of(
            self._stocks.blank_mass() if name == BLANK else self._stocks.mass(name, self._stocks.content(name))
        )

    def moles(self, name: str, isotope: int) -> float:
        """Of an isotope, in a gram of the material."""
        return self.w(name) * value_of(self._stocks.isotope_per_unit(name, isotope))

    def element(self, name: str) -> float:
        """Moles of the element in a gram of the material."""
        return self.w(name) * value_of(self._stocks.moles_per_unit(name))

    def g(self, name: str, pair: Pair, ratio: float) -> float:
        """w·(R·x_b − x_a)/M: what a gram adds to the mass balance of a blend whose ratio is R."""
        return ratio * self.moles(name, pair[1]) - self.moles(name, pair[0])

    def ratio(self, masses: dict[str, float], pair: Pair) -> float:
        above, below = (sum(mass * self.moles(name, i) for name, mass in masses.items()) for i in pair)
        return above / below if below else math.inf

    def with_blank(self, masses: dict[str, float]) -> dict[str, float]:
        """The blank counts as one gram of a material whose content is its mass."""
        takes = self.campaign.blank and any(self.campaign.materials[name].role == "sample" for name in masses)
        return masses | {BLANK: 1.0} if takes else masses

    def missing(self, masses: dict[str, float], name: str, pair: Pair, ratio: float) -> dict[str, float]:
        """The masses, with that of `name` solved from the mass balance."""
        others = sum(
            mass * self.g(other, pair, ratio) for other, mass in self.with_blank(masses).items() if other != name
        )
        return masses | {name: -others / self.g(name, pair, ratio)}


def recipes(request: PlanRequest, given: Campaign, planned: Campaign, targets: Sequence[float] = ()) -> list[Recipe]:
    """Each starts from the file's blends, or from the plan's where those do not serve, and gets its best aliquots."""
    # The plan's names tell what each blend holds, which a recipe changes.
    renamed = (b if b.procedural_blank else replace(b, name=f"b{k}") for k, b in enumerate(planned.blends, 1))
    base = replace(planned, truth=None, blends=tuple(renamed))
    with suppress(InputError):
        own = prepared(given.replaced(truth=None, ratio=planned.ratio))[0]
        base = own if {n for b in own.blends for n in b.masses} <= set(planned.materials) else base
    blends = {
        b.name: {name: value_of(mass) for name, mass in b.masses.items()} for b in base.blends if not b.procedural_blank
    }
    found = []
    for k, (name, _, masses) in enumerate(_made(request, base, blends, targets)):
        if not _can_be_mixed(masses):
            if targets:
                raise InputError(
                    "--target-ratio", "These materials cannot be mixed to it.", "Give one between their ratios."
                )
            continue
        with suppress(InputError):  # the same ratio in every blend leaves some methods nothing to solve
            description, campaign = _at_best_size(request, base, blends, targets, k)
            found.append(Recipe(name, description, campaign, first_order(campaign), broken_keys(request, campaign)))
    if planned.curve == "rational" and not weighs(base, "spike"):
        found.append(_straight_line(replace(planned, truth=None, curve="line")))
    return found


def _made(request: PlanRequest, base: Campaign, blends: Masses, targets: Sequence[float]) -> Made:
    shelf = _Shelf(base)
    if base.ablation:
        return _ablation(shelf, blends, targets)
    if weighs(base, "spike"):
        return _dilution(shelf, blends, targets, bool(request.rules.points))
    return _kelly(shelf, blends) if request.rules.make_up else iter(())


def _can_be_mixed(masses: Masses) -> bool:
    return all(mass >= 0 for blend in masses.values() for mass in blend.values())


def _at_best_size(
    request: PlanRequest, base: Campaign, blends: Masses, targets: Sequence[float], which: int
) -> tuple[str, Campaign]:
    """The recipe is made afresh from the scaled blends, because a blank does not grow with them."""

    def made_from(sized: Masses) -> tuple[str, str, Campaign | None]:
        name, description, masses = list(_made(request, base, sized, targets))[which]
        new = (_with_masses(b, (sized | masses)[b.name]) if b.name in sized else b for b in base.blends)
        return name, description, replace(base, blends=tuple(new)) if _can_be_mixed(masses) else None

    name, description, campaign = made_from(blends)
    assert campaign is not None
    samples = {
        blend: next((m for m in masses if base.materials[m].role == "sample"), "") for blend, masses in blends.items()
    }
    # Matched calibration blends have the size of the first sample's blends. Others have a size of their own.
    matched = next(filter(None, samples.values())) if name == "exact-matching" else ""
    groups = {blend: sample or matched for blend, sample in samples.items()}
    for inside in () if base.ablation else _INSIDE:  # an ablated solid has no aliquot
        scales = best_scales(request, campaign, groups, inside)
        for group, scale in scales.items():
            own = [blends[b] for b in blends if groups[b] == group]
            mass = next((masses[group] for masses in own if group in masses), max(own[0].values()))
            scales[group] = 1.0 if scale == 1 else dosable(mass * scale, base, name=group) / mass
        sized = {b: {m: mass * scales[groups[b]] for m, mass in masses.items()} for b, masses in blends.items()}
        _, words, remade = made_from(sized)
        if remade is None:
            break
        blends, description, campaign = sized, words, remade
        if not broken_keys(request, campaign):
            break
    return description, campaign


def _straight_line(campaign: Campaign) -> Recipe:
    """What the curve's third parameter costs, and what it buys."""
    findings = first_order(campaign)
    worst = max(findings, key=lambda finding: finding.error)
    u, bias = (100 * size / worst.whole for size in (worst.budget.u, worst.bias))
    words = f"The planned blends fitted by a line, which has a u of {u:.2g} % and a bias of {bias:+.2g} %."
    return Recipe("straight-line", words, campaign, findings, [])


def _with_masses(blend: Blend, masses: dict[str, float]) -> Blend:
    kept = {name: float(f"{mass:.6g}") for name, mass in masses.items() if mass > 1e-12}
    return replace(blend, masses=kept, own={name: own for name, own in blend.own.items() if name in kept})


def _dilution(shelf: _Shelf, blends: Masses, targets: Sequence[float], curve: bool) -> Made:
    campaign = shelf.campaign
    pair, spike, sample = pair_of(campaign), first(campaign, "spike"), counterpart(campaign)
    mean = math.sqrt(shelf.ratio({sample: 1.0}, pair) * shelf.ratio({spike: 1.0}, pair))
    roles = {name: {campaign.materials[m].role for m in masses} for name, masses in blends.items()}
    samples = [name for name in blends if "sample" in roles[name]]
    spiked, what = (samples, "sample") if samples else (list(blends), "standard")
    for ratio in targets or [mean if 0 < mean < math.inf else 1.0]:
        why = "" if targets or ratio != mean else f", the geometric mean of {what} and spike"
        made = {name: shelf.missing(blends[name], spike, pair, ratio) for name in spiked}
        yield "target-ratio", f"Spike for a ratio of {ratio:.4g} in every {what} blend{why}.", made

    calibrations = [name for name in blends if "sample" not in roles[name] and "standard" in roles[name]]
    if samples and calibrations:
        made = {name: shelf.missing(blends[name], spike, pair, targets[0]) for name in samples} if targets else {}
        model = made.get(samples[0], blends[samples[0]])
        ratio = shelf.ratio(shelf.with_blank(model), pair)
        if curve:  # the other levels must stay different
            calibrations = [min(calibrations, key=lambda name: abs(math.log(shelf.ratio(blends[name], pair) / ratio)))]
        for name in calibrations:
            made[name] = shelf.missing({spike: model[spike]}, first(campaign, "standard"), pair, ratio)
        yield "exact-matching", f"Calibration with the spike and the ratio ({ratio:.4g}) of {samples[0]}.", made


def _kelly(shelf: _Shelf, blends: Masses) -> Made:
    """Kelly, MacDonald and Guthrie (2008), cases B2 and B1, for evenly spaced additions."""
    campaign = shelf.campaign
    x, z, d = first(campaign, "sample"), first(campaign, "standard"), first(campaign, "diluent")
    w_x, w_z, w_d = (shelf.element(name) for name in (x, z, d))
    series = sorted(
        (name for name in blends if x in blends[name]), key=lambda name: blends[name].get(z, 0.0) / blends[name][x]
    )
    top = blends[series[-1]]
    lam = (top[z] + top.get(d, 0.0)) / top[x]
    highest = (top[z] * w_z + top.get(d, 0.0) * w_d) / top[x]
    equal_lambda, equal_response = {}, {}
    for k, name in enumerate(series):
        m_x = blends[name][x]
        added = lam * w_d + (highest - lam * w_d) * k / (len(series) - 1)
        m_z = max(m_x * (added - lam * w_d) / (w_z - w_d), 0.0)
        equal_lambda[name] = blends[name] | {z: m_z, d: max(lam * m_x - m_z, 0.0)}
        equal_response[name] = blends[name] | {z: m_z, d: m_z * (w_z - w_x) / (w_x - w_d)}
    yield (
        "constant-lambda",
        f"Evenly spaced additions, each made up to λ = {lam:.4g}, so the matrix is the same.",
        equal_lambda,
    )
    if campaign.instrument.response == "concentration":
        yield "constant-response", "The same additions, each diluted to the response of the sample.", equal_response


def _ablation(shelf: _Shelf, blends: Masses, targets: Sequence[float]) -> Made:
    """Michaliszyn et al., equations 35 and 36: solutions of one mass fraction that give a ladder of ratios.

    `targets` are the analyte's. The reference element follows at the same places in its own span of ratios.
    """
    campaign = shelf.campaign
    assert campaign.ablation is not None
    if targets and len(targets) != len(blends):
        raise InputError("--target-ratio", f"There are {len(blends)} solutions.", "Give one ratio for each.")
    places = [k / (len(blends) - 1) * 0.5 for k in range(len(blends))]
    made: Masses = {name: {} for name in blends}
    for solid in (first(campaign, "sample"), campaign.with_role("matrix")[0].name):
        element = campaign.materials[solid].element
        pair, z, y = pair_of(campaign, element), first(campaign, "standard", element), first(campaign, "spike", element)
        m_s = value_of(
            final_mass(campaign, campaign.blends[0]) or max(sum(masses.values()) for masses in blends.values())
        )
        in_solution = sum(b.get(n, 0.0) * shelf.w(n) for b in blends.values() for n in (z, y)) / len(blends)  # m_s·w_s
        ablated = m_s * campaign.ablation.flow
        ends = [math.log(shelf.ratio({solid: ablated, name: in_solution / shelf.w(name)}, pair)) for name in (y, z)]
        if targets and element == campaign.element:
            places = [(math.log(ratio) - ends[0]) / (ends[1] - ends[0]) for ratio in targets]
        for name, place in zip(blends, places, strict=True):
            ratio = math.exp(ends[0] + place * (ends[1] - ends[0]))
            g_z, g_y = (shelf.g(n, pair, ratio) / shelf.w(n) for n in (z, y))
            m_z = (
                -(ablated * shelf.g(solid, pair, ratio) + in_solution * g_y) / (shelf.w(z) * (g_z - g_y))
                if place
                else 0.0
            )
            made[name] |= {z: m_z, y: (in_solution - m_z * shelf.w(z)) / shelf.w(y)}
    yield "ablation-solutions", "Solutions of equal mass fraction, for a ladder of ratios with the ablated solid.", made
