"""Reads a filled-in weighing sheet. Only the cells under Weighed and Measured give values."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, takewhile

from blendplan.data_file.columns import Column
from blendplan.data_file.run_builder import PROCEDURAL_BLANK, MaterialNames, RunBuilder, Weighing, read_kind
from blendplan.data_file.values import Values
from blendplan.instruments.headings import Isotope
from blendplan.tables.cells import Row, column_letters, quoted, text_of
from blendplan.tables.table import Table
from blendplan.weighing_sheet import labels as words
from simulators.model.campaign import FINAL, Campaign, Pair
from simulators.model.errors import InputError, Notice
from simulators.model.observations import Measurement, Run

_WEIGH = (words.BLEND, words.MATERIAL, words.PLANNED, words.WEIGHED, words.U_WEIGHED)
_MEASURE = (words.NUMBER, words.SOLUTION, words.KIND, words.QUANTITY, words.EXPECTED, words.MEASURED, words.U_MEASURED)
_RATIO = re.compile(r"ratio (\d{1,3})/(\d{1,3})", re.ASCII)
_SUSPECT_MASS, _SUSPECT_RATIO = 5.0, 100.0  # factors away from the plan


@dataclass
class _Block:
    """One of the two tables of a sheet."""

    table: Table
    columns: dict[str, int]
    entry: str
    rows: list[Row] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def text(self, row: Row, title: str) -> str:
        return self.table.text(row, self.columns[title])

    def label(self, row: Row, title: str) -> str:
        if label := self.text(row, title):
            return label
        raise InputError(self.address(row, title), f'The cell under "{title}" is empty.', "Fill it in.")

    def address(self, row: Row, title: str) -> str:
        return f"cell {column_letters(self.columns[title])}{row.number}"

    def compare(self, row: Row, value: float, title: str, factor: float) -> None:
        """Warns of milligrams for grams, a decimal mark taken for thousands, or a ratio upside down."""
        planned = row.at(self.columns[title])
        if not isinstance(planned, float) or planned <= 0:
            return
        off = abs(math.log(value / planned))
        inverted = title == words.EXPECTED and off > math.log(2) and abs(math.log(value * planned)) < off / 5
        if inverted or off >= math.log(factor):
            advice = "Check whether the ratio is upside down." if inverted else "Check the unit and the decimal mark."
            where = f"{self.table.name}: {self.address(row, self.entry)}"
            message = f"{where}: {value:g} is far from the plan's {planned:g}. {advice}"
            self.notices.append(Notice("far-from-plan", message))


def is_weighing_sheet(table: Table) -> bool:
    above = takewhile(lambda row: row.number < table.header_row.number, table.all_rows())
    found = words.find_marker(above)
    if found and int(found[1]) != words.VERSION:
        raise InputError(
            "",
            f"This weighing sheet has format {found[1]}, and this release reads format {words.VERSION}.",
            "Install a newer blendplan.",
        )
    return found is not None


def read_sheet(table: Table, campaign: Campaign) -> tuple[Run, Campaign, list[Notice]]:
    """The campaign comes back with its dilutions as they were weighed."""
    weigh, measure = _blocks(table)
    entries = (words.WEIGHED, words.U_WEIGHED), (words.MEASURED, words.U_MEASURED)
    numeric = {block.columns[t] for block, titles in zip((weigh, measure), entries, strict=True) for t in titles}
    parse = weigh.table.number_parser(numeric)
    masses, readings = Values(weigh.table, parse), Values(measure.table, parse)
    _check_filled_in([(weigh, masses), (measure, readings)])
    run = RunBuilder("", campaign)
    for label, weighing in _weighings(weigh, masses, campaign).items():
        if label.startswith(words.DILUTION) and label not in {blend.name for blend in campaign.blends}:
            campaign = _diluted(campaign, label.removeprefix(words.DILUTION), weighing)
        else:
            run.weigh(label, weighing)
    numbers: set[str] = set()
    for number, rows in groupby(measure.rows, lambda row: measure.label(row, words.NUMBER)):
        group = list(rows)
        if number in numbers:
            cause = f"Number {quoted(number)} is used for two measurements."
            raise InputError(measure.address(group[0], words.NUMBER), cause, "Give each its own number.")
        numbers.add(number)
        run.measurements.append(_measurement(measure, readings, group, run, campaign))
    if not run.measurements:
        raise InputError("", "The sheet lists no measurements.", "Start again from a new weighing sheet.")
    return run.finish({}, campaign), campaign, weigh.notices + measure.notices


def _blocks(table: Table) -> list[_Block]:
    blocks: list[_Block] = []
    for row in table.all_rows():
        titles = [text_of(cell) for cell in row.cells]
        wanted, entry = (_MEASURE, words.MEASURED) if blocks else (_WEIGH, words.WEIGHED)
        if len(blocks) < 2 and all(titles.count(title) == 1 for title in wanted):
            columns = {title: titles.index(title) for title in wanted}
            blocks.append(_Block(replace(table, header_row=row), columns, entry))
        elif blocks and _is_entry(blocks[-1], row):
            blocks[-1].rows.append(row)
    if len(blocks) < 2:
        lacking = ", ".join(_MEASURE if blocks else _WEIGH)
        cause = f"The weighing sheet has lost a header row, or one of its names ({lacking})."
        raise InputError("", cause, "Restore it from a new weighing sheet.")
    return blocks


def _is_entry(block: _Block, row: Row) -> bool:
    """A heading, or a remark in the first or second column, is not."""
    what = words.MATERIAL if words.MATERIAL in block.columns else words.QUANTITY
    return any(row.at(block.columns[title]) != "" for title in (what, block.entry))


def _check_filled_in(blocks: Sequence[tuple[_Block, Values]]) -> None:
    empty = [
        block.address(row, block.entry).removeprefix("cell ")
        for block, values in blocks
        for row in block.rows
        if values.is_missing(row, Column(block.columns[block.entry], ""))
    ]
    if empty:
        more = f" and {len(empty) - 8} more" if len(empty) > 8 else ""
        raise InputError(
            f"cell{'s' * (len(empty) > 1)} {', '.join(empty[:8])}{more}",
            "The weighing sheet is not filled in here.",
            "Type each reading in its marked cell, and delete the rows of anything that was not done.",
        )


def _weighings(block: _Block, values: Values, campaign: Campaign) -> dict[str, Weighing]:
    materials = MaterialNames(campaign)
    weighed, u_weighed = Column(block.columns[words.WEIGHED], "mass"), block.columns[words.U_WEIGHED]
    blends: dict[str, Weighing] = {}
    seen: dict[tuple[str, str], int] = {}
    for row in block.rows:
        label, name = block.label(row, words.BLEND), block.label(row, words.MATERIAL)
        where = block.address(row, words.MATERIAL)
        name = FINAL if name.casefold() == FINAL else materials.named(name, where)
        if (first := seen.setdefault((label, name), row.number)) != row.number:
            cause = f"Both give the mass of {name} in {quoted(label)}."
            raise InputError(f"rows {first} and {row.number}", cause, "Give another blend another label.")
        weighing = blends.setdefault(label, Weighing(row.number))
        mass = values.mass(row, weighed, Column(u_weighed, "u_mass"))
        if mass is None:
            continue
        weighing.masses = {**weighing.masses, name: mass.value}
        weighing.own = weighing.own if mass.bare else {**weighing.own, name: mass}
        block.compare(row, mass.value, words.PLANNED, _SUSPECT_MASS)
    return blends


def _diluted(campaign: Campaign, name: str, weighing: Weighing) -> Campaign:
    where, masses = f"row {weighing.row}", weighing.masses
    material = campaign.materials[MaterialNames(campaign).named(name, where)]
    source = material.diluted_from or material.name
    if set(masses) != {source, FINAL} or not masses[source] < masses[FINAL]:
        cause = f"A dilution needs the mass of {quoted(source)}, and a larger final mass."
        raise InputError(where, cause, "Check both of its rows.")
    if weighing.own:
        raise InputError(where, "The masses of a dilution have the balance's uncertainty.", "Leave their u empty.")
    return campaign.with_material(replace(material, dilution=(masses[source], masses[FINAL])))


def _measurement(block: _Block, values: Values, rows: list[Row], run: RunBuilder, campaign: Campaign) -> Measurement:
    first = rows[0]
    label = block.label(first, words.SOLUTION)
    kind = read_kind(block.label(first, words.KIND), block.address(first, words.KIND))
    measured = Column(block.columns[words.MEASURED], "reading")
    readings: dict[Pair | str, tuple[float, float | None]] = {}
    for row in rows:
        key = _quantity(block, row, campaign)
        if key in readings or block.label(row, words.SOLUTION) != label:
            cause = "They have one number, but are two measurements."
            raise InputError(f"rows {first.number} and {row.number}", cause, "Give each its own number.")
        if reading := values.reading(row, measured, Column(block.columns[words.U_MEASURED], "u")):
            readings[key] = reading
            if isinstance(key, tuple) and kind != "pure":
                values.check_ratio(*reading, row, measured)
                block.compare(row, reading[0], words.EXPECTED, _SUSPECT_RATIO)
            if key == "response_blank" and reading[1] is not None:
                cause = "A response_blank has no uncertainty of its own."
                raise InputError(f"row {row.number}", cause, "Include it in that of the response.")
    ratios = {key: reading for key, reading in readings.items() if isinstance(key, tuple)}
    if not ratios and "response" not in readings:
        raise InputError(f"row {first.number}", "A response_blank has no response.", "Restore its row.")
    response, u_response = readings.get("response", (None, None))
    if kind == "pure":
        label = MaterialNames(campaign).named(label, block.address(first, words.SOLUTION))
    elif kind != "bracket":
        label = run.weigh(label, Weighing(first.number, procedural_blank=kind == PROCEDURAL_BLANK))
    return Measurement(
        label,
        "pure" if kind == "pure" else "bracket" if kind == "bracket" else "blend",
        ratios={pair: value for pair, (value, _) in ratios.items()},
        u_ratios={pair: u for pair, (_, u) in ratios.items() if u is not None},
        response=response,
        u_response=u_response,
        response_blank=readings.get("response_blank", (None, None))[0],
    )


def _quantity(block: _Block, row: Row, campaign: Campaign) -> Pair | str:
    text, where = block.label(row, words.QUANTITY), block.address(row, words.QUANTITY)
    if text.casefold() in ("response", "response_blank"):
        return text.casefold()
    match = _RATIO.fullmatch(text.casefold())
    if not match:
        fix = 'Use "response", "response_blank" or a ratio such as "ratio 30/28".'
        raise InputError(where, f"{quoted(text)} is not a measured quantity.", fix)
    pair = int(match[1]), int(match[2])
    known = all(Isotope(mass, "").is_known(campaign) for mass in pair)
    if not known or pair[::-1] in campaign.pairs or pair[0] == pair[1]:
        cause = f"The campaign does not use {text}."
        raise InputError(where, cause, "Evaluate the sheet with the plan.toml that was written with it.")
    return pair
