"""What real measurements say: one run, or the mean of several."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulators.analysis.analysis import Analysis, reported
from simulators.analysis.budget import budget, covariance
from simulators.analysis.diagnostics import chi_squared, fit_notices
from simulators.analysis.findings import Finding
from simulators.analysis.fitting import Picture, Result
from simulators.analysis.inputs import Input, Inputs
from simulators.analysis.runs import Equivalence, disagreement, mean_of_runs, persistence, weighings
from simulators.checks.corrections import unused_data
from simulators.checks.reconciling import reconciled
from simulators.engine import monte_carlo
from simulators.engine.monte_carlo import Sampling
from simulators.model.campaign import Campaign, Fit
from simulators.model.errors import Notice
from simulators.model.noise import Draws
from simulators.model.observations import Run
from simulators.simulate import separately_natural
from simulators.tape.graph import Graph, Node, Number, recording, value_of


@dataclass(frozen=True)
class EvaluatedRun:
    campaign: Campaign  # with this run's blends, and its estimates as the samples' contents
    run: Run
    fit: Fit
    statistics: dict[str, float]
    pictures: list[Picture]
    results: dict[str, tuple[float, float, Equivalence]]  # value, u, and the difference from the mean
    replicates: dict[str, float]  # the content that each blend of a sample gives alone, where it gives one


@dataclass(frozen=True)
class Evaluation:
    runs: list[EvaluatedRun]
    findings: list[Finding]
    covariance: np.ndarray
    certified: dict[str, Equivalence]
    notices: list[Notice]


@recording()
def evaluate(
    campaign: Campaign,
    runs: Sequence[Run],
    sampling: Sampling | None,
    chosen: list[str] | None = None,
    diagnose: bool = True,
) -> Evaluation:
    """Without `sampling` there is no Monte Carlo check. All runs share one set of inputs."""
    records, notices = [], unused_data(campaign, runs)
    for run in runs:
        own, run, warned = reconciled(campaign, run, chosen)
        records.append((own, run))
        notices += warned
    draws, inputs, analyses = _analysed(records, {})
    if shares := persistence(analyses):
        draws, inputs, analyses = _analysed(records, shares)
    for analysis, run in zip(analyses, runs, strict=True) if diagnose else ():
        where = f"Run {run.name}: " if run.name else ""
        notices += [Notice(notice.code, where + notice.message) for notice in fit_notices(analysis)]

    # A single run's enlargement shows in its inputs' uncertainties; among several it stretches the run's result.
    factors = [value_of(analysis.birge_ratio()) for analysis in analyses]
    by_name: dict[str, dict[int, Result]] = {}
    for k, analysis in enumerate(analyses):
        for result in analysis.outcome.results:
            stretched = _stretched(result.value, factors[k])
            by_name.setdefault(result.name, {})[k] = replace(result, value=stretched)
    # A run is judged by what it claims. With the excess scatter, which it may cause, one of three could never differ.
    claimed = reported(inputs, analyses)
    results = [mean_of_runs(list(own.values()), inputs, claimed) for own in by_name.values()]
    counted = reported(inputs, analyses)

    findings = []
    for k, result in enumerate(results):
        single = len(runs) == 1
        made = (
            budget(analyses[0].outcome.results[k].value, counted, factors[0])
            if single
            else budget(result.value, counted)
        )
        value = value_of(result.value)
        findings.append(Finding(result.name, result.unit, result.main, value, value, made, made.u))
    if sampling:
        leaves = _own_leaves(draws, counted)
        normals, uniforms = (
            [leaf for leaf in kind.values() if leaf in leaves] for kind in (draws.normals, draws.uniforms)
        )
        outputs = [(result.value, -1.0, -1.0) for result in results]
        trials = monte_carlo.experiment(outputs, normals, uniforms, draws, [f.budget.least_dof for f in findings])
        findings = [
            replace(f, distribution=d) for f, d in zip(findings, monte_carlo.run(trials, sampling), strict=True)
        ]

    evaluated = []
    for k, (analysis, (_, run)) in enumerate(zip(analyses, records, strict=True)):
        compared = {}
        for result in results:
            if own_result := by_name[result.name].get(k):
                difference = own_result.value - result.value
                made = budget(difference, claimed)
                equivalence = Equivalence(value_of(difference), made.u, made.dof)
                compared[result.name] = (
                    value_of(own_result.value),
                    budget(own_result.value, counted).u,
                    equivalence,
                )
        statistics = {name: value_of(value) for name, value in analysis.outcome.coefficients.items()}
        statistics |= {"dof": analysis.dof, **chi_squared(analysis)} if analysis.dof and diagnose else {}
        pictures, own = analysis.outcome.pictures(), analysis.book.campaign
        evaluated.append(EvaluatedRun(own, run, analysis.fit, statistics, pictures, compared, _replicates(analysis)))

    for name in (finding.name for finding in findings if finding.main and len(runs) > 1):
        own_runs = {run.run.name: run.results[name][2] for run in evaluated if name in run.results}
        notices += disagreement(name, own_runs)
    certified = {
        f.name: Equivalence(f.value - stated.value, math.hypot(f.budget.u, stated.u))
        for f in findings
        if f.name in campaign.materials and (stated := campaign.materials[f.name].certified)
    }
    notices += [notice for finding in findings for notice in (*_verdicts(finding, certified), *finding.notices())]
    notices += separately_natural(campaign, findings)
    spread = covariance([result.value for result in results], counted)
    return Evaluation(evaluated, findings, spread, certified, list(dict.fromkeys(notices)))


def _analysed(
    records: Sequence[tuple[Campaign, Run]], shares: Mapping[str, float]
) -> tuple[Draws, Inputs, list[Analysis]]:
    draws = Draws(Graph())
    inputs = Inputs(draws.graph, draws)
    seen: dict[str, object] = {}
    return draws, inputs, [Analysis(own, run, inputs, {}, weighings(run, seen), lasting=shares) for own, run in records]


def _replicates(analysis: Analysis) -> dict[str, float]:
    averaged = {f"content of {sample.name}" for sample in analysis.book.campaign.with_role("sample")}
    return {row.blend: value_of(row.y) for s in analysis.plain.stages if s.name in averaged for row in s.rows}


def _own_leaves(draws: Draws, counted: Mapping[Node, Input]) -> set[Node]:
    """The draws of the inputs that count, and of the estimates of their spread."""
    names = {made.name for made in counted.values()}
    families = {made.family for made in counted.values()}
    return {
        leaf
        for name, leaf in (*draws.normals.items(), *draws.uniforms.items())
        if name in names or name.rpartition(" spread ")[0] in families
    }


def _stretched(value: Number, factor: float) -> Number:
    return value if factor == 1 else (value - value_of(value)) * factor + value_of(value)


def _verdicts(finding: Finding, certified: Mapping[str, Equivalence]) -> list[Notice]:
    notices = []
    if finding.value < 0:
        advice = "It cannot be told from zero with these blends."
        if finding.value < -finding.budget.k * finding.budget.u:
            advice = "Its uncertainty does not explain that: check the blank, the masses, and which way up ratios are."
        message = f"{finding.name} is negative, and is reported as it is. {advice}"
        notices.append(Notice("negative", message))
    if finding.name in certified and not certified[finding.name].consistent:
        notices.append(
            Notice(
                "disagrees-with-certificate",
                f"{finding.name} differs from its certified value by more than the expanded uncertainty (k = 2).",
            )
        )
    return notices
