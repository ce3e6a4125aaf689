"""From raw intensities to ratios."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from simulators.lab.detector import net
from simulators.model.campaign import Instrument, Pair
from simulators.model.errors import InputError
from simulators.model.observations import CycleScatter, Measurement
from simulators.tape.graph import Number, value_of

Series: TypeAlias = NDArray[np.float64]
"""One value for each cycle."""


def net_cycles(instrument: Instrument, measurement: Measurement) -> dict[int, Series]:
    """Each cycle on its own is corrected for dead time, which is not linear in the rate, and for background."""
    raw = {isotope: np.asarray(cycles, float) for isotope, cycles in measurement.signals.items()}
    if instrument.dead_time and max(cycles.max() for cycles in raw.values()) * instrument.dead_time.value >= 1:
        raise InputError(
            measurement.label,
            "Its count rate is more than a counter with the stated dead time can show.",
            "Check instrument.dead_time and the unit of the intensities.",
        )
    return {isotope: np.array([value_of(net(instrument, x)) for x in rates.tolist()]) for isotope, rates in raw.items()}


def net_rates(instrument: Instrument, measurement: Measurement) -> dict[int, Number]:
    return {isotope: float(cycles.mean()) for isotope, cycles in net_cycles(instrument, measurement).items()}


def with_ratios(
    instrument: Instrument, measurement: Measurement, pairs: Iterable[Pair], by_scatter: bool = False
) -> Measurement:
    """Adds the ratios that the intensities give, and their scatter. With `by_scatter`, that is their uncertainty."""
    if not measurement.signals:
        return measurement
    rates = net_cycles(instrument, measurement)
    ratios, deviations = {}, {}
    for a, b in pairs:
        if a in rates and b in rates and (a, b) not in measurement.ratios:
            below = float(rates[b].mean())
            if below <= 0:
                raise InputError(
                    measurement.label,
                    f"Its net signal at mass {b} is not above zero, so {a}/{b} does not exist.",
                    "Check the intensities and the background, or invert the ratio.",
                )
            # Cycles are summed before anything is divided: a mean of ratios is biased at low counts.
            ratios[a, b] = ratio = float(rates[a].mean()) / below
            if len(rates[a]) == len(rates[b]):
                deviations[a, b] = (rates[a] - ratio * rates[b]) / below
    cycles = _scatter(deviations)
    u_ratios, dof = {}, {}
    if by_scatter and cycles and cycles.dof > 1:
        u_ratios = {p: math.sqrt(cycles.covariance[p, p]) for p in deviations if p not in measurement.u_ratios}
        dof = dict.fromkeys(u_ratios, cycles.dof)
    return replace(
        measurement,
        ratios={**ratios, **measurement.ratios},
        u_ratios={**u_ratios, **measurement.u_ratios},
        dof_ratios={**dof, **measurement.dof_ratios},
        cycles=cycles or measurement.cycles,
    )


def _scatter(deviations: Mapping[Pair, Series]) -> CycleScatter | None:
    """`deviations` are each cycle's first-order departures from the mean ratios."""
    counts = {len(series) for series in deviations.values()}
    if len(counts) != 1 or (count := counts.pop()) < 2:
        return None
    covariance = {
        (first, second): float(one @ other) / (count * (count - 1))
        for first, one in deviations.items()
        for second, other in deviations.items()
    }
    return CycleScatter(covariance, count - 1.0)
