"""What a row of the data file says about the cycles of its measurement."""

from __future__ import annotations

import math
from dataclasses import dataclass

from blendplan.data_file.columns import WINDOWS
from blendplan.data_file.header import Header
from blendplan.data_file.values import Values
from blendplan.tables.cells import Row
from blendplan.tables.table import Table
from simulators.model.errors import InputError

_TEXTS = ("leave_out", "name_in_file", "tune_mode")


@dataclass(frozen=True)
class CycleChoice:
    """`where` names the row. The windows are in seconds, and include their ends."""

    where: str
    signal: tuple[float, float] | None = None
    gas_blank: tuple[float, float] | None = None
    leave_out: str = ""
    name: str = ""
    mode: str = ""


def read_choice(table: Table, header: Header, values: Values, row: Row, has_file: bool) -> CycleChoice:
    where = f"row {row.number}"
    if header.columns.keys().isdisjoint((*WINDOWS, *_TEXTS)):
        return CycleChoice(where)
    times = [values.number(row, column) if (column := header.one(name)) else None for name in WINDOWS]
    signal, blank = _window(*times[:2]), _window(*times[2:])
    if (signal or blank) and not has_file:
        raise InputError(where, "The row has a time window, but no file.", "Name the export, or clear the times.")
    if signal and blank and signal[0] < blank[1] and blank[0] < signal[1]:
        raise InputError(where, "The windows of the signal and of the gas blank overlap.", "Correct the times.")
    texts = (table.text(row, column.index) if (column := header.one(name)) else "" for name in _TEXTS)
    return CycleChoice(where, signal, blank, *texts)


def _window(start: float | None, end: float | None) -> tuple[float, float] | None:
    if start is None and end is None:
        return None
    return -math.inf if start is None else start, math.inf if end is None else end
