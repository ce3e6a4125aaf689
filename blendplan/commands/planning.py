"""`plan` and `compare`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from blendplan._version import __version__
from blendplan.campaign import Campaign
from blendplan.campaign_file import parse_campaign
from blendplan.commands import documents
from blendplan.commands.envelope import number, warnings
from blendplan.commands.job import Job, names
from blendplan.commands.simulating import predicted
from blendplan.presentation.plans import counting
from blendplan.presentation.wording import headline
from blendplan.report import Report
from designer import compare as comparison
from designer import plan as planner
from designer.plan import Design, Plan
from designer.planning import bound
from designer.planning.further_dilution import further_dilutions
from designer.planning.recipes import recipes
from designer.planning.tolerances import DOSINGS, ErrorCurve, Exposure
from designer.search.layout import instrument_time
from designer.stress.natural_variation import mismatch_notices
from simulators.analysis.findings import Finding
from simulators.methods import METHODS
from simulators.model.dilutions import in_order_of_making
from simulators.model.errors import InputError
from simulators.simulate import expected_run
from simulators.tape.graph import value_of


def plan(
    job: Job, source: Any, blends: str | Sequence[str] | None, recipe: bool, target_ratio: float | Sequence[float]
) -> Report:
    targets = [target_ratio] if isinstance(target_ratio, float | int) else list(target_ratio)
    if not all(0 < ratio < math.inf for ratio in targets):
        raise InputError("--target-ratio", "A ratio is above zero.", "Give one such as 1.")
    measured = data = None
    if source is not None:
        from blendplan.commands.evaluating import evaluated

        data, measured = evaluated(job, source, None, names(blends))
    elif blends is not None:
        raise InputError("--blends", "In a plan it chooses among measured blends.", "Add --data, or leave it out.")
    job.check("plan.toml", "weighing.xlsx")
    job.progress.say("Searching for the best design.")
    found, seed = planner.plan(job.file.model, job.sampling, measured), job.sampling.seed
    campaign, findings = found.design.campaign, found.prediction.findings

    parts = predicted(found.prediction, seed) | _design(found.design) | _advice(found)
    parts["baseline"] = found.baseline and predicted(found.baseline, seed)
    parts["gain"] = number(_worst(found.baseline.findings) / _worst(findings)) if found.baseline else None
    for blend in parts["blends"]:
        blend["tolerances"] = {
            name: list(window) for (of, name), window in found.tolerances.items() if of == blend["name"]
        }
    if measured and data:
        parts["measured"] = {"file": data.name, "results": documents.results(measured.findings, campaign, seed, False)}
    if recipe or targets:
        parts["recipes"] = [
            {
                "name": made.name,
                "description": made.description,
                "blends": documents.expected_blends(made.campaign),
                "results": documents.results(made.findings, made.campaign, seed),
                "breaks": made.breaks,
            }
            for made in recipes(found.design.request, job.file.model, campaign, targets)
        ]
    notices = [*(measured.notices if measured else ()), *found.notices, *mismatch_notices(campaign)]
    document = documents.document("plan", job.file, campaign, seed, notices, **parts)

    text = job.file.planned(campaign)
    drawn = {"histograms": documents.histograms(findings), "curve": found.curve}
    report = Report(document, drawn, Campaign(parse_campaign(text, "plan.toml")))
    return job.finish(report, _bench_files(found, document, text))


def _bench_files(found: Plan, document: dict[str, Any], text: str) -> Iterator[tuple[str, bytes]]:
    from blendplan.weighing_sheet.writing import weighing_sheet

    campaign = shown = replace(found.design.campaign, truth=None)
    summary = [f"Expect {headline(result)}" for result in document["results"] if result["main"]][:4]
    if found.design.request.second_round:
        # A diluted stock was made in the first round.
        materials = {name: replace(material, dilution=None) for name, material in campaign.materials.items()}
        shown = campaign.replaced(blends=tuple(found.design.blends), materials=materials)
        campaign = replace(campaign, blends=shown.blends)
        summary.append("A second round. Evaluate both together: blendplan evaluate plan.toml FIRST_DATA weighing.xlsx")
    summary += [f"blendplan {__version__}", *(f"Measure for {times}." for times in counting(document["measuring"]))]
    yield "plan.toml", text.encode()
    yield "weighing.xlsx", weighing_sheet(shown, expected_run(campaign), found.tolerances, summary)


def _worst(findings: Sequence[Finding]) -> float:
    return max(finding.error for finding in findings if finding.main)


def _design(design: Design) -> dict[str, Any]:
    campaign, instrument = design.campaign, design.campaign.instrument
    times = {str(isotope or "all"): value_of(time) for isotope, time in instrument.integration_times.items()}
    own = replace(campaign, blends=tuple(design.blends)) if design.request.second_round else campaign
    blends, diluted = documents.expected_blends(campaign, own.blends), further_dilutions(campaign)
    pure = [step.label for step in METHODS[campaign.method].pure(campaign)]
    stocks = [] if design.request.second_round else in_order_of_making(campaign.materials)
    return {
        "blends": [blend | {"further_dilution": diluted.get(blend["name"])} for blend in blends],
        "stock_dilutions": [
            {"material": m.name, "source": m.diluted_from, "stock": m.dilution[0], "made_up_to": m.dilution[1]}
            for m in stocks
            if m.dilution
        ],
        "measuring": {
            "repeats": instrument.repeats,
            "cycles": instrument.cycles,
            "integration_time": times or ({"all": instrument.integration_time} if instrument.integration_time else {}),
            "bracketing": campaign.mass_bias.correction == "bracketing",
            "time": value_of(instrument_time(own)) or None,
            "time_limit": campaign.limits.time,
            "final_mass": campaign.preparation.final_mass,
            "pure": pure,
            "paired_blanks": instrument.response_blank is not None,
        },
    }


def _advice(found: Plan) -> dict[str, Any]:
    design = found.design
    advice: dict[str, Any] = {
        "limits": [
            {"key": b.limit.key, "value": b.limit.value, "unit": b.limit.unit, "eased": b.eased, "gain": b.gain}
            for b in found.binding
        ],
        "target": design.campaign.limits.target,
        "safeguards": [asdict(safeguard) for safeguard in found.safeguards],
        "faults": [*map(_fault, found.exposures)],
        "gls_gain": found.gls_gain,
        "window": _window(found.curve),
        "dosing": {"scatter": found.dosing[0], "dosings": DOSINGS, "worst": number(found.dosing[1])},
        "bound": None,
        "dilution": None,
        "range": None,
        "choices": [
            {"spike": c.spike, "ratio": f"{c.pair[0]}/{c.pair[1]}", "error": c.error, "reason": c.reason or None}
            for c in design.choices
        ],
    }
    if found.bound:
        advice["bound"] = {
            "error": found.bound,
            "efficiency": found.bound / found.curve.errors[found.curve.planned],
            "assumes": bound.ASSUMPTIONS,
        }
    if dilution := found.dilution:
        advice["dilution"] = {
            key: getattr(dilution, key) for key in ("material", "stock", "made_up_to", "error", "setting")
        }
    if found.across_range:
        sample, contents, errors = found.across_range
        unit = design.campaign.materials[sample].unit
        values = [content / unit.factor for content in contents]
        advice["range"] = {"name": sample, "unit": unit.label, "values": values, "errors": [*map(number, errors)]}
    return advice


def _fault(exposure: Exposure) -> dict[str, Any]:
    fault = exposure.fault
    return {"name": fault.name, "description": fault.description, "bias": exposure.bias, "in_u": exposure.in_u}


def _window(curve: ErrorCurve) -> dict[str, Any]:
    """An end of the window is None where it lies beyond a hundredfold change."""
    ends = [k if 0 < k < len(curve.amounts) - 1 else None for k in curve.window]
    return {
        "material": curve.material,
        "per": curve.per,
        "blend": curve.blend,
        "planned": curve.amounts[curve.planned],
        "best": curve.amounts[curve.best] if 0 < curve.best < len(curve.amounts) - 1 else None,
        "within": [None if k is None else curve.amounts[k] for k in ends],
        "ratios": curve.ratios and [None if k is None else number(curve.ratios[k]) for k in ends],
    }


def compare(job: Job) -> Report:
    found = comparison.compare(job.file.model, job.sampling, lambda name: job.progress.say(f"Planning {name}."))
    seed = job.sampling.seed
    methods = [
        {
            "method": entry.design.campaign.method,
            **predicted(entry.prediction, seed),
            **_design(entry.design),
            "error": entry.error,
            "faults": [*map(_fault, entry.design.tolerances.exposures())],
            "protects_against": METHODS[entry.design.campaign.method].cancels,
            "warnings": warnings(entry.notices),
        }
        for entry in found.entries
    ]
    left_out = [{"method": name, "reason": reason} for name, reason in found.left_out.items()]
    best = found.entries[0].design.campaign
    campaign = replace(best, method=job.file.model.method)
    return job.finish(
        Report(
            documents.document(
                "compare", job.file, campaign, seed, mismatch_notices(best), methods=methods, left_out=left_out
            )
        )
    )
