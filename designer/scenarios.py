"""Faults that an analyst does not know about. Each is a truth, made from a campaign and a size."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from simulators.campaign import Blank, Blend, Campaign, Quantity
from simulators.lab.forward import Laboratory
from simulators.methods import METHODS
from simulators.methods.base import first, pair_of, present
from simulators.noise import Still
from simulators.prediction import first_order
from simulators.stocks import Stocks
from simulators.tape.graph import mean, value_of

Change = Callable[[Campaign, float], Campaign]
_ANY_SENSITIVITY = 1e15  # for an interference, where the campaign has no signal to compare it with


@dataclass(frozen=True)
class Scenario:
    """A size of 0 is no fault. It is shown as `offset + scale·size`, in `unit`."""

    name: str
    description: str
    change: Change
    size: float
    most: float
    unit: str = "%"
    scale: float = 100.0
    offset: float = 0.0

    def applied(self, campaign: Campaign, size: float) -> Campaign:
        return replace(campaign, truth=self.change(campaign.truth or campaign, size))

    def shown(self, size: float) -> float:
        return self.offset + self.scale * size


def scenarios(campaign: Campaign) -> Iterator[Scenario]:
    """Those that apply to the campaign's method and instrument."""
    method, instrument = METHODS[campaign.method], campaign.instrument
    content = method.measurand == "content"
    responds = any(step.response for step in method.steps(campaign))
    for name, power in (("high", 1), ("low", -1)) if content else ():
        words = f"The sample holds {'more' if power > 0 else 'less'} than was guessed"
        yield Scenario(f"sample-{name}", words, partial(_content, power), 2.0, 999.0, "times", 1.0, 1.0)
    for key in ["ratio_noise"] * method.uses_ratios + ["response_noise"] * responds:
        stated = getattr(instrument, key)
        words = f"The {key.replace('_', ' ')} is larger than the {100 * stated:g} % believed"
        yield Scenario(
            key.replace("_", "-"),
            words,
            partial(_more, "instrument", key),
            2 * stated or 0.003,
            0.2,
            offset=100 * stated,
        )
    dosing = campaign.balance.dosing
    yield Scenario(
        "dosing",
        "Masses miss their targets, but are recorded",
        partial(_more, "balance", "dosing"),
        0.1,
        0.2,
        offset=100 * dosing,
    )
    for blend in campaign.blends:
        material = max(blend.masses, key=lambda name: campaign.materials[name].role == "sample")
        words = f"{blend.name} holds more {material} than was recorded"
        yield Scenario(f"misweighed-{blend.name}", words, partial(_misweighed, blend.name, material), 0.01, 1.0)
    yield Scenario(
        "evaporation",
        "Stocks concentrate from the first weighing to the last",
        partial(_more, "balance", "evaporation"),
        0.005,
        0.5,
    )
    yield from _contaminations(campaign, content and not method.ablates)
    if content and not method.ablates:
        yield Scenario(
            "suppression", "The sample's matrix takes signal, as stated for undiluted sample", _suppression, 0.3, 0.99
        )
    if not method.uses_ratios:
        yield Scenario(
            "response-drift",
            "The sensitivity drifts during the run",
            partial(_more, "instrument", "response_drift"),
            0.05,
            1.0,
        )
    if method.ablates:
        yield Scenario("ablation-flow", "The ablation flow scatters more than believed", _unsteady, 0.05, 0.2)
    if instrument.detector == "counter" or instrument.dead_time:
        yield Scenario("dead-time", "The dead time is longer than believed", _dead_time, 10e-9, 1e-6, "ns", 1e9)
    if method.uses_ratios:
        yield from _isotopic(campaign, content)


def _isotopic(campaign: Campaign, content: bool) -> Iterator[Scenario]:
    a, b = pair_of(campaign)
    for name, key, words in (
        ("mass-bias-drift", "drift", "drifts during the run"),
        ("matrix-mass-bias", "matrix", "differs in solutions that hold sample"),
    ):
        if key == "drift" or campaign.with_role("sample"):
            yield Scenario(
                name, f"The mass-bias exponent {words}", partial(_more, "mass_bias", key), 0.2, 10.0, "", 1.0
            )
    stocks = Stocks(campaign, Still().stated, {})
    for name, role, size in (("isotopic-mismatch", "sample", 0.01), ("spike-ratio", "spike", 0.05)) if content else ():
        material = first(campaign, role)  # type: ignore[arg-type]
        if stocks.composition(material).has(a) and stocks.composition(material).has(b):
            words = f"The ratio {a}/{b} of {material} is higher than believed"
            yield Scenario(name, words, partial(_enriched, material, a), size, 10.0)
    sensitive = _with(campaign, "instrument", sensitivity=campaign.instrument.sensitivity or _ANY_SENSITIVITY)
    steps = METHODS[campaign.method].steps(campaign)
    signals = Laboratory(replace(sensitive, truth=None), steps, Still()).signals
    rates = [signals.rates(step)[a] for step in dict.fromkeys(steps) if step.kind == "blend" and a in step.isotopes]
    if rates:
        words = f"Another ion adds to mass {a}, relative to the blends' mean signal there"
        yield Scenario("interference", words, partial(_interference, a, value_of(mean(rates))), 0.01, 1.0)


