"""What several runs have in common, their mean, and whether they agree."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from simulators.analysis.analysis import Analysis
from simulators.analysis.budget import covariance
from simulators.analysis.fitting import Result
from simulators.analysis.inputs import SCATTER_OF_RUNS, Input, Inputs
from simulators.model.campaign import Quantity
from simulators.model.errors import Notice
from simulators.model.observations import Run
from simulators.tape.graph import Node, mean, value_of

_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Equivalence:
    """A degree of equivalence: the difference d from a reference, with its standard uncertainty."""

    d: float
    u: float
    dof: float = math.inf

    @property
    def consistent(self) -> bool:
        return abs(self.d) <= 2 * self.u


def weighings(run: Run, seen: dict[str, object]) -> Callable[[str], str]:
    """Names the weighing behind a label. The same label with the same masses is one weighing, in whichever run."""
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


def persistence(analyses: Sequence[Analysis]) -> dict[str, float]:
    """For each stage of unweighted fits: the share of its residual variance that comes back in another run.

    That share belongs to the weighings, and does not average down. It is the residuals' intraclass correlation.
    """
    residuals: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for analysis in analyses:
        for stage in (stage for stage in analysis.plain.stages if stage.dof):
            for row, residual in zip(stage.rows, stage.solved.residuals, strict=True):
                if (weighing := analysis.book.weighing(row.blend)) in analysis.scattered:
                    residuals[stage.name][weighing].append(value_of(residual))
    shares = {}
    for name, by_weighing in residuals.items():
        listed = [np.array(own) for own in by_weighing.values() if len(own) > 1]
        if squares := sum(own @ own / len(own) for own in listed):
            products = sum((own.sum() ** 2 - own @ own) / (len(own) * (len(own) - 1)) for own in listed)
            shares[name] = float(np.clip(products / squares, 0.0, 1.0))
    return shares


def mean_of_runs(results: Sequence[Result], inputs: Inputs, counted: Mapping[Node, Input]) -> Result:
    """The arithmetic mean. Scatter beyond what the runs' covariance explains is an input of its own."""
    values, n = [result.value for result in results], len(results)
    if n == 1:
        return results[0]
    matrix = covariance(values, counted)
    explained = (np.trace(matrix) - matrix.sum() / n) / (n - 1)
    excess = max(float(np.var([value_of(value) for value in values], ddof=1) - explained), 0.0)
    name = f"{results[0].name}.excess scatter of runs"
    error = inputs.add(name, SCATTER_OF_RUNS, 0.0, math.sqrt(excess / n), Quantity(0.0, dof=n - 1))
    return replace(results[0], value=mean(values) + error)


def disagreement(name: str, differences: Mapping[str, Equivalence]) -> list[Notice]:
    """A t test of each run's difference, which allows for there being many runs (Bonferroni)."""
    scores = {run: abs(found.d) / found.u for run, found in differences.items() if found.u}
    chances = {run: 2 * stdtr(min(differences[run].dof, 1e9), -score) for run, score in scores.items()}
    worst = min(scores, key=lambda run: (chances[run], -scores[run]), default=None)
    if worst is None or chances[worst] * len(scores) >= _SIGNIFICANCE:
        return []
    message = (
        f"The runs of {name} differ by more than their uncertainties explain: run {worst} lies "
        f"{scores[worst]:.1f} u(d) from the mean. The mean's u includes that scatter; look for its cause."
    )
    return [Notice("runs-disagree", message)]
