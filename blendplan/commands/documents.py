"""The parts of the JSON document that several commands share. Figures leave base units here."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from blendplan.campaign_file import CampaignFile
from blendplan.commands.envelope import envelope, number
from simulators.analysis.budget import Contribution
from simulators.analysis.findings import Finding
from simulators.analysis.inputs import SCATTERS
from simulators.checks.suitability import effects_off
from simulators.engine import tally
from simulators.lab.forward import Laboratory
from simulators.methods import METHODS
from simulators.methods.needs import measures_ratios
from simulators.model.campaign import Blend, Campaign
from simulators.model.errors import Notice
from simulators.model.noise import Noiseless
from simulators.model.stocks import Stocks
from simulators.simulate import expected_run
from simulators.tape.graph import divide, value_of

_UNITS = {"dead_time": "s", "background": "cps", "interference": "cps", "density": "g/cm3", "air_density": "g/cm3"}


def document(
    command: str, file: CampaignFile, campaign: Campaign, seed: int, notices: Iterable[Notice], **parts: Any
) -> dict[str, Any]:
    method = METHODS[campaign.method]
    assumed = list(file.assumed)
    if campaign.balance.air_density and (unknown := [m.name for m in campaign.materials.values() if not m.density]):
        assumed.append(f"density = 1 g/cm3 for {', '.join(unknown)}")
    return envelope(
        command,
        (*file.notices, *notices),
        method=method.name,
        title=campaign.title,
        element=campaign.element or None,
        ratio=f"{campaign.ratio[0]}/{campaign.ratio[1]}" if campaign.ratio and measures_ratios(campaign) else None,
        **parts,
        effects_off=effects_off(campaign),
        assumed=assumed,
        equation=method.equation,
        source=method.source,
        seed=seed,
        campaign={"file": file.name, "text": file.text},
    )


def results(findings: Sequence[Finding], campaign: Campaign, seed: int, predicted: bool = True) -> list[dict[str, Any]]:
    return [_result(finding, campaign, seed, predicted) for finding in findings]


def _result(finding: Finding, campaign: Campaign, seed: int, predicted: bool) -> dict[str, Any]:
    factor, budget, distribution = finding.unit.factor, finding.budget, finding.distribution

    def shown(value: float | None) -> float | None:
        return None if value is None else number(float(f"{value / factor:.15g}"))

    sources: dict[str, float] = defaultdict(float)
    for part in budget.contributions:
        sources[part.source] += part.share
    result: dict[str, Any] = {
        "name": finding.name,
        "unit": finding.unit.label,
        "main": finding.main,
        "value": shown(finding.value),
        "u": shown(budget.u),
        **({"expected_u": shown(finding.expected_u)} if predicted else {}),
        "dof": number(budget.dof),
        "k": budget.k,
        "bias": shown(finding.bias) if predicted else None,
        "sources": [
            {"source": source, "u": shown(budget.u * math.sqrt(share)), "share": share}
            for source, share in sorted(sources.items(), key=lambda item: -item[1])
        ],
        "budget": [_contribution(part, campaign, finding) for part in budget.contributions],
        "monte_carlo": None,
    }
    if distribution:
        result["monte_carlo"] = {
            "trials": distribution.trials,
            "seed": seed,
            "mean": shown(distribution.mean),
            "sd": shown(distribution.sd),
            "median": shown(distribution.quantile(0.5)),
            "interval": [shown(end) for end in distribution.interval],
            "negative": distribution.share(tally.NEGATIVE),
            "failed": distribution.failed,
            "coverage": distribution.share(tally.COVERED) if predicted else None,
            "linear_ok": bool(finding.linear_ok),
        }
    return result


def _contribution(part: Contribution, campaign: Campaign, finding: Finding) -> dict[str, Any]:
    """Contents are given in the unit that the campaign uses for them."""
    owner, _, key = part.name.rpartition(".")
    unit, factor = _UNITS.get(key.partition(" ")[0], ""), 1.0
    if key == "mass_fraction" and owner in campaign.materials:
        unit, factor = campaign.materials[owner].unit.label, campaign.materials[owner].unit.factor
    elif part.source in SCATTERS:
        unit, factor = finding.unit.label, finding.unit.factor
    elif part.source in ("weighing", "blank"):
        unit = unit or "g"
    return {
        "input": part.name,
        "source": part.source,
        "unit": unit,
        "u": part.u / factor,
        "dof": number(part.dof),
        "sensitivity": part.sensitivity * factor / finding.unit.factor,
        "share": part.share,
    }


def covariance(matrix: np.ndarray, findings: Sequence[Finding]) -> list[list[float]]:
    factors = np.array([finding.unit.factor for finding in findings])
    return list((matrix / np.outer(factors, factors)).tolist())


def _spike_to_sample(campaign: Campaign, blend: Blend) -> tuple[float, float] | None:
    """By mass of the materials, and by amount of the element."""
    spikes, samples = campaign.held(blend, "spike"), campaign.held(blend, "sample")
    if not (spikes and samples):
        return None
    y, x = spikes[0].name, samples[0].name
    by_mass = value_of(blend.masses[y] / blend.masses[x])
    if not (spikes[0].mass_fraction and samples[0].mass_fraction):
        return by_mass, math.nan
    stocks = Stocks(campaign, Noiseless().stated, {})
    moles_y, moles_x = (stocks.content(name) * stocks.moles_per_unit(name) for name in (y, x))
    return by_mass, by_mass * value_of(divide(moles_y, moles_x))


def weighed(campaign: Campaign, blend: Blend) -> dict[str, Any]:
    shares = _spike_to_sample(campaign, blend) or (math.nan, math.nan)
    return {
        "name": blend.name,
        "masses": {name: value_of(mass) for name, mass in blend.masses.items()},
        "ratio": None,
        "ratios": {},
        "response": None,
        "spike_to_sample": number(shares[0]),
        "spike_to_sample_amount": number(shares[1]),
    }


def with_readings(
    blend: dict[str, Any], ratios: dict[tuple[int, int], float], response: float | None
) -> dict[str, Any]:
    named = {f"{a}/{b}": number(ratio) for (a, b), ratio in ratios.items()}
    return blend | {"ratio": next(iter(named.values()), None), "ratios": named, "response": response}


def expected_blends(campaign: Campaign, blends: Sequence[Blend] | None = None) -> list[dict[str, Any]]:
    """Each blend with the amount ratio that it will really have, which is before mass bias."""
    method = METHODS[campaign.method]
    signals = Laboratory(campaign, method.steps(campaign), Noiseless()).signals
    responses = {
        m.label: value_of(m.response) for m in expected_run(campaign).measurements[::-1] if m.response is not None
    }
    listed = []
    for blend in campaign.blends if blends is None else blends:
        step = method.reading(campaign, blend)
        rates = signals.rates(step) if step.pairs else {}
        ratios = {(a, b): value_of(divide(rates[a], rates[b])) for a, b in step.pairs}
        listed.append(with_readings(weighed(campaign, blend), ratios, responses.get(blend.name)))
    return listed


def histograms(findings: Sequence[Finding]) -> dict[str, tuple[list[float], list[float]]]:
    """For the figures: edges and densities of each main result, in its unit."""
    drawn = {}
    for finding in findings:
        if finding.main and finding.distribution:
            edges, densities = finding.distribution.density()
            drawn[finding.name] = [x / finding.unit.factor for x in edges], [y * finding.unit.factor for y in densities]
    return drawn
