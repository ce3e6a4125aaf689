"""Which material is diluted from which, and how much of each that leaves for the blends."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

from simulators.model.campaign import Campaign, Material, Quantity
from simulators.model.errors import InputError
from simulators.model.volumes import converted
from simulators.tape.graph import value_of

Materials: TypeAlias = Mapping[str, Material]


def lineage(materials: Materials, name: str) -> list[Material]:
    """The material, the one that it is diluted from, and so on to the one whose content is stated."""
    chain = [materials[name]]
    while chain[-1].diluted_from:
        chain.append(materials[chain[-1].diluted_from])
    return chain


def dilution_factor(materials: Materials, name: str) -> float:
    """The stated content over that of the material as it goes into the blends."""
    steps = ((m, materials[m.diluted_from or m.name]) for m in lineage(materials, name))
    return math.prod(m.dilution[1] / _taken(m, stock, stock.unit.per_volume) for m, stock in steps if m.dilution)


def _taken(material: Material, stock: Material, as_volume: bool) -> float:
    assert material.dilution is not None
    return converted(stock, material.dilution[0], material.dilution_volumes[0] is not None, as_volume)


def with_content(campaign: Campaign, name: str, content: float) -> Campaign:
    """The campaign in which a material, as it goes into the blends, has this content. Its stock changes with it."""
    first, stock = lineage(campaign.materials, name)[-1], content * dilution_factor(campaign.materials, name)
    for material in campaign.materials.values():
        if lineage(campaign.materials, material.name)[-1].name == first.name:
            campaign = campaign.with_material(replace(material, mass_fraction=Quantity(stock)))
    return campaign


def in_order_of_making(materials: Materials) -> list[Material]:
    """The materials that have a dilution, each after the one that it is made from."""
    diluted = [material for material in materials.values() if material.dilution]
    return sorted(diluted, key=lambda material: len(lineage(materials, material.name)))


def taken_for_dilutions(materials: Materials, name: str) -> float:
    stock = materials[name]
    return math.fsum(_taken(m, stock, stock.by_volume) for m in materials.values() if m.diluted_from == name)


def supply(materials: Materials, name: str) -> tuple[str, float]:
    """The key that limits a material, and the g or mL that are left for blends once others are diluted from it."""
    material = materials[name]
    key, grams = "available", material.available
    # Beside a dilution alone, `available` is that of the undiluted stock.
    if material.dilution:
        made = converted(material, material.dilution[1], material.unit.per_volume, material.by_volume)
        key, grams = ("dilution", made) if not material.diluted_from or made <= grams else (key, grams)
    elif (mixed := math.fsum(map(value_of, material.mixed_from.values()))) and mixed < grams:
        key, grams = "mixed_from", mixed
    return f"materials.{name}.{key}", grams - taken_for_dilutions(materials, name)


def check_enough_stock(materials: Materials) -> None:
    for name, material in materials.items():
        alone = material.dilution and not material.diluted_from
        if alone and _taken(material, material, material.by_volume) > material.available:
            raise InputError(f"materials.{name}.dilution", "It takes more stock than is `available`.", "Dilute less.")
        (key, left), taken = supply(materials, name), taken_for_dilutions(materials, name)
        if left < -1e-9 * taken:
            unit = "mL" if material.by_volume else "g"
            cause = (
                f"There are {left + taken:g} {unit} of {name}, but the dilutions made from it take {taken:g} {unit}."
            )
            raise InputError(key, cause, "Raise this, or take less for them.")


def check_holds_no_stock(materials: Materials, held: Iterable[str], where: str) -> None:
    for name in held:
        if materials[name].role == "stock":
            raise InputError(
                where,
                f"It holds {name}, but a stock is only diluted and never weighed into a blend.",
                f'Name the dilution that was weighed, or give {name} another role, such as "standard".',
            )
