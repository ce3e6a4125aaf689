"""An organic analyte: `compound` and `formula`, and the `label` of its spike."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from blendplan.campaign_file.fields import Table
from simulators.model.campaign import Campaign, Element, MassBias, Pair
from simulators.model.errors import InputError, Notice
from simulators.model.molecules import COMPLETE, Formula, Labelled, Molecules, mass_shift, molar_mass, nominal_mass
from simulators.model.nuclides import element

_MOST_ATOMS, _MOST_LABELLED = 5000, 200
_ATOMS = r"([A-Z][a-z]?)([0-9]{0,4})"
_LABEL = re.compile(r"(?:[Dd]|([0-9]{1,3})([A-Z][a-z]?))([0-9]{0,3})")
_ADDUCTS = (-1, 0, 1, 18, 23, 39)  # a proton lost or gained, ammonium, sodium and potassium
_OF_ELEMENTS = ("element", "composition", "ratios", "correlation")
LABEL_KEYS = ("label", "enrichment")


class Compound:
    """The compound of a checked campaign, `values`."""

    def __init__(self, values: Table, notices: list[Notice]) -> None:
        self.name: str = values["compound"]
        if not 0 < len(self.name) <= 80:
            raise InputError("compound", "This needs a name of up to 80 characters.", 'Write compound = "caffeine".')
        _refuse_keys_of_elements(values)
        self._tables: Mapping[str, Table] = values.get("materials", {})
        self._formula = read_formula(values["formula"]) if "formula" in values else ()
        self._labels = {
            name: read_label(table["label"], self._formula, f"materials.{name}.label")
            for name, table in self._tables.items()
            if "label" in table
        }
        self.ions = self._ions(values.get("ratio"), needed=values["method"] != "standard-addition")
        self._offset = self._native_offset(notices)

    @property
    def element(self) -> Element:
        masses = {ion: float(ion) for ion in self.ions or ()}
        return Element(self.name, masses, {}, molar_mass(self._formula), is_compound=True)

    def _ions(self, stated: Pair | None, needed: bool) -> Pair | None:
        if stated and stated[0] > stated[1]:
            cause = "The native ion comes first, and the labelled one is the heavier."
            raise InputError("ratio", cause, f'Write "{stated[1]}/{stated[0]}". Data may give it either way up.')
        if stated or not needed:
            return stated
        if not (self._formula and self._labels):
            fix = 'Give the native ion and the labelled one, like ratio = "195/198".'
            raise InputError("ratio", f"Nothing says which ions of {self.name} are measured.", fix)
        mass = nominal_mass(self._formula)
        return mass, mass + mass_shift(next(iter(self._labels.values())))

    def _native_offset(self, notices: list[Notice]) -> int:
        """With chlorine or bromine, the ion that is measured is often not the lightest of its cluster."""
        if not (self._formula and self.ions):
            return 0
        mass, halogens = nominal_mass(self._formula), sum(n for symbol, n in self._formula if symbol in ("Cl", "Br"))
        above = self.ions[0] - mass
        if above % 2 == 0 and 0 <= above <= 2 * halogens:
            return above
        measured = sum("ratio" in table for table in self._tables.values()) > 1
        if above not in _ADDUCTS and not measured:
            message = (
                f"formula: Its mass is {mass}, so ion {self.ions[0]} is not simply the molecule. The overlap is "
                "calculated as if it were the lightest ion with all these atoms. For a fragment, a derivative or a "
                "transition, measure the ratio of the standard and of the spike, and give each its `ratio`."
            )
            notices.append(Notice("ion-not-molecule", message))
        return 0

    def with_shared_pattern(self, tables: Mapping[str, Table]) -> dict[str, Table]:
        """Native materials that say nothing of their ions share one pattern. As a rule it is the standard's."""
        roles = {name: table.get("role", name.lower()) for name, table in tables.items()}
        own = [name for name, table in tables.items() if "same_as" not in table and not self._is_analogue(name)]
        own.sort(key=lambda name: ("ratio" not in tables[name], roles[name] not in ("standard", "stock")))
        sharing = {name: tables[name] | {"same_as": own[0]} for name in own[1:] if "ratio" not in tables[name]}
        return {**tables, **sharing}

    def _is_analogue(self, name: str, seen: tuple[str, ...] = ()) -> bool:
        """A spike is labelled, and so is whatever it is diluted from."""
        table = self._tables[name]
        made = (other for other, its in self._tables.items() if its.get("diluted_from") == name and other not in seen)
        spike = name in self._labels or table.get("role", name.lower()) == "spike"
        return spike or any(self._is_analogue(other, (*seen, name)) for other in made)

    def molecules(self, name: str, table: Table) -> Molecules | None:
        where, label, ratio = f"materials.{name}", self._labels.get(name, ()), table.get("ratio")
        if label and (table.get("role", name.lower()) not in ("spike", "stock") or "same_as" in table):
            fix = "Give it to the spike, or to the stock that the spike is diluted from."
            raise InputError(f"{where}.label", "This material has no label of its own.", fix)
        if "enrichment" in table and not label:
            raise InputError(f"{where}.enrichment", "There is no label to be enriched.", 'Add one, like label = "D4".')
        if "same_as" in table and ratio is not None:
            raise InputError(where, "Both ratio and same_as state its ions.", "Keep one.")
        if self.ions is None or "same_as" in table:
            return None
        analogue = self._is_analogue(name)
        if isinstance(ratio, dict):
            if list(ratio) != [self.ions]:
                raise InputError(f"{where}.ratio", "These are not the campaign's ions.", "Give the number alone.")
            ratio = ratio[self.ions]
        if ratio is not None and (ratio.value < 1) != analogue:
            cause = f"It is the native ion over the labelled one, which here is {'below' if analogue else 'above'} 1."
            raise InputError(f"{where}.ratio", cause, "Check which way up it is.")
        if label and self._formula and mass_shift(label) != self.ions[1] - self.ions[0]:
            cause = f"It adds {mass_shift(label)} mass units, but the ions lie {self.ions[1] - self.ions[0]} apart."
            fix = "Check both. If the ion lost part of the label, remove `label` and give the measured `ratio`."
            raise InputError(f"{where}.label", cause, fix)
        enrichment = table.get("enrichment", COMPLETE)
        return Molecules(self.ions, self._formula, self._offset, analogue, label, enrichment, ratio)

    def check_units(self, campaign: Campaign) -> None:
        given = (m for m in campaign.materials.values() if m.mass_fraction and m.role != "internal_standard")
        molar = {material.unit.molar for material in given} | ({False} if campaign.blank else set())
        if not self._formula and (len(molar) > 1 or (True in molar and campaign.instrument.sensitivity)):
            cause = "Amounts are mixed with masses, which takes the compound's molar mass."
            raise InputError("formula", cause, 'Add a line like formula = "C8H10N4O2", or use one kind of unit.')


