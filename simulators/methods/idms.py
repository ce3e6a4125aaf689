"""What the isotope dilution methods share. All rest on one mass balance, Σ m·w·q·(r − r_k) = 0."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from simulators.analysis.fitting import Result
from simulators.analysis.ols import Row, Solve
from simulators.analysis.run_inputs import RunInputs
from simulators.methods.base import Kind, Method, alike, counterpart, first, pair_of, present
from simulators.model.campaign import Blend, Campaign, Pair
from simulators.model.errors import InputError, Notice
from simulators.model.noise import Noiseless
from simulators.model.stocks import BLANK, Stocks
from simulators.model.volumes import rebased
from simulators.tape.graph import Number, divide, total, value_of

_INDISTINGUISHABLE = 0.01


class Idms(Method):
    def usual_ratio(self, campaign: Campaign) -> Pair:
        """The sample's main isotope over the one that the spike is most enriched in."""
        stocks = Stocks(campaign, Noiseless().stated, {})
        x, y = stocks.composition(counterpart(campaign)), stocks.composition(first(campaign, "spike"))
        masses = campaign.elements[campaign.element].masses
        isotopes = sorted(masses, key=lambda i: value_of(y.abundance(i) - x.abundance(i)))
        return isotopes[0], isotopes[-1]

    def check(self, campaign: Campaign) -> list[Notice]:
        stocks = Stocks(campaign, Noiseless().stated, {})
        for element in (analyte.element for analyte in campaign.analytes):
            pair, spikes = pair_of(campaign, element), present(campaign, "spike", element)
            check_one_spike(campaign, element)
            others = [m for m in campaign.materials.values() if m.element == element and m.role in ("sample", "matrix")]
            if any(material.role == "standard" for material in self.certified(campaign)):
                others += present(campaign, "standard", element)
            _check_contrast(stocks, spikes[0].name, [material.name for material in others], pair)
        return []


def check_one_spike(campaign: Campaign, element: str) -> None:
    if len(spikes := present(campaign, "spike", element)) > 1 and campaign.blends:
        raise InputError(
            "blends",
            f"They must all hold one {element} spike, not {' or '.join(spike.name for spike in spikes)}.",
            "Keep one. `blendplan plan` ranks the candidates.",
        )


def _check_contrast(stocks: Stocks, spike: str, samples: list[str], pair: Pair) -> None:
    (a, b), what = pair, "ion" if stocks.campaign.compound else "isotope"
    for name in (spike, *samples):
        if name == spike and stocks.source(name).composition is None and not stocks.source(name).mixed_from:
            return  # some methods need not know it
        composition = stocks.composition(name)
        if not (composition.has(a) or composition.has(b)):
            raise InputError(f"materials.{name}", f"It holds neither isotope of {a}/{b}.", "Check its composition.")
        if stocks.materials[name].measured and not composition.has(b):
            raise InputError(
                f"materials.{name}.measured",
                f"It holds no {what} {b}, so its ratio {a}/{b} cannot be measured.",
                "Give it a rough `ratio`, or remove `measured`."
                if stocks.campaign.compound
                else f'Remove `measured`, or set ratio = "{b}/{a}".',
            )
    ratio = value_of(stocks.composition(spike).ratio(pair))
    for name in samples:
        other = value_of(stocks.composition(name).ratio(pair))
        if alike(ratio, other, _INDISTINGUISHABLE):
            raise InputError(
                f"materials.{spike}",
                f"The spike cannot be told from {name}: their ratios {a}/{b} are {ratio:.5g} and {other:.5g}.",
                "Use a spike that is enriched in one of these isotopes, or choose another ratio.",
            )


def sample_kinds(campaign: Campaign) -> tuple[Kind, ...]:
    spike = first(campaign, "spike")
    return tuple(Kind(sample.name, (sample.name, spike)) for sample in present(campaign, "sample"))


def calibration_kind(campaign: Campaign) -> Kind:
    return Kind("calibration", (first(campaign, "standard"), first(campaign, "spike")))


