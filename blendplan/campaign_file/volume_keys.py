"""Which materials a campaign pipettes, and what their contents refer to."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from blendplan.campaign_file.fields import Table, inside
from blendplan.campaign_file.quantities import Reading
from blendplan.campaign_file.units import is_volume
from simulators.model.campaign import FINAL, Material, Preparation
from simulators.model.dilutions import lineage
from simulators.model.errors import InputError
from simulators.model.volumes import check_density, converted, dispensed_by, linking_density, rebased


def with_one_content(tables: Mapping[str, Table]) -> dict[str, Table]:
    """The materials' tables with a `concentration` in the place of `mass_fraction`. Its unit tells them apart."""
    for name, table in tables.items():
        if "concentration" in table and "mass_fraction" in table:
            raise InputError(inside("materials", name), "It has both a mass_fraction and a concentration.", "Keep one.")
    return {
        name: {"mass_fraction" if key == "concentration" else key: value for key, value in table.items()}
        for name, table in tables.items()
    }


def with_amounts(materials: Mapping[str, Material], values: Table) -> dict[str, Material]:
    """The materials with their dilutions and limits, each in the way that it is dispensed."""
    tables, blends = values["materials"], values.get("blends", {})
    found = {name: _with_dilution(material, tables[name]) for name, material in materials.items()}
    for name, material in found.items():
        table = tables[name]
        taken = [tables[other.name]["dilution"][0] for other in found.values() if other.diluted_from == name]
        limits = [*table.get("per_blend", ()), *([table["available"]] if "available" in table else [])]
        hints = [is_volume(reading.scale) for reading in (*limits, *taken) if reading.quantity.value]
        in_blends = _in_blends(name, blends)
        unstated = material.mass_fraction is None or material.role == "diluent"
        usual = hints[0] if hints and (limits or unstated) else material.unit.per_volume
        material = dispensed_by(material, usual if in_blends is None else in_blends)
        check_density(material)
        if "available" in table:
            material = replace(material, available=_own_kind(material, table["available"]))
        if "per_blend" in table:
            least, most = (_own_kind(material, end) for end in table["per_blend"])
            material = replace(material, per_blend=(least, most))
        found[name] = material
    for material in found.values():
        source = found[material.diluted_from or material.name]
        if material.dilution and (volume := material.dilution_volumes[0] is not None) != source.unit.per_volume:
            linking_density(source, volume)
        if material.diluted_from and not lineage(found, material.name)[-1].mass_fraction:
            found[material.name] = replace(material, unit=rebased(source.unit, material.unit.per_volume))
    return found


def _own_kind(material: Material, amount: Reading) -> float:
    return converted(material, amount.quantity.value, is_volume(amount.scale), material.by_volume)


def _with_dilution(material: Material, table: Table) -> Material:
    """What is made up to a volume has a content per volume, whatever its stock has."""
    if "dilution" not in table:
        return material
    where, ends = f"materials.{material.name}.dilution", table["dilution"]
    taken, made_up = (end.quantity if is_volume(end.scale) else None for end in ends)
    if any(not (is_volume(end.scale) or end.quantity.bare) for end in ends):
        raise InputError(where, "The masses of a dilution have the balance's uncertainty.", "Give the value alone.")
    kinds = {taken is not None, made_up is not None, *([material.unit.per_volume] if material.mass_fraction else [])}
    if not material.diluted_from and len(kinds) > 1:
        raise InputError(
            where,
            "This goes between mass and volume, so the stock and its dilution each need a table of their own.",
            'Give the stock role = "stock" and its content, and name it here with diluted_from.',
        )
    unit, sizes = rebased(material.unit, made_up is not None), (ends[0].quantity.value, ends[1].quantity.value)
    return replace(material, unit=unit, dilution=sizes, dilution_volumes=(taken, made_up))


def _in_blends(name: str, blends: Mapping[str, Table]) -> bool | None:
    """Whether the blends give volumes under this name. None where they give nothing."""
    kinds = dict(_kinds(name, blends))
    if len(kinds) > 1:
        raise InputError(
            f"blends.{kinds[True]}.{name}",
            f"This is a volume, but {kinds[False]} gives a mass.",
            f"Give {name} in one way in all blends.",
        )
    return next(iter(kinds), None)


def _kinds(name: str, blends: Mapping[str, Table]) -> Iterator[tuple[bool, str]]:
    for label, table in blends.items():
        if isinstance(amount := table.get(name), Reading) and amount.quantity.value:
            yield is_volume(amount.scale), label


def read_preparation(values: Table) -> Preparation:
    table = dict(values.get("preparation", {}))
    if "final_mass" in table and "final_volume" in table:
        raise InputError("preparation", "It has both a final_mass and a final_volume.", "Keep one.")
    flask, in_blends = table.pop("final_volume", None), _in_blends(FINAL, values.get("blends", {}))
    stated = True if flask else False if "final_mass" in table else None
    if None not in (stated, in_blends) and stated != in_blends:
        where = f"preparation.final_{'volume' if stated else 'mass'}"
        raise InputError(where, f"A blend is made up to a {'mass' if stated else 'volume'}.", "Keep to one of the two.")
    table |= {"final_mass": flask.value, "flask": flask} if flask else {}
    return Preparation(**table, by_volume=bool(stated or in_blends))
