"""Which of the effects that a campaign leaves off are likely to matter to its result."""

from __future__ import annotations

import math

from blendplan.results.campaign_report import CampaignReport

_MOST_SHOWN = 4
_NOISE = ("measurement", "scatter of the fit")
# A rule of thumb: the relative error that an effect often causes, and the sources of a budget that stand for it.
_USUAL: dict[str, tuple[float, tuple[str, ...]]] = {
    "suppression": (0.02, ()),
    "recovery": (0.02, ("scatter of the fit",)),
    "ablation scatter": (0.02, ("scatter of the fit",)),
    "blank": (0.01, ("blank",)),
    "mass bias": (0.01, ("mass bias",)),
    "response noise": (0.01, _NOISE),
    "response drift": (0.01, ()),
    "heterogeneity": (0.005, ("scatter of the fit", "excess scatter of blends")),
    "dry mass": (0.005, ()),
    "interference": (0.003, ()),
    "ratio noise": (0.002, _NOISE),
    "counting noise": (0.002, _NOISE),
    "dead time": (0.002, ()),
    "background": (0.001, ()),
    "matrix mass bias": (0.001, ()),
    "mass-bias scatter": (0.001, _NOISE),
    "mass-bias drift": (0.0005, ()),
    "balance uncertainty": (0.0005, ("weighing",)),
    "buoyancy": (0.0002, ()),
    "evaporation": (0.0002, ()),
    "readability": (0.0001, ("weighing",)),
    "dosing": (0.0, ()),
    "detector range": (0.0, ()),
}
_CANCELLED_IN_A_RATIO = ("suppression", "recovery")


def likely_and_other(report: CampaignReport) -> tuple[list[str], list[str]]:
    """The first list has those whose usual size is above a third of u, largest first."""
    results = [result for result in next(report._cases())[1] if result.main]
    u = min((result.u / abs(result.value) for result in results if result.value), default=0.0)
    by_ratio = report.ratio or (report.analytes and all(analyte.ratio for analyte in report.analytes))
    counted = {share.source for result in results for share in result.sources}

    def size(effect: str) -> float:
        usual, sources = _USUAL.get(effect, (math.inf, ()))
        return 0.0 if counted & set(sources) or (by_ratio and effect in _CANCELLED_IN_A_RATIO) else usual

    likely = sorted((effect for effect in report.effects_off if size(effect) > u / 3), key=size, reverse=True)
    return likely[:_MOST_SHOWN], [effect for effect in report.effects_off if effect not in likely[:_MOST_SHOWN]]
