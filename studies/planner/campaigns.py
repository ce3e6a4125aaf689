"""Seeded random campaigns. The seed picks the method in turn, and everything else by chance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import periodictable
import tomlkit

Table = dict[str, Any]
T = TypeVar("T")

# The fewest blends of each method: those that all samples share, and those of each sample.
FEWEST = {
    "single-idms": (0, 1),
    "double-idms": (1, 1),
    "triple-idms": (2, 1),
    "quadruple-idms": (3, 1),
    "idms-curve": (4, 1),
    "idms-standard-addition": (0, 3),
    "three-blend": (0, 3),
    "standard-addition": (0, 3),
    "la-idms": (0, 3),
    "gim": (0, 1),
    "icegim": (1, 2),
    "two-standard-gim": (0, 3),
}
_TWO_ISOTOPES = ("Li", "B", "Cu", "Ga", "Rb", "Ag", "Sb", "Eu", "Tl")
_MORE_ISOTOPES = ("Mg", "Si", "Cr", "Fe", "Ni", "Zn", "Sr", "Cd", "Pb")


class Dice:
    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def between(self, low: float, high: float) -> float:
        """Even on a logarithmic scale, to three digits."""
        return float(f"{math.exp(self._rng.uniform(math.log(low), math.log(high))):.3g}")

    def chance(self, share: float) -> bool:
        return bool(self._rng.random() < share)

    def pick(self, choices: Sequence[T]) -> T:
        return choices[int(self._rng.integers(len(choices)))]

    def percent(self, low: float, high: float) -> str:
        return f"{self.between(low, high)} %"

    def stock(self, role: str, content: float, certified: bool) -> Table:
        u = f" +- {self.percent(0.02, 0.2)}" * certified
        return {"role": role, "mass_fraction": f"{content:.4g} ug/g{u}", "available": f"{self.between(2, 20)} g"}

    def composition(self, element: str, enriched: int | None = None, share: float | None = None) -> Table:
        """Within a few per cent of natural, or `enriched` in one isotope."""
        parts = {i: x * self.between(0.98, 1.02) for i, x in _natural(element).items()}
        if enriched:
            share, rest = share or 1 - self.between(0.003, 0.1), sum(parts.values()) - parts[enriched]
            parts = {i: share if i == enriched else (1 - share) * x / rest for i, x in parts.items()}
        u, whole = self.between(1e-4, 1e-3), sum(parts.values())
        return {str(i): f"{x / whole:.5g} +- {u * x / whole:.2g}" for i, x in parts.items()}

    def pair(self, element: str) -> tuple[int, int]:
        """The main isotope, and one of the others for the spike."""
        natural = _natural(element)
        main, *others = sorted(natural, key=lambda isotope: -natural[isotope])
        return main, self.pick(others[:3])


def _natural(element: str) -> dict[int, float]:
    return {i.isotope: i.abundance for i in periodictable.elements.symbol(element) if i.abundance}


def random_campaign(seed: int) -> str:
    """The TOML of a campaign without blends."""
    dice, method = Dice(seed), list(FEWEST)[seed % len(FEWEST)]
    content = dice.between(0.01, 100)
    file: Table = {"format": 1, "method": method, "fit": dice.pick(("ols", "gls")), "limits": {}}
    file["balance"] = {"uncertainty": f"{dice.between(0.02, 0.5)} mg", "minimum_mass": f"{dice.between(20, 150)} mg"}
    file["instrument"] = {"ratio_noise": dice.percent(0.02, 0.5), "repeats": dice.pick((1, 1, 2))}
    if method.endswith("gim"):
        series = _mixtures(dice, file, content)
    elif method == "la-idms":
        series = _ablation(dice, file, content)
    else:
        series = _solutions(dice, file, content)
    shared, each = FEWEST[method]
    extra = 0 if method in ("three-blend", "quadruple-idms") else dice.pick((0, 1, 2, 3)) // series
    file["limits"]["blends"] = shared + each * series + extra
    if method in ("idms-standard-addition", "standard-addition", "la-idms", "idms-curve") and dice.chance(0.4):
        file["limits"]["levels"] = 3 if method == "idms-curve" else 2
    _bench(dice, file)
    if method not in ("la-idms", "icegim") and dice.chance(0.5):
        _counting(dice, file, content)
    return tomlkit.dumps(file)


def _solutions(dice: Dice, file: Table, content: float) -> int:
    element = file["element"] = dice.pick(_TWO_ISOTOPES + _MORE_ISOTOPES)
    method, names = file["method"], ["soil", "leaf"] if dice.chance(0.25) else ["sample"]
    materials = file["materials"] = {}
    for name in names:
        own = content * dice.between(0.5, 2)
        materials[name] = dice.stock("sample", own, certified=False)
        if dice.chance(0.25):
            materials[name]["range"] = [f"{own * dice.between(*ends):.3g} ug/g" for ends in ((0.2, 0.7), (1.5, 5))]
        if dice.chance(0.3):
            materials[name]["per_blend"] = [f"{dice.between(0.15, 0.25)} g", f"{dice.between(0.4, 2)} g"]
        if dice.chance(0.2):
            materials[name]["heterogeneity"] = dice.percent(0.02, 0.3)
    if method != "single-idms":
        materials["standard"] = dice.stock("standard", content * dice.between(0.7, 20), certified=True)
    if dice.chance(0.4):
        blank = content * dice.between(0.001, 0.05)
        scatter = f"{blank * dice.between(0.05, 0.3):.3g} ug"
        file["blank"] = {"mass": f"{blank:.3g} ug", "scatter": scatter, "determinations": dice.pick((3, 5, 10))}
    if method == "standard-addition":
        file["instrument"]["response_noise"] = file["instrument"].pop("ratio_noise")
        if dice.chance(0.6):
            materials["diluent"] = dice.stock("diluent", content * dice.between(0.001, 0.02), certified=True)
        else:
            file["preparation"] = {"final_mass": f"{dice.between(5, 30)} g"}
        return len(names)

    main, spiked = dice.pair(element)
    file["ratio"] = f"{main}/{spiked}"
    for material in materials.values():
        material["composition"] = dice.composition(element)
    materials["spike"] = dice.stock("spike", content * dice.between(0.3, 10), certified=method == "single-idms")
    materials["spike"]["composition"] = dice.composition(element, spiked)
    if dice.chance(0.3):
        file["limits"]["ratio"] = [dice.between(0.05, 0.2), dice.between(1.2, 10)]
    if dice.chance(0.6):
        correction = dice.pick(("none", "known") + ("bracketing",) * (method != "single-idms"))
        exponent = f"{-dice.between(0.3, 1.5)} +- {dice.between(0.005, 0.05)}"
        file["mass_bias"] = {"exponent": exponent, "scatter": dice.between(0.002, 0.03), "correction": correction}
        if dice.chance(0.25):
            file["mass_bias"]["drift"] = dice.between(0.005, 0.05)
    return len(names)


def _ablation(dice: Dice, file: Table, content: float) -> int:
    flow = dice.between(3e-5, 3e-4)
    materials: Table = {}
    ratios = []
    for element, solid, role, w in (
        (dice.pick(_TWO_ISOTOPES), "sample", "sample", content),
        (dice.pick(("Mg", "Si", "Fe")), "matrix", "matrix", dice.between(2e4, 3e5)),
    ):
        main, spiked = dice.pair(element)
        ratios.append(f"{main}/{spiked}")
        own = {solid: dice.stock(role, w, certified=role == "matrix")}
        del own[solid]["available"]
        for stock in ("standard", "spike"):
            own[f"{element}_{stock}"] = dice.stock(stock, w * flow * dice.between(10, 100), stock == "standard")
        for material in own.values():
            enriched = spiked if material["role"] == "spike" else None
            material |= {"element": element, "composition": dice.composition(element, enriched)}
        materials |= own
    file |= {"element": materials["sample"]["element"], "ratio": ratios[0], "materials": materials}
    file["ablation"] = {"reference_ratio": ratios[1], "flow": flow, "scatter": dice.percent(0.2, 2)}
    file["preparation"] = {"final_mass": f"{dice.between(15, 50)} g"}
    return 1


def _mixtures(dice: Dice, file: Table, content: float) -> int:
    two_standards = file["method"] == "two-standard-gim"
    element = file["element"] = dice.pick(("Mg", "Si") if not two_standards and dice.chance(0.3) else _TWO_ISOTOPES)
    main, other = dice.pair(element)
    file["ratio"] = f"{other}/{main}"
    materials = file["materials"] = {}
    for isotope in sorted(_natural(element), key=lambda isotope: isotope != main):
        parent = dice.stock("parent", content * dice.between(0.5, 2), certified=file["method"] == "gim")
        materials[f"parent{isotope}"] = parent | {"composition": dice.composition(element, isotope)}
    series = len(materials) - 1
    if two_standards:
        for name, enriched in (("Z", None), ("Z2", other)):
            standard = dice.stock("standard", content * dice.between(0.5, 2), certified=True)
            materials[name] = standard | {"composition": dice.composition(element, enriched, dice.between(0.65, 0.8))}
    if file["method"] == "icegim":
        materials["internal_standard"] = dice.stock("internal_standard", content, certified=False)
        file["instrument"]["response_noise"] = dice.percent(0.03, 0.3)
    file["instrument"]["ratio_noise"] = dice.percent(0.002, 0.05)
    file["mass_bias"] = {"exponent": -dice.between(0.3, 2)}
    return series


def _bench(dice: Dice, file: Table) -> None:
    if dice.chance(0.35):
        file["balance"]["dosing"] = dice.percent(0.5, 3)
    if dice.chance(0.3):
        file["balance"]["readability"] = dice.pick(("0.1 mg", "1 mg"))
    if dice.chance(0.2):
        file["balance"]["capacity"] = f"{dice.between(3, 20)} g"
    if dice.chance(0.25):
        file["limits"]["blend_mass"] = [f"{dice.between(0.2, 0.6)} g", f"{dice.between(2, 10)} g"]


def _counting(dice: Dice, file: Table, content: float) -> None:
    instrument, time, cycles = file["instrument"], dice.between(0.2, 2), dice.pick((5, 10, 20))
    instrument |= {"integration_time": f"{time} s", "cycles": cycles}
    if file["method"] == "standard-addition" or dice.chance(0.7):
        rate = dice.between(1e5, 3e6)
        instrument |= {"detector": "counter", "sensitivity": f"{rate / content:.3g} cps/(ug/g)"}
        if dice.chance(0.4):
            instrument["dead_time"] = f"{dice.between(15, 40)} +- 1 ns"
        if dice.chance(0.3):
            instrument |= {"min_signal": f"{rate / 300:.3g} cps", "max_signal": f"{2 * rate:.3g} cps"}
    else:
        instrument |= {"detector": "faraday", "sensitivity": f"{dice.between(0.1, 10) / content:.3g} V/(ug/g)"}
    if "diluent" not in file["materials"] and "preparation" not in file and dice.chance(0.6):
        file["preparation"] = {"final_mass": f"{dice.between(5, 30)} g"}
    if dice.chance(0.5):
        overhead = dice.between(5, 30)
        instrument["overhead"] = f"{overhead} s"
        rounds = (file["limits"]["blends"] + 1) * (overhead + 2 * time * cycles)
        file["limits"]["time"] = f"{rounds * dice.between(2, 4):.0f} s"