def read_formula(text: str) -> Formula:
    plain, atoms = "".join(unicodedata.normalize("NFKC", text).split()), Counter[str]()
    if not re.fullmatch(f"(?:{_ATOMS})+", plain):
        raise InputError(
            "formula", f"{text[:40]!r} is not a sum formula.", 'Write it without brackets, like "C27H46O".'
        )
    for symbol, count in re.findall(_ATOMS, plain):
        try:
            natural = element(symbol).natural
        except InputError:
            natural = {}
        if not natural:
            fix = "Give the formula of the native compound. A label belongs to the spike."
            raise InputError("formula", f"{symbol} is not an element that occurs in nature.", fix)
        atoms[symbol] += int(count or 1)
    if not 0 < atoms.total() <= _MOST_ATOMS:
        raise InputError("formula", f"It has {atoms.total()} atoms.", f"Keep to 1 to {_MOST_ATOMS}.")
    return tuple((+atoms).items())


def read_label(text: str, formula: Formula, where: str) -> tuple[Labelled, ...]:
    parts, label = re.split(r"[\s,;+_-]+", unicodedata.normalize("NFKC", text).strip(" []")), []
    for found in map(_LABEL.fullmatch, parts):
        if not found or not 0 < int(found[3] or 1) <= _MOST_LABELLED:
            raise InputError(where, f"{text[:40]!r} is not a label.", 'Write it like "13C2", "D4" or "13C2 15N".')
        part = Labelled(found[2] or "H", int(found[1] or 2), int(found[3] or 1))
        try:
            heavy = bool(element(part.symbol, [part.isotope]).natural) and part.step > 0
        except InputError as error:
            raise InputError(where, error.cause, error.fix) from None
        if not heavy:
            raise InputError(where, f"{part.isotope}{part.symbol} is not a heavy isotope.", "Check its mass number.")
        label.append(part)
        count, there = sum(p.atoms for p in label if p.symbol == part.symbol), dict(formula).get(part.symbol, 0)
        if formula and count > there:
            raise InputError(where, f"It has {count} {part.symbol}, but the formula has {there}.", "Check both.")
    return tuple(label)


def matched(bias: MassBias) -> MassBias:
    """A pure compound shows at one ion only, so it is the calibration blend that brackets."""
    return replace(bias, correction="matching") if bias.correction == "bracketing" else bias


def _refuse_keys_of_elements(values: Table) -> None:
    if "element" in values:
        raise InputError("compound", "The campaign names both an element and a compound.", "Keep one.")
    if values["method"] == "la-idms" or "ablation" in values or values["method"].endswith("gim"):
        raise InputError("method", f"{values['method']} is for elements.", "Use one such as double-idms or idms-curve.")
    fixes = {
        ("mass_bias", "exponent"): "No law predicts how two ions respond. Give their K in `factors`.",
        ("mass_bias", "reference"): "Remove it. The calibration blend brackets the sample blends.",
        ("instrument", "preset"): "The presets describe ICP instruments. Give ratio_noise instead.",
        ("blank", "composition"): "Remove it. The blank is the native compound.",
    }
    for (table, key), fix in fixes.items():
        if key in values.get(table, {}):
            raise InputError(f"{table}.{key}", "This is for elements, and not for a compound.", fix)
    for name, table in values.get("materials", {}).items():
        for key in (key for key in (*_OF_ELEMENTS, "measured") if table.get(key, True) not in (True, False)):
            fix = "Its ions follow from the formula and the label, or from its own `ratio`."
            raise InputError(f"materials.{name}.{key}", "This is for elements, and not for a compound.", fix)


def refuse_keys_of_compounds(values: Table) -> None:
    keys = [
        f"materials.{n}.{key}" for n, table in values.get("materials", {}).items() for key in LABEL_KEYS if key in table
    ]
    for where in (*(["formula"] if "formula" in values else []), *keys):
        raise InputError(where, "This is for a compound, and the campaign names none.", "Add `compound`, or remove it.")
