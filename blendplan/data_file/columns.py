"""What each column of a data file holds, from its name."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from typing import Any

from blendplan.data_file.isotope_names import pair_name, parse_isotope, signal_factor
from blendplan.data_file.values import Column, grams_in
from blendplan.tables.cells import quoted
from blendplan.tables.table import Table
from simulators.model.campaign import FINAL, Campaign, Pair
from simulators.model.errors import InputError, Notice

_LABELS = ("blend", "kind", "sample_id", "run", "measurement", "file")
_SCALARS = ("response", "u_response", "response_blank", "weighing_order")
_PAIRED = {"ratio": "ratio", "u_ratio": "u_ratio", "k": "K", "u_k": "u_K"}
_REMARKS = re.compile(r"(comment|note|remark)s?(_.*)?|cycle|unnamed:_\d+")
_BRACKETS = re.compile(r"(.+?) ?(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_TRAILING_UNIT = re.compile(r"(.+?)(?: ?/ ?|, ?| in | |_)([^\s/,_]+)")
_PAIR = re.compile(r"(?:(u_ratio|ratio|u_k|k|u|r)_)?([a-z0-9+]+)_?[/:]_?([a-z0-9+]+)")
_NO_UNIT = ("", "1", "-", "mol/mol")


@dataclass
class Layout:
    columns: dict[str, dict[Any, Column]] = field(default_factory=dict)  # by what they hold, then by key
    ignored: list[int] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def all(self, holds: str) -> dict[Any, Column]:
        return self.columns.get(holds, {})

    def one(self, holds: str) -> Column | None:
        return self.all(holds).get(None)

    def numeric(self) -> list[int]:
        groups = (group for holds, group in self.columns.items() if holds not in _LABELS)
        return [column.index for group in groups for column in group.values()]


def sample_column(campaign: Campaign) -> str | None:
    """The material whose column `sample_id` redirects."""
    names = [material.name for material in campaign.with_role("sample")]
    return "sample" if "sample" in names else next(iter(names), None)


def read_layout(table: Table, campaign: Campaign) -> Layout:
    names = _Names(campaign, has_ids="sample_id" in map(_key, table.header))
    layout = Layout()
    found: list[Column] = []
    unknown: list[str] = []
    titles = [table.text(table.header_row, index) for index in range(table.width)]
    for index, title in enumerate(titles):
        if column := names.recognise(index, title):
            found.append(column)
            continue
        layout.ignored.append(index)
        if title and not _REMARKS.fullmatch(_key(title)):
            unknown.append(title)
    for column in _with_pairs(found, titles, campaign):
        first = layout.columns.setdefault(column.holds, {}).setdefault(column.key, column)
        if first is not column:
            raise InputError(
                _where(titles[column.index]),
                f"It holds the same thing as column {quoted(titles[first.index])}.",
                "Remove or rename one of them.",
            )
    for title in unknown:
        _refuse_if_meant(title, layout, campaign)
    _match_mass_uncertainties(layout, titles)
    if unknown:
        listed = ", ".join(map(quoted, unknown[:12])) + (", …" if len(unknown) > 12 else "")
        layout.notices.append(Notice("unknown-column", f"{table.name}: these columns are not used: {listed}."))
    if "blend" in titles:
        layout.notices += [
            Notice(
                "capital-u",
                f"{table.name}: column {quoted(titles[column.index])} is read as a standard uncertainty. "
                "If it is an expanded one, divide it by its coverage factor.",
            )
            for column in found
            if column.holds.startswith("u_") and titles[column.index].startswith("U")
        ]
    return layout


def _where(title: str) -> str:
    return f"column {quoted(title)}"


def _key(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


def _readings(title: str) -> list[tuple[str, str]]:
    """The ways in which a title may divide into a name and a unit."""
    title = re.sub(r"^([uU]) ?\((.+?)\)", r"\1_\2", title.replace("（", "(").replace("）", ")"))
    readings = [(title, "")]
    if match := _BRACKETS.fullmatch(title):
        inside = (match[2] or match[3] or "").strip()
        if _PAIR.fullmatch(_key(inside)) and any(map(str.isdigit, inside)):
            readings.append((f"{match[1]} {inside}", ""))
        readings.append((match[1], inside))
    elif (match := _TRAILING_UNIT.fullmatch(title)) and (match[2] == "%" or grams_in(match[2])):
        readings.append((match[1], match[2]))
    return readings


class _Names:
    """The column names that one campaign allows."""

    def __init__(self, campaign: Campaign, has_ids: bool) -> None:
        self._campaign = campaign
        self._materials: dict[str, list[str]] = {}
        for name in campaign.materials:
            self._materials.setdefault(_key(name), []).append(name)
        self._materials.setdefault(FINAL, [FINAL])
        sample = sample_column(campaign)
        if sample and (has_ids or len(campaign.with_role("sample")) == 1):
            self._materials.setdefault("sample", [sample])

    def recognise(self, index: int, title: str) -> Column | None:
        where = _where(title)
        for name, unit in _readings(title):
            if not grams_in(unit) and (column := self._fixed(index, _key(name), unit, where)):
                if _key(name) in self._materials and not unit and column.holds not in _LABELS:
                    cause = "It may be the mass of the material of that name, or a measured value."
                    raise InputError(where, cause, 'Add "(g)" to a mass, or the isotopes to a ratio or K.')
                return column
            if column := self._mass(index, name, unit, where) or self._isotopic(index, name, unit, where):
                return column
        return None

    def _fixed(self, index: int, key: str, unit: str, where: str) -> Column | None:
        if key in _LABELS:
            return Column(index, key)
        if key in _SCALARS:
            return Column(index, key, relative=key == "u_response" and unit == "%")
        if key in _PAIRED:
            return _paired(index, _PAIRED[key], None, unit, where)
        return None

    def _mass(self, index: int, name: str, unit: str, where: str) -> Column | None:
        key = _key(name)
        for holds, rest in [("mass", key), *([("u_mass", key[2:])] if key.startswith("u_") else [])]:
            bare = re.sub(r"^(m|mass|mass_of)_|_mass$", "", rest)
            candidates = self._materials.get(rest) or self._materials.get(bare)
            if not candidates:
                continue
            if len(candidates) > 1:
                candidates = [c for c in candidates if name in (c, f"u_{c}")]
            if len(candidates) != 1:
                raise InputError(where, "It may mean several materials.", "Spell it as the campaign does.")
            if holds == "u_mass" and unit == "%":
                return Column(index, holds, candidates[0], relative=True)
            factor = grams_in(unit or "g")
            if factor is None:
                raise InputError(where, f"{quoted(unit)} is not a unit of mass.", "Use g, mg or kg.")
            return Column(index, holds, candidates[0], factor, named=bool(unit))
        return None

    def _isotopic(self, index: int, name: str, unit: str, where: str) -> Column | None:
        key = _key(name)
        match = _PAIR.fullmatch(key)
        isotopes = [parse_isotope(part) for part in (match.groups()[1:] if match else [key])]
        ours = [isotope for isotope in isotopes if isotope and not isotope.is_foreign(self._campaign)]
        if len(ours) < len(isotopes) or grams_in(unit):
            return None
        for isotope in ours:
            if not isotope.is_known(self._campaign):
                cause = f"The campaign has no isotope of mass {isotope.mass}."
                raise InputError(where, cause, "Correct the mass number, or remove the column.")
        if not match:
            return Column(index, "signal", ours[0].mass, signal_factor(unit, ours[0].mass, self._campaign, where))
        if ours[0].mass == ours[1].mass:
            raise InputError(where, "A ratio needs two different isotopes.", "Correct the mass numbers.")
        holds = _PAIRED.get(match[1], "u_ratio" if match[1] == "u" else "ratio")
        return _paired(index, holds, (ours[0].mass, ours[1].mass), unit, where)


def _paired(index: int, holds: str, pair: Pair | None, unit: str, where: str) -> Column:
    relative = unit == "%" and holds.startswith("u_")
    if not relative and unit.casefold() not in _NO_UNIT:
        raise InputError(
            where,
            f"{quoted(unit)} is not understood: {holds} has no unit.",
            f'Name the column "{holds}", or with its isotopes, as in "{holds} 30/28".',
        )
    return Column(index, holds, pair, relative=relative, named=pair is not None)


def _with_pairs(columns: list[Column], titles: list[str], campaign: Campaign) -> list[Column]:
    """A bare `ratio` is the campaign's. A bare `u_ratio`, `K` or `u_K` goes with the column it qualifies."""
    columns = list(columns)
    for holds, qualified in (("ratio", ""), ("u_ratio", "ratio"), ("K", "ratio"), ("u_K", "K")):
        for place, column in enumerate(columns):
            if column.holds != holds or column.named:
                continue
            others = [other for other in columns if other.holds == qualified]
            pairs = [other.key for other in others if not other.named] or [other.key for other in others]
            pair = pairs[0] if pairs else campaign.ratio
            if pair is None or len(pairs) > 1:
                why = "the file has several" if pair else "the campaign names none"
                example = pair_name(pair) if isinstance(pair, tuple) else "30/28"
                raise InputError(
                    _where(titles[column.index]),
                    f"It does not say which ratio it is for, and {why}.",
                    f'Add the isotopes, as in "{holds} {example}".',
                )
            columns[place] = replace(column, key=pair)
    return columns


