"""The bottles on the shelf. The laboratory draws their stated values; the analyst takes them as inputs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from simulators.model.campaign import Campaign, Material, Quantity
from simulators.model.composition import Composition, Stated, compose
from simulators.model.errors import InputError
from simulators.tape.graph import Number

BLANK = "(blank)"
"""The blank, where it stands among the materials: a mass of the pure element."""

_WEIGHTS_DENSITY = 8.0  # g/cm³, the conventional density of a balance's weights (OIML D 28)
_WATER = Quantity(1.0)


def weighing_uncertainty(campaign: Campaign) -> float:
    return math.hypot(campaign.balance.uncertainty, campaign.balance.readability / math.sqrt(12))


class Stocks:
    def __init__(self, campaign: Campaign, stated: Stated, contents: Mapping[str, Number]) -> None:
        """`contents` replaces the mass fractions of the materials that it names."""
        self.campaign, self.stated = campaign, stated
        self._contents = dict(contents)
        self.compositions: dict[str, Composition] = {}
        self.materials = {**campaign.materials, BLANK: _blank(campaign)}

    def content(self, name: str) -> Number:
        """Mass fraction or amount content, in the basis of the material's unit."""
        if name not in self._contents:
            self._contents[name] = self._content(self.materials[name])
        return self._contents[name]

    def _content(self, material: Material) -> Number:
        if material.mass_fraction is None and material.role == "internal_standard":
            return 1e-6  # it cancels
        content = self.content(material.diluted_from) if material.diluted_from else self._stated_content(material)
        if material.dilution is None or material.role == "sample":
            return content
        u = weighing_uncertainty(self.campaign)
        taken = self.stated(f"{material.name}.dilution stock", Quantity(material.dilution[0], u))
        made_up = self.stated(f"{material.name}.dilution total", Quantity(material.dilution[1], u))
        if material.diluted_from:  # it has a density of its own, so buoyancy does not cancel
            taken, made_up = self.mass(material.diluted_from, taken), self.mass(material.name, made_up)
        return content * taken / made_up

    def _stated_content(self, material: Material) -> Number:
        if material.mass_fraction is None:
            if material.role == "diluent":
                return 0.0
            raise InputError(
                f"materials.{material.name}.mass_fraction",
                "This is needed here, and is not given.",
                'Add it, such as mass_fraction = "10 ug/g"; for a sample or a spike, your best guess.',
            )
        if material.role == "sample":
            return material.mass_fraction.value
        return self.stated(f"{material.name}.mass_fraction", material.mass_fraction)

    def source(self, name: str) -> Material:
        """The material whose composition this one has."""
        material = self.materials[name]
        while material.same_as:
            material = self.materials[material.same_as]
        return material

    def composition(self, name: str) -> Composition:
        composition, enrichment = self._stated_composition(name), self.materials[name].enrichment
        if enrichment is None:
            return composition
        isotope, factor = enrichment
        parts = {**composition.parts, isotope: composition.parts.get(isotope, 0.0) * factor}
        return Composition(parts, self.campaign.elements[self.materials[name].element])

    def _stated_composition(self, name: str) -> Composition:
        if name in self.compositions:
            return self.compositions[name]
        source = self.source(name)
        if source.name not in self.compositions:
            if source.composition is None:
                raise InputError(
                    f"materials.{source.name}",
                    "Its isotopic composition is needed, and is not given.",
                    'Add composition = "natural", its abundances, its ratio, or same_as = "standard".',
                )
            element = self.campaign.elements[source.element]
            label = source.name.strip("()")
            self.compositions[source.name] = compose(label, source.composition, element, self.stated)
        return self.compositions[source.name]

    def isotope_per_unit(self, name: str, isotope: int) -> Number:
        """Moles of the isotope in a gram of material whose content is 1: q of the mass balance."""
        composition = self.composition(name)
        return composition.abundance(isotope) if self.materials[name].unit.molar else composition.per_gram(isotope)

    def moles_per_unit(self, name: str) -> Number:
        """Moles of the element in a gram of material whose content is 1."""
        material = self.materials[name]
        if material.unit.molar:
            return 1.0
        if self.source(name).composition is None:
            return 1.0 / self.atomic_weight(material.element)
        return 1.0 / self.composition(name).molar_mass

    def atomic_weight(self, symbol: str) -> float:
        return self.campaign.elements[symbol].atomic_weight if symbol else 1.0

    def mass(self, name: str, reading: Number) -> Number:
        """The mass behind a balance reading: corrected for buoyancy, and on the dry basis."""
        material, air = self.materials[name], self.campaign.balance.air_density
        if air:
            rho_air = self.stated("balance.air_density", air)
            rho = self.stated(f"{name}.density", material.density or _WATER)
            reading = reading * ((1.0 - rho_air / _WEIGHTS_DENSITY) / (1.0 - rho_air / rho))
        if material.dilution and material.role == "sample":
            raise InputError(
                f"materials.{name}.dilution",
                "A sample's dilution would not reach the result.",
                "Remove it, and give the mass of undiluted sample in each blend.",
            )
        if material.dry_mass:
            reading = reading * self.stated(f"{name}.dry_mass", material.dry_mass)
        return reading

    def blank_mass(self) -> Number:
        blank = self.campaign.blank
        if blank is None:
            return 0.0
        u = math.hypot(blank.mass.u, blank.scatter / math.sqrt(blank.determinations))
        return self.stated("blank.mass", replace(blank.mass, u=u))


def _blank(campaign: Campaign) -> Material:
    blank = Material(BLANK, "standard", campaign.element, Quantity(1.0))
    if campaign.blank and campaign.blank.composition:
        return replace(blank, composition=campaign.blank.composition)
    like = [*campaign.with_role("sample"), *campaign.with_role("standard"), *campaign.materials.values()]
    return replace(blank, same_as=(campaign.blank and campaign.blank.same_as) or like[0].name)
