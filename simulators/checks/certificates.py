"""Standards that seem to repeat one certificate, whose error would then wrongly average down."""

from __future__ import annotations

import math
from itertools import combinations

from simulators.methods.base import in_use
from simulators.model.campaign import Campaign, Material
from simulators.model.dilutions import lineage
from simulators.model.errors import Notice

_ROUNDING = 0.05  # of an uncertainty that is typed with two digits
_A_DILUTION = 1.5  # contents that differ by less may be two lots of one product


def repeated_certificates(campaign: Campaign) -> list[Notice]:
    standards = [z.name for z in campaign.with_role("standard") if in_use(campaign, z)]
    stocks = {stock.name: stock for stock in (lineage(campaign.materials, name)[-1] for name in standards)}
    names = [m.name for a, b in combinations(stocks.values(), 2) if _one_certificate(campaign, a, b) for m in (a, b)]
    message = (
        f"{', '.join(dict.fromkeys(names))} seem to repeat one certificate, but their errors are taken as independent. "
        "If they come from one stock, u is too small: state the stock once, and give each of them diluted_from. "
        "If they were certified independently, u is right."
    )
    return [Notice("shared-certificate", message)] if names else []


def _one_certificate(campaign: Campaign, a: Material, b: Material) -> bool:
    x, y = a.mass_fraction, b.mass_fraction
    if not (x and y and x.u and y.u) or a.element != b.element or a.role == b.role == "stock":
        return False
    compositions = [campaign.source_of(m.name).composition for m in (a, b)]
    if all(compositions) and compositions[0] != compositions[1]:
        return False
    diluted = max(x.value, y.value) >= _A_DILUTION * min(x.value, y.value)
    return math.isclose(x.u / x.value, y.u / y.value, rel_tol=_ROUNDING if diluted else 1e-9)
