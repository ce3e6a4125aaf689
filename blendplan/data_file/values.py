"""Masses and measured values, with the uncertainty that their own cell or a neighbour gives."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

from blendplan.campaign_file.quantities import parse_quantity
from blendplan.campaign_file.units import MASS, NUMBER, Kind
from blendplan.campaign_file.units import tidy as tidy_unit
from blendplan.tables.cells import Row, quoted
from blendplan.tables.numbers import NumberParser, is_empty, is_missing, tidy
from blendplan.tables.table import Table
from simulators.model.campaign import Pair, Quantity
from simulators.model.errors import InputError

_SMALLEST, _LARGEST = 1e-40, 1e30


@dataclass(frozen=True)
class Column:
    """`holds` is a column's name in the manual, or "mass", "u_mass" or "signal"."""

    index: int
    holds: str
    key: str | int | Pair | None = None  # the material, isotope or pair
    factor: float = 1.0  # turns the cells into base units
    relative: bool = False  # an uncertainty in per cent
    named: bool = True  # False where the header only implies the pair, or the unit of a mass


def grams_in(unit: str) -> float | None:
    """The grams in one `unit`, or None if it is not a unit of mass."""
    scale = MASS.find(tidy_unit(unit))
    return float(scale.factor) if scale else None


@lru_cache
def _mass_kind(factor: float) -> Kind:
    """Masses for which no unit means that of their column."""
    default = replace(MASS.scale("g"), factor=Decimal(repr(factor)))
    return Kind(MASS.name, MASS.example, lambda unit: MASS.find(unit) if unit else default)


class Values:
    def __init__(self, table: Table, parse: NumberParser) -> None:
        self._table, self._parse = table, parse

    def is_missing(self, row: Row, column: Column) -> bool:
        return is_missing(row.at(column.index))

    def number(self, row: Row, column: Column) -> float | None:
        try:
            value = self._parse(row.at(column.index))
        except InputError as error:
            raise self._placed(error, row, column) from None
        if value is not None and not -_LARGEST < value < _LARGEST:
            raise self._refusal(row, column, "is too large to be meant.", "Check its power of ten.")
        return None if value is None else value * column.factor

    def mass(self, row: Row, column: Column, u_column: Column | None) -> Quantity | None:
        """A mass in grams. None stands for an empty cell and for zero."""
        mass = self._quantity(row, column, u_column)
        if mass and mass.value < 0:
            raise self._refusal(row, column, "is a negative mass.", "Give the net mass that was added.")
        return mass if mass and mass.value else None

    def reading(self, row: Row, column: Column, u_column: Column | None) -> tuple[float, float | None] | None:
        """A measured value and its standard uncertainty."""
        found = self._quantity(row, column, u_column)
        return (found.value, None if found.bare else found.u) if found else None

    def check_ratio(self, value: float, u: float | None, row: Row, column: Column) -> None:
        if value <= 0:
            fix = "Leave the cell empty if it was not measured."
            raise self._refusal(row, column, "is not above zero, as a ratio or a factor must be.", fix)
        if u is not None and u >= value:
            raise self._refusal(
                row,
                column,
                f"is no larger than its uncertainty, {u:g}.",
                'Give the standard uncertainty as a plain number, or with "%" if it is relative.',
            )

    def lone_uncertainty(self, row: Row, column: Column, *, allowed: bool) -> float | None:
        """An uncertainty in a row that lacks the value it belongs to."""
        if self.is_missing(row, column):
            return None
        u = self._uncertainty(row, column, Quantity(1.0))
        if not allowed or u.relative:
            raise self._refusal(row, column, "is an uncertainty with no value.", "Give both, or neither.")
        return u.u

    def _quantity(self, row: Row, column: Column, u_column: Column | None) -> Quantity | None:
        found = self._typed(row, column)
        if not u_column or not found or self.is_missing(row, u_column):
            if u_column and not found and column.holds == "mass" and self._typed_above_zero(row, u_column):
                raise self._refusal(row, u_column, "is an uncertainty with no mass.", "Give both, or neither.")
            return found
        if not found.bare:
            raise self._refusal(row, column, "has an uncertainty, and so has its own column.", "Keep one.")
        return self._uncertainty(row, u_column, found)

    def _typed_above_zero(self, row: Row, u_column: Column) -> bool:
        return not self.is_missing(row, u_column) and self._uncertainty(row, u_column, Quantity(1.0)).u > 0

    def _uncertainty(self, row: Row, column: Column, of: Quantity) -> Quantity:
        cell = row.at(column.index)
        if isinstance(cell, str) and cell.endswith("%"):
            row = Row(row.number, [*row.cells[: column.index], cell[:-1].strip()])
            column = replace(column, relative=True, factor=1.0)
        u = self._typed(row, column)
        if u is None or u.value < 0 or not u.bare:
            raise self._refusal(row, column, "is not an uncertainty.", "Give one number, zero or above.")
        size = abs(of.value) * u.value / 100 if column.relative else u.value
        return Quantity(of.value, size, relative=column.relative)

    def _typed(self, row: Row, column: Column) -> Quantity | None:
        cell = row.at(column.index)
        try:
            value = self._parse.plain(cell)
            if value is None:
                # A mass that is "not available" may well have been added, so it cannot count as none.
                absent = is_empty(cell) if column.holds == "mass" else is_missing(cell)
                return None if absent else self._from_text(tidy(str(cell)), column)
        except InputError as error:
            raise self._placed(error, row, column) from None
        if value and not _SMALLEST < math.fabs(value) < _LARGEST:
            raise self._refusal(row, column, "is too large or too small to be meant.", "Check its power of ten.")
        if column.factor != 1.0:  # in decimal, so that 250.1 mg is the same float as 0.2501 g
            value = float(Decimal(repr(value)) * Decimal(repr(column.factor)))
        return Quantity(value, bare=True)

    def _from_text(self, text: str, column: Column) -> Quantity:
        is_mass = column.holds.endswith("mass") and not column.relative
        if not any(map(str.isdigit, text[:3])):
            raise InputError("", f"{quoted(text)} is not a number.", "Type a number, or leave the cell empty.")
        found = parse_quantity(self._parse.settled(text, ""), _mass_kind(column.factor) if is_mass else NUMBER)
        if is_mass and column.named and float(found.scale.factor) != column.factor:
            raise InputError("", f"{quoted(text)} is not in the unit of its column.", "Convert it.")
        return found.quantity

    def _placed(self, error: InputError, row: Row, column: Column) -> InputError:
        return InputError(error.where or self._table.where(row, column.index), error.cause, error.fix)

    def _refusal(self, row: Row, column: Column, cause: str, fix: str) -> InputError:
        return InputError(self._table.where(row, column.index), f"{quoted(row.at(column.index))} {cause}", fix)
