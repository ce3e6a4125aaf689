"""Isotopes as column names spell them, and their intensities in ions per second."""

from __future__ import annotations

import re
from typing import NamedTuple

from blendplan.tables.cells import quoted
from simulators.model.campaign import Campaign, Pair
from simulators.model.errors import InputError

_ISOTOPE = re.compile(r"(\d{1,3})[ _-]?([a-z]{1,2})\+?|([a-z]{1,2})[ _-]?(\d{1,3})|(\d{1,3})", re.I | re.A)
_COUNT_RATES = frozenset({"cps", "c/s", "counts/s", "ions/s", "1/s", "s-1", "hz"})
_COUNTS = frozenset({"counts", "count", "cts"})
_VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3}


class Isotope(NamedTuple):
    """`symbol` is empty where only the mass number is written."""

    mass: int
    symbol: str

    def is_foreign(self, campaign: Campaign) -> bool:
        """Whether it is named as an isotope of an element that the campaign is not about."""
        return bool(self.symbol and campaign.elements) and self.symbol not in campaign.elements

    def is_known(self, campaign: Campaign) -> bool:
        elements = campaign.elements
        return not elements or any(
            self.mass in element.masses for symbol, element in elements.items() if self.symbol in ("", symbol)
        )


def parse_isotope(text: str) -> Isotope | None:
    """Reads `28Si`, `Si28`, `Si-28` or `28`."""
    match = _ISOTOPE.fullmatch(text.strip())
    if not match:
        return None
    return Isotope(int(match[1] or match[4] or match[5]), (match[2] or match[3] or "").capitalize())


def isotope_name(mass: int, campaign: Campaign) -> str:
    symbols = [symbol for symbol, element in campaign.elements.items() if mass in element.masses]
    return f"{mass}{campaign.element if campaign.element in symbols or not symbols else symbols[0]}"


def pair_name(pair: Pair) -> str:
    return f"{pair[0]}/{pair[1]}"


def campaign_pairs(campaign: Campaign) -> list[Pair]:
    """The ratios that the campaign names, each the way up that it is evaluated."""
    reference = campaign.ablation.reference_ratio if campaign.ablation else None
    return [pair for pair in (campaign.ratio, reference) if pair]


def signal_factor(unit: str, mass: int, campaign: Campaign, where: str) -> float:
    """Ions per second in one `unit`. No unit means the detector's own."""
    instrument = campaign.instrument
    key = unit.casefold() or ("v" if instrument.detector == "faraday" else "cps")
    if key in _COUNT_RATES:
        return 1.0
    if key in _VOLTS:
        return _VOLTS[key] * instrument.ions_per_volt
    if key not in _COUNTS:
        raise InputError(where, f"{quoted(unit)} is not a unit of intensity.", "Use cps, counts, V or mV.")
    time = instrument.time_on(mass)
    if isinstance(time, int | float) and time > 0:
        return 1.0 / time
    if instrument.detector is None and not instrument.integration_times:
        return 1.0
    raise InputError(
        where,
        f"Counts become a rate through the integration time, and the campaign has none for mass {mass}.",
        "Set instrument.integration_time.",
    )
