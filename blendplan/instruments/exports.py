"""Intensities from an instrument's own export, one file for each measurement.

The layouts are those of public examples: Thermo Neptune .exp files in CIRDLES/Tripoli, Agilent
time-resolved CSV in djdt/pewlib, and Thermo Qtegra CSV as the XMapTools manual shows it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from blendplan.data_file.isotope_names import campaign_pairs, isotope_name, parse_isotope, signal_factor
from blendplan.tables.cells import HEAD_ROWS, MAX_ROWS, Row, printable, quoted, text_of, too_many_rows
from blendplan.tables.delimited import TextFile
from blendplan.tables.numbers import looks_numeric
from blendplan.tables.table import Table, naming, read_bytes
from simulators.model.campaign import Campaign
from simulators.model.errors import InputError, Notice

# A line of a multi-collector method in front; a mass shift, a resolution or a unit behind.
_CHANNEL = re.compile(r"(?:\d+:)?([\w+-]+?)(?: ?-> ?\d+| ?\| ?[\w.]+)?(?: ?[(\[]([^()\[\]]*)[)\]])?")
_UNITS = frozenset({"cps", "counts", "v", "mv"})
_COUNTER_CUP = re.compile(r"IC|SEM|RPQ|CDD|.*\(C\)$")
_FLAGGED = re.compile(r"[XD] ?[-+\d].*|.*\d ?[XD]")
_FOOTER = "***"


@dataclass(frozen=True)
class Export:
    signals: dict[int, tuple[float, ...]]
    notices: tuple[Notice, ...]


def read_export(path: Path, campaign: Campaign) -> Export:
    name = printable(str(path))
    with naming(name):
        file = TextFile(read_bytes(path))
        if file.line_count() > MAX_ROWS + HEAD_ROWS:
            raise too_many_rows()
        table = _find_table(file, name, path, campaign)
        channels = _channels(table, campaign)
        cycles, footer = _split(table)
        parse = table.number_parser([column for column, _ in channels.values()])
        kept = [row for row in cycles if not any(_FLAGGED.fullmatch(str(row.at(c))) for c, _ in channels.values())]
        if not kept:
            raise InputError("", "The export holds no cycles.", "Export the intensities of each cycle.")
        signals = {}
        for mass, (column, unit) in channels.items():
            unit = unit or _stated_unit(table, footer, column)
            factor = signal_factor(unit, mass, campaign, table.where(table.header_row, column))
            values = []
            for row in kept:
                value = parse(row.at(column), where := table.where(row, column))
                if value is None:
                    raise InputError(where, "The cycle has no intensity.", "Delete the row, or export again.")
                values.append(value * factor)
            signals[mass] = tuple(values)
    message = f"{name}: {len(cycles) - len(kept)} of {len(cycles)} cycles are marked X or D, and left out."
    return Export(signals, (Notice("rejected-cycles", message),) if len(kept) < len(cycles) else ())


def _channel(title: str, campaign: Campaign) -> tuple[int, str] | None:
    """The mass number and the unit, where a title names an isotope of the campaign."""
    match = _CHANNEL.fullmatch(title) if len(title) < 40 else None
    isotope = parse_isotope(match[1]) if match else None
    if not match or not isotope or not isotope.symbol or not isotope.is_known(campaign):
        return None
    return isotope.mass, unit if (unit := (match[2] or "").casefold()) in _UNITS else ""


def _find_table(file: TextFile, name: str, path: Path, campaign: Campaign) -> Table:
    for delimiter in "\t;,":
        for row in islice(file.rows(delimiter), HEAD_ROWS):
            if sum(_channel(text_of(cell), campaign) is not None for cell in row.cells) >= 2:
                return Table(name, path, row, partial(file.rows, delimiter, row.number), delimiter)
    example = isotope_name(campaign.ratio[0], campaign) if campaign.ratio else "208Pb"
    raise InputError(
        "",
        f"No row names two isotopes of the campaign, such as {example}.",
        "Export the intensities as text, with a column for each isotope and a row for each cycle.",
    )


def _channels(table: Table, campaign: Campaign) -> dict[int, tuple[int, str]]:
    """The column and the unit of each isotope."""
    channels: dict[int, tuple[int, str]] = {}
    for column, title in enumerate(table.header):
        if channel := _channel(title, campaign):
            mass, unit = channel
            if mass in channels:
                first = table.header[channels[mass][0]]
                raise InputError(
                    f"row {table.header_row.number}",
                    f"Columns {quoted(first)} and {quoted(title)} are both mass {mass}.",
                    "Delete the one that is not to be used.",
                )
            channels[mass] = column, unit
    pairs = campaign_pairs(campaign)
    if pairs and not any(mass in channels for pair in pairs for mass in pair):
        raise InputError(
            f"row {table.header_row.number}",
            f"There is no column for {isotope_name(pairs[0][0], campaign)}.",
            "Export the isotopes of the campaign's ratio.",
        )
    return channels


def _split(table: Table) -> tuple[list[Row], list[Row]]:
    """The cycles, and the rows after them."""
    cycles: list[Row] = []
    footer: list[Row] = []
    for row in table.rows():
        first = str(row.cells[0])
        if looks_numeric(first) or re.fullmatch(r"\d+:\d\d[\d:.,]*", first):
            if footer:
                raise InputError(
                    f"row {footer[0].number}",
                    f"{quoted(footer[0].cells[0])} stands among the cycles.",
                    "Keep one measurement in each file, and nothing but numbers between its cycles.",
                )
            table.check_width(row)
            cycles.append(row)
        elif cycles or first == _FOOTER:
            footer.append(row)
        elif any(map(looks_numeric, row.cells)):
            raise InputError(
                f"row {row.number}",
                f"{quoted(first)} is not a cycle or a time.",
                "Delete the row, or mend it.",
            )
    if footer and footer[0].cells[0] != _FOOTER and any(map(looks_numeric, footer[0].cells)):
        cause = f"{quoted(footer[0].cells[0])} is not a cycle or a time."
        raise InputError(f"row {footer[0].number}", cause, "Delete the row, or mend it.")
    return cycles, footer


def _stated_unit(table: Table, footer: list[Row], column: int) -> str:
    """The unit that the export states or implies for a column, else the empty string."""
    for row in footer:
        if row.at(0) == _FOOTER and row.at(1) == "Cup" and row.at(column):
            return "cps" if _COUNTER_CUP.match(str(row.at(column))) else "V"
    for cell in _surroundings(table):
        if cell in _UNITS:
            return cell
        if cell.startswith("dwell time="):
            return "cps"
    return ""


def _surroundings(table: Table) -> Iterator[str]:
    """The cells of the preamble, and of the row under the header."""
    for row in table.all_rows():
        yield from (text_of(cell).casefold() for cell in row.cells)
        if row.number > table.header_row.number:
            return
