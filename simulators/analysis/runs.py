"""What several runs have in common, their mean, and whether they agree."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulators.analysis.analysis import Analysis
from simulators.analysis.blend_scatter import RowError
from simulators.analysis.budget import combined, coverage_factor
from simulators.analysis.inputs import SCATTER_OF_RUNS, Input
from simulators.analysis.scatter import ScatterTest
from simulators.model.errors import Notice
from simulators.model.observations import Run
from simulators.tape.derivatives import sensitivities
from simulators.tape.graph import Graph, Node, Number, mean, value_of


@dataclass(frozen=True)
class Equivalence:
    """A degree of equivalence: the difference d from a reference, with its standard uncertainty."""

    d: float
    u: float
    dof: float = math.inf

    @property
    def k(self) -> float:
        return value_of(coverage_factor(1 / self.dof))

    @property
    def consistent(self) -> bool:
        return abs(self.d) <= self.k * self.u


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


def lasting_scatter(analyses: Sequence[Analysis]) -> tuple[dict[Node, Number], dict[Node, Input]]:
    """Splits the scatter of blends that were measured in several runs: what to put for each error, and new inputs.

    A weighing error comes back in every run and does not average down. Its share of the residual variance is
    the intraclass correlation of the residuals.
    """
    residuals: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    errors: dict[tuple[str, str], list[RowError]] = defaultdict(list)
    for analysis in analyses if len(analyses) > 1 else ():
        for stage in analysis.plain.stages:
            for row, residual in zip(stage.rows, stage.solved.residuals, strict=True):
                residuals[stage.name][analysis.book.weighing(row.blend)].append(value_of(residual))
        for error in analysis.row_errors:
            errors[error.stage, error.weighing].append(error)
    shares = {name: _intraclass(list(by_weighing.values())) for name, by_weighing in residuals.items()}
    replacements, added = {}, {}
    for (name, weighing), listed in errors.items():
        common = listed[0].made.node.graph.mark(0.0)
        for error in listed if len(residuals[name][weighing]) > 1 and shares[name] else ():
            if u := value_of(error.made.u):
                made, lasting = error.made.settled(), min(shares[name] / error.share, 1.0)
                replacements[made.node] = made.node * math.sqrt(1 - lasting) + common * (u * math.sqrt(lasting))
                label = f"scatter about the {name} that comes back in every run"
                added[common] = replace(made, name=label, family=label, node=common, u=1.0)
    return replacements, added


def _intraclass(groups: Sequence[Sequence[float]]) -> float:
    listed = [np.array(own) for own in groups if len(own) > 1]
    squares = sum(own @ own / len(own) for own in listed)
    products = sum((own.sum() ** 2 - own @ own) / (len(own) * (len(own) - 1)) for own in listed)
    return float(np.clip(products / squares, 0.0, 1.0)) if squares else 0.0


@dataclass(frozen=True)
class Mean:
    """One result of all runs, and the inputs of its uncertainty."""

    value: Number
    inputs: Mapping[Node, Input]
    test: ScatterTest | None = None


def mean_of_runs(name: str, values: Sequence[Number], inputs: Mapping[Node, Input], graph: Graph) -> Mean:
    """The arithmetic mean. The runs are tested against the part of their uncertainty that they do not share."""
    n = len(values)
    if n == 1:
        return Mean(values[0], inputs)
    slopes = [sensitivities(value, inputs) for value in values]
    felt = dict.fromkeys(node for own in slopes for node in own)
    apart = {node: float(np.std([own.get(node, 0.0) for own in slopes], ddof=1)) for node in felt}
    explained, doubt = map(value_of, combined(apart, inputs))
    seen, rounding = float(np.var([value_of(value) for value in values], ddof=1)), (1e-12 * value_of(values[0])) ** 2
    test = ScatterTest("runs", name, (n - 1) * seen / max(explained, rounding, 1e-300), n - 1, doubt)
    if not value_of(test.failed) > 0:
        return Mean(mean(values), inputs, test)
    error, u = graph.mark(0.0), math.sqrt((seen - explained) / n)
    excess = Input(f"excess scatter of the runs of {name}", SCATTER_OF_RUNS, error, u, tests=(test,))
    own = {node: inputs[node].tested(test) for node in felt if not all(node in run for run in slopes)}
    return Mean(mean(values) + error, {**inputs, **own, error: excess}, test)


def disagreement(name: str, differences: Mapping[str, Equivalence]) -> list[Notice]:
    """Nothing, where the runs have no uncertainty of their own to disagree with."""
    scores = {run: abs(found.d) / found.u for run, found in differences.items() if found.u > 1e-9 * abs(found.d)}
    if not scores:
        return []
    worst = max(scores, key=lambda run: scores[run])
    message = (
        f"The runs of {name} differ by more than their uncertainties explain: run {worst} lies "
        f"{scores[worst]:.1f} u(d) from the mean. The mean's u includes that scatter; look for its cause."
    )
    return [Notice("runs-disagree", message)]
