"""What real measurements say: one run, or the mean of several."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulators.analysis.analysis import Analysis, reported
from simulators.analysis.budget import budget, covariance
from simulators.analysis.diagnostics import chi_squared, fit_notices
from simulators.analysis.fitting import Picture, Result
from simulators.analysis.inputs import Input, Inputs
from simulators.campaign import Campaign, Quantity
from simulators.engine import monte_carlo
from simulators.engine.monte_carlo import Sampling
from simulators.errors import Notice
from simulators.findings import Finding
from simulators.noise import Draws
from simulators.observations import Run
from simulators.recorded import reconciled
from simulators.tape.graph import Graph, Node, Number, mean, recording, value_of


@dataclass(frozen=True)
class Equivalence:
    """A degree of equivalence: the difference d from a reference, with its standard uncertainty."""

    d: float
    u: float

    @property
    def consistent(self) -> bool:
        return abs(self.d) <= 2 * self.u


@dataclass(frozen=True)
class EvaluatedRun:
    campaign: Campaign  # with this run's blends, and its estimates as the samples' contents
    run: Run
    fit: str
    statistics: dict[str, float]
    pictures: list[Picture]
    results: dict[str, tuple[float, float, Equivalence]]  # value, u, and the difference from the mean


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
    draws = Draws(Graph())
    inputs = Inputs(draws.graph, draws)
    analyses: list[Analysis] = []
    notices: list[Notice] = []
    seen: dict[str, object] = {}
    records = []
    for run in runs:
        own, run, warned = reconciled(campaign, run, chosen)
        analysis = Analysis(own, run, inputs, {}, _weighings(run, seen))
        where = f"Run {run.name}: " if run.name else ""
        notices += [*warned, *(Notice(n.code, where + n.message) for n in (fit_notices(analysis) if diagnose else ()))]
        analyses.append(analysis)
        records.append(run)

    # A single run's enlargement shows in its inputs' uncertainties; among several it stretches the run's result.
    factors = [value_of(analysis.birge_ratio()) for analysis in analyses]
    by_name: dict[str, dict[int, Result]] = {}
    for k, analysis in enumerate(analyses):
        for result in analysis.outcome.results:
            stretched = _stretched(result.value, factors[k])
            by_name.setdefault(result.name, {})[k] = replace(result, value=stretched)
    results = [_mean_of_runs(list(own.values()), inputs, analyses) for own in by_name.values()]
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
    for k, (analysis, run) in enumerate(zip(analyses, records, strict=True)):
        compared = {}
        for result in results:
            if own_result := by_name[result.name].get(k):
                difference = own_result.value - result.value
                equivalence = Equivalence(value_of(difference), budget(difference, counted).u)
                compared[result.name] = (
                    value_of(own_result.value),
                    budget(own_result.value, counted).u,
                    equivalence,
                )
        statistics = {name: value_of(value) for name, value in analysis.outcome.coefficients.items()}
        statistics |= {"dof": analysis.dof, **chi_squared(analysis)} if analysis.dof and diagnose else {}
        evaluated.append(
            EvaluatedRun(analysis.book.campaign, run, analysis.fit, statistics, analysis.outcome.pictures(), compared)
        )

    certified = {
        f.name: Equivalence(f.value - stated.value, math.hypot(f.budget.u, stated.u))
        for f in findings
        if f.name in campaign.materials and (stated := campaign.materials[f.name].certified)
    }
    notices += [notice for finding in findings for notice in (*_verdicts(finding, certified), *finding.notices())]
    spread = covariance([result.value for result in results], counted)
    return Evaluation(evaluated, findings, spread, certified, list(dict.fromkeys(notices)))


def _own_leaves(draws: Draws, counted: Mapping[Node, Input]) -> set[Node]:
    """The draws of the inputs that count, and of the estimates of their spread."""
    names = {made.name for made in counted.values()}
    families = {made.family for made in counted.values()}
    return {
        leaf
        for name, leaf in (*draws.normals.items(), *draws.uniforms.items())
        if name in names or name.rpartition(" spread ")[0] in families
    }


def _weighings(run: Run, seen: dict[str, object]) -> Callable[[str], str]:
    """The same label with the same masses is one weighing, in whichever run."""
    names = {}
    for blend in run.blends:
        for name in (
            blend.name,
            *(name for name in seen if name.endswith(f": {blend.name}")),
            f"run {run.name}: {blend.name}",
        ):
            if seen.setdefault(name, blend.masses) == blend.masses:
                names[blend.name] = name
                break
    return lambda label: names.get(label, label)


def _stretched(value: Number, factor: float) -> Number:
    return value if factor == 1 else (value - value_of(value)) * factor + value_of(value)


def _mean_of_runs(results: list[Result], inputs: Inputs, analyses: Sequence[Analysis]) -> Result:
    """The arithmetic mean. Scatter beyond what the runs' covariance explains is an input of its own."""
    values, n = [result.value for result in results], len(results)
    if n == 1:
        return results[0]
    matrix = covariance(values, reported(inputs, analyses))
    explained = (np.trace(matrix) - matrix.sum() / n) / (n - 1)
    excess = max(float(np.var([value_of(value) for value in values], ddof=1) - explained), 0.0)
    name = f"{results[0].name}.excess scatter of runs"
    error = inputs.add(name, "scatter of runs", 0.0, math.sqrt(excess / n), Quantity(0.0, dof=n - 1))
    return replace(results[0], value=mean(values) + error)


def _verdicts(finding: Finding, certified: Mapping[str, Equivalence]) -> list[Notice]:
    notices = []
    if finding.value < 0:
        advice = "It cannot be told from zero with these blends."
        if finding.value < -finding.budget.k * finding.budget.u:
            advice = "Its uncertainty does not explain that: check the blank and the masses."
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
