"""The heading and the blocks of any command's report, as a terminal and a notebook show them."""

from __future__ import annotations

from importlib import import_module

from blendplan.presentation.blocks import Block, Facts
from blendplan.report import Report
from blendplan.results.campaign_report import CampaignReport

# By name, so that a command loads neither the text nor the result types of the others.
_WRITERS = {
    "ExampleReport": ("catalogue_text", "example"),
    "MethodsReport": ("catalogue_text", "methods"),
    "PlanReport": ("plan_text", "plan"),
    "ComparisonReport": ("plan_text", "compare"),
    "SimulationReport": ("evaluation_text", "simulate"),
    "EvaluationReport": ("evaluation_text", "evaluate"),
    "StressReport": ("stress_text", "stress"),
    "SweepReport": ("stress_text", "sweep"),
    "SynthReport": ("validation_text", "synth"),
    "ScoreReport": ("validation_text", "score"),
}


def blocks(report: Report) -> list[Block]:
    module, function = _WRITERS[type(report).__name__]
    write = getattr(import_module(f"blendplan.presentation.{module}"), function)
    return [block for block in write(report) if not isinstance(block, Facts) or block.lines]


def title(report: Report) -> str:
    return getattr(report, "title", None) or f"blendplan {report.command}"


def subtitle(report: Report) -> str:
    """The method, the fit, the ratio and the data, as far as the report has them."""
    method, fit, data = (getattr(report, name, None) for name in ("method", "fitted_by", "data"))
    analytes = report.analytes if isinstance(report, CampaignReport) else ()
    parts = [
        method if report.command != "compare" else None,
        fit if fit in ("ols", "gls") else None,
        *(" ".join(filter(None, (a.name, a.ratio if len(analytes) < 5 else None))) for a in analytes),
        data and data.file,
    ]
    return ", ".join(filter(None, parts))
