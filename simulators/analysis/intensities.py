"""From raw intensities to ratios."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from simulators.lab.detector import net
from simulators.model.campaign import Instrument, Pair
from simulators.model.errors import InputError
from simulators.model.observations import Measurement
from simulators.tape.graph import Number, value_of


def net_rates(instrument: Instrument, measurement: Measurement) -> dict[int, Number]:
    """Cycles are summed before anything is divided: a mean of ratios is biased at low counts."""
    rates = {isotope: float(np.mean(np.asarray(cycles, float))) for isotope, cycles in measurement.signals.items()}
    if instrument.dead_time and max(rates.values()) * instrument.dead_time.value >= 1:
        raise InputError(
            measurement.label,
            "Its count rate is more than a counter with the stated dead time can show.",
            "Check instrument.dead_time and the unit of the intensities.",
        )
    return {isotope: net(instrument, rate) for isotope, rate in rates.items()}


def with_ratios(
    instrument: Instrument, measurement: Measurement, pairs: Iterable[Pair], by_scatter: bool
) -> Measurement:
    """Adds the ratios that the intensities give. With `by_scatter`, the cycles give their uncertainty."""
    if not measurement.signals:
        return measurement
    rates = {isotope: value_of(rate) for isotope, rate in net_rates(instrument, measurement).items()}
    ratios, u_ratios, dof = {}, {}, {}
    for a, b in pairs:
        if a in rates and b in rates and (a, b) not in measurement.ratios:
            if rates[b] <= 0:
                raise InputError(
                    measurement.label,
                    f"Its net signal at mass {b} is not above zero, so {a}/{b} does not exist.",
                    "Check the intensities and the background, or invert the ratio.",
                )
            ratios[a, b] = ratio = rates[a] / rates[b]
            above, below = (np.asarray(measurement.signals[isotope], float) for isotope in (a, b))
            if by_scatter and len(above) == len(below) > 2 and (a, b) not in measurement.u_ratios:
                u_ratios[a, b] = float(np.std(above - ratio * below, ddof=1)) / math.sqrt(len(above)) / rates[b]
                dof[a, b] = len(above) - 1.0
    return replace(
        measurement,
        ratios={**ratios, **measurement.ratios},
        u_ratios={**u_ratios, **measurement.u_ratios},
        dof_ratios={**dof, **measurement.dof_ratios},
    )