def holding(book: RunInputs, name: str) -> list[Blend]:
    return [blend for blend in book.blends if name in blend.masses]


def calibrating(book: RunInputs) -> list[Blend]:
    return [blend for blend in book.blends if not book.takes_blank(blend)]


class MassBalance:
    """The terms of one blend's mass balance, in units of the q of the material `unit`."""

    def __init__(self, book: RunInputs, blend: Blend, unit: str) -> None:
        self._book, self._blend, self._unit = book, blend, unit
        element = book.campaign.materials[unit].element
        self._pair, self._spike = pair_of(book.campaign, element), first(book.campaign, "spike", element)
        self.r = book.ratio(blend, self._pair)
        self.m_y = book.mass(blend, self._spike)
        self.known = self.term(book.known(blend, element))

    def term(self, amounts: dict[str, Number]) -> Number:
        return self._book.excess(amounts, self.r, self._pair, self._unit)

    def of(self, name: str) -> Number:
        """The term of a weighed material, per unit of its content."""
        return self.term({name: self._book.mass(self._blend, name)})

    def spike(self, blank: Number = 0.0) -> Number:
        """m_y (r_y − r), less the measured `blank`, which is given in units of the spike's content."""
        term = self.m_y * -self._book.gap(self._spike, self.r, self._pair)
        return term - self.term({BLANK: blank}) if blank and self._book.takes_blank(self._blend) else term


def measured_blank(book: RunInputs, solve: Solve, unit: str, c_y: Number) -> Number:
    """The mass of the procedural blanks over c_y = w_y·q_y/q_unit, the spike's content; 0 without any."""
    if not book.blanks or book.campaign.materials[unit].element != book.campaign.element:
        return 0.0
    rows = []
    for blend in book.blanks:
        balance = MassBalance(book, blend, unit)
        rows.append(Row(blend.name, divide(balance.spike() * c_y - balance.known, balance.term({BLANK: 1.0}))))
    return divide(solve("blank", rows)[0], c_y)


def calibration_rows(book: RunInputs, unit: str) -> list[Row]:
    """The spike's content, c_y = w_y·q_y/q_unit, from each blend of standard + spike."""
    balances = {blend.name: MassBalance(book, blend, unit) for blend in calibrating(book)}
    return [Row(name, divide(balance.known, balance.spike())) for name, balance in balances.items()]


def spike_result(book: RunInputs, moles: Mapping[int, Number]) -> list[Result]:
    """The spike's content, from the moles of some isotopes in a g or mL of it. That takes its composition."""
    spike = book.campaign.materials[first(book.campaign, "spike")]
    if book.stocks.source(spike.name).composition is None:
        return []
    standard = book.campaign.materials[first(book.campaign, "standard")]
    unit = spike.unit if spike.mass_fraction else rebased(standard.unit, spike.unit.per_volume)
    composition = book.stocks.composition(spike.name)
    per_unit = total(map(composition.abundance if unit.molar else composition.per_gram, moles))
    return [Result(spike.name, divide(total(moles.values()), per_unit), unit, main=False)]


def spike_of(book: RunInputs, moles: Number) -> list[Result]:
    """The same from w_y·q_y, which counts the ratio's denominator, or else the one isotope that the spike has."""
    (a, b), spike = pair_of(book.campaign), first(book.campaign, "spike")
    lacks = book.stocks.source(spike).composition and not book.stocks.composition(spike).has(b)
    return spike_result(book, {a if lacks else b: moles})


def sample_rows(book: RunInputs, sample: str, unit: str, c_y: Callable[[str], Number], blank: Number) -> list[Row]:
    """w_x from each blend of a sample, where the spike's content c_y is known."""
    rows = []
    for blend in holding(book, sample):
        balance = MassBalance(book, blend, unit)
        rows.append(Row(blend.name, divide(c_y(blend.name) * balance.spike(blank) - balance.known, balance.of(sample))))
    return rows