def _contaminations(campaign: Campaign, has_blank: bool) -> Iterator[Scenario]:
    """Sized at 1 % of the element that a blend gets from its sample, or else from all its materials."""
    stocks = Stocks(campaign, Still().stated, {})

    def grams(blend: Blend, roles: tuple[str, ...]) -> float:
        held = [
            n
            for n in blend.masses
            if campaign.materials[n].role in roles and campaign.materials[n].element == campaign.element
        ]
        moles = sum(value_of(blend.masses[n] * stocks.content(n) * stocks.moles_per_unit(n)) for n in held)
        return moles * stocks.atomic_weight(campaign.element)

    roles = ("sample",) if has_blank else ("standard", "spike", "parent")
    amounts = [amount for blend in campaign.blends if (amount := grams(blend, roles))]
    if not amounts:
        return
    size = float(f"{0.01 * sum(amounts) / len(amounts):.1g}")
    unit, scale = next(((u, s) for u, s in (("mg", 1e3), ("ug", 1e6), ("ng", 1e9)) if size * s >= 1), ("pg", 1e12))

    def harm(blend: Blend) -> float:
        findings = first_order(replace(campaign, truth=_contaminated(blend.name, campaign.truth or campaign, size)))
        return max(finding.error for finding in findings if finding.main)

    worst = max(campaign.blends, key=harm).name
    words = f"{worst}, where it matters most, picks up some of the element"
    yield Scenario("contamination", words, partial(_contaminated, worst), size, 1000 * size, unit, scale)
    if has_blank:
        yield Scenario(
            "blank", "Every blend with sample has a larger blank than believed", _blank, size, 1000 * size, unit, scale
        )


def _with(campaign: Campaign, table: str, **changes: object) -> Campaign:
    return replace(campaign, **{table: replace(getattr(campaign, table), **changes)})


def _more(table: str, key: str, truth: Campaign, size: float) -> Campaign:
    return _with(truth, table, **{key: getattr(getattr(truth, table), key) + size})


def _content(power: int, truth: Campaign, size: float) -> Campaign:
    for sample in present(truth, "sample"):
        assert sample.mass_fraction is not None
        truth = truth.with_material(
            replace(sample, mass_fraction=Quantity(sample.mass_fraction.value * (1 + size) ** power))
        )
    return truth


def _with_blend(truth: Campaign, name: str, change: Callable[[Blend], Blend]) -> Campaign:
    return replace(truth, blends=tuple(change(blend) if blend.name == name else blend for blend in truth.blends))


def _misweighed(name: str, material: str, truth: Campaign, size: float) -> Campaign:
    return _with_blend(
        truth, name, lambda b: replace(b, masses={**b.masses, material: b.masses[material] * (1 + size)})
    )


def _contaminated(name: str, truth: Campaign, size: float) -> Campaign:
    return _with_blend(truth, name, lambda blend: replace(blend, contamination=blend.contamination + size))


def _blank(truth: Campaign, size: float) -> Campaign:
    blank = truth.blank or Blank(Quantity(0.0))
    return replace(truth, blank=replace(blank, mass=replace(blank.mass, value=blank.mass.value + size)))


def _suppression(truth: Campaign, size: float) -> Campaign:
    for sample in truth.with_role("sample"):
        truth = truth.with_material(replace(sample, suppression=1 - (1 - sample.suppression) * (1 - size)))
    return truth


def _unsteady(truth: Campaign, size: float) -> Campaign:
    return _more("ablation", "scatter", truth, size)


def _dead_time(truth: Campaign, size: float) -> Campaign:
    dead_time = truth.instrument.dead_time or Quantity(0.0)
    return _with(truth, "instrument", dead_time=replace(dead_time, value=dead_time.value + size))


def _enriched(name: str, isotope: int, truth: Campaign, size: float) -> Campaign:
    return truth.with_material(replace(truth.materials[name], enrichment=(isotope, 1 + size)))


def _interference(isotope: int, signal: float, truth: Campaign, size: float) -> Campaign:
    instrument = truth.instrument
    before = instrument.interference.get(isotope, Quantity(0.0))
    interference = {**instrument.interference, isotope: replace(before, value=before.value + size * signal)}
    return _with(truth, "instrument", interference=interference, sensitivity=instrument.sensitivity or _ANY_SENSITIVITY)