def _match_mass_uncertainties(layout: Layout, titles: list[str]) -> None:
    for material, column in layout.all("u_mass").items():
        mass, where = layout.all("mass").get(material), _where(titles[column.index])
        if mass is None:
            raise InputError(where, f"There is no column for the mass of {material}.", "Add one.")
        if not column.named and mass.factor != 1.0:
            raise InputError(where, "It has no unit, and its mass is not in grams.", "Add the unit in brackets.")


def _refuse_if_meant(title: str, layout: Layout, campaign: Campaign) -> None:
    """Refuses an unknown column that the result would probably have depended on."""
    name, unit = _readings(title)[-1]
    key = _key(name)
    stem = re.sub(r"_?\d+\w*[/:]\w+$", "", key)
    absent = [material for material in (*campaign.materials, FINAL) if material not in layout.all("mass")]
    uncertain = [f"u_{material}" for material in layout.all("mass") if material not in layout.all("u_mass")]
    known = [*absent, *uncertain, *_PAIRED.values(), *(n for n in _LABELS + _SCALARS if not layout.one(n))]
    score, nearest = max((_likeness(stem, _key(name)), name) for name in known)
    mentioned = [name for name in absent if len(name) > 2 and f"_{_key(name)}_" in f"_{key}_"]
    ignore = 'To have it ignored, start its name with "note".'
    if score >= 0.75 or mentioned:
        suggestion = nearest if score >= 0.75 else mentioned[0]
        raise InputError(_where(title), "There is no such column.", f'Did you mean "{suggestion}"? {ignore}')
    if grams_in(unit):
        raise InputError(
            _where(title),
            "It holds masses, but names no material of the campaign.",
            f"The materials are {', '.join(campaign.materials)}. {ignore}",
        )


def _likeness(typed: str, known: str) -> float:
    if abs(len(typed) - len(known)) > max(1, len(known) // 4):
        return 0.0
    return SequenceMatcher(None, typed, known).ratio()
