"""Any table with isotopes or ratios in its header and a row for each cycle. Most kinds of export are one of these."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import groupby, takewhile

from blendplan.instruments.export import Acquisition, Export, ExportColumn, filled_on, named_columns
from blendplan.instruments.signal_units import signal_unit
from blendplan.tables.cells import DATE, Cell, Row, quoted, text_of
from blendplan.tables.grids import Grid
from blendplan.tables.numbers import looks_numeric
from blendplan.tables.table import Table
from simulators.model.campaign import Campaign
from simulators.model.errors import InputError

FOOTER = "***"

_SAMPLE_NAME = re.compile(r"sample(?:[ _]?(?:name|id|label))?|label|name", re.IGNORECASE)
_REJECTED = re.compile(r"[XD] ?[-+\d].*|.*\d ?[XD]")
_STAMP = re.compile(r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]+)?\d+:\d\d[\d:.,]*(?: ?[AP]M)?")


def is_rejected(cell: Cell) -> bool:
    """Whether the instrument has marked a value X, as an outlier, or D, as deleted."""
    return isinstance(cell, str) and ("X" in cell or "D" in cell) and _REJECTED.fullmatch(cell) is not None


def read(grid: Grid, campaign: Campaign) -> Export | None:
    if not (found := find_table(grid, campaign)):
        return None
    table, channels = found
    column = next((k for k, title in enumerate(table.header) if _SAMPLE_NAME.fullmatch(title)), None)
    if column is not None and (samples := _samples(table, channels, column)):
        return Export("table of samples", table, channels, samples)
    return Export("table of cycles", table, channels, [Acquisition(split(table, table.rows())[0])])


def _samples(table: Table, channels: Sequence[ExportColumn], column: int) -> list[Acquisition]:
    """Adjacent rows of one name are the cycles of one measurement. There are none if the names only count cycles."""
    rows = [row for row in table.rows() if any(_is_reading(row.at(channel.index)) for channel in channels)]
    names = filled_on(text_of(row.at(column)) for row in rows)
    counting = names == [str(number) for number in range(1, len(names) + 1)]
    if counting or (len(set(names)) == 1 and (column or not names[0])):
        return []
    for row in rows:
        table.check_width(row)
    groups = groupby(zip(names, rows, strict=True), lambda named: named[0])
    return [Acquisition([row for _, row in group], name or "no name") for name, group in groups]


def find_table(grid: Grid, campaign: Campaign) -> tuple[Table, list[ExportColumn]] | None:
    """The header is the row that names most of the campaign's isotopes, and at least two. A number names none."""
    best, most = None, (0, 1)
    for row in grid.head:
        titles = ["" if _is_reading(cell) or _STAMP.fullmatch(str(cell)) else text_of(cell) for cell in row.cells]
        channels = named_columns(titles, campaign)
        isotopes = [isotope for channel in channels for isotope in channel.heading.isotopes]
        if len(isotopes) > 1 and (count := (sum(bool(isotope.symbol) for isotope in isotopes), len(isotopes))) > most:
            best, most = (row, channels), count
    return best and (Table.under(best[0], grid), _with_units(best[1], grid.head, best[0]))


def _with_units(channels: Sequence[ExportColumn], head: Sequence[Row], header: Row) -> list[ExportColumn]:
    """A unit may stand under each heading, or in a cell of its own above the header."""
    above = takewhile(lambda row: row.number < header.number, head)
    under = next((row for row in head if row.number > header.number), header)
    under = Row(0, []) if under is header or any(map(_is_reading, under.cells)) else under
    cells = (text_of(cell) for row in (*above, under) for cell in row.cells)
    common = next((cell for cell in cells if (len(cell) > 1 or cell in "Vv") and signal_unit(cell)), "")
    own = (text_of(under.at(channel.index)).strip("()[] ") for channel in channels)
    return [
        channel.in_unit(unit if re.fullmatch(r"[^\s=]{1,8}", unit) and unit != "-" else common)
        for channel, unit in zip(channels, own, strict=True)
    ]


def split(table: Table, rows: Iterable[Row]) -> tuple[list[Row], list[Row]]:
    """The cycles, and the rows after them."""
    cycles: list[Row] = []
    footer: list[Row] = []
    start = next(column for column, title in enumerate(table.header_row.cells) if title != "")
    for row in rows:
        first = next((cell for cell in row.cells[: start + 1] if cell != ""), "")
        if _is_reading(first) or first == DATE or _STAMP.fullmatch(text_of(first)):
            if footer:
                raise InputError(
                    f"row {footer[0].number}",
                    f"{quoted(footer[0].cells[0])} stands among the cycles.",
                    "Keep one measurement in each file, and nothing but numbers between its cycles.",
                )
            table.check_width(row)
            cycles.append(row)
        elif not footer and first != FOOTER and any(map(looks_numeric, row.cells)):
            cause = f"{quoted(first)} is not a cycle or a time."
            raise InputError(f"row {row.number}", cause, "Delete the row, or mend it.")
        elif cycles or first == FOOTER:
            footer.append(row)
    return cycles, footer


def _is_reading(cell: Cell) -> bool:
    return looks_numeric(cell) or (is_rejected(cell) and looks_numeric(str(cell).strip("XD ")))
