"""Solves a method's equations, stage by stage as the papers do, or all at once by `gls`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from simulators.analysis import gls
from simulators.analysis.inputs import SCATTER
from simulators.analysis.ols import Row, Solve, Solved, least_squares
from simulators.analysis.run_inputs import RunInputs
from simulators.model.campaign import Quantity, Unit
from simulators.tape.graph import Node, Number, divide, hold, select, sqrt, sum_of_squares, value_of

_MOST_ITERATIONS = 50
PLAIN = Unit("", 1.0)


@dataclass(frozen=True)
class Result:
    """A `main` result is one that a plan is made for; the others follow from those."""

    name: str
    value: Number
    unit: Unit = PLAIN
    main: bool = True


@dataclass(frozen=True)
class Picture:
    """A fit as it is drawn: points by blend, what the fit gives there, and curves by name."""

    title: str
    x_label: str
    y_label: str
    points: dict[str, tuple[float, float, float]]
    curves: dict[str, list[tuple[float, float]]]
    read_off: Sequence[tuple[float, float]] = ()  # blends that are not fitted, but read off a curve


@dataclass(frozen=True)
class Outcome:
    results: list[Result]
    coefficients: dict[str, Number] = field(default_factory=dict)
    pictures: Callable[[], list[Picture]] = list


Estimator: TypeAlias = Callable[[RunInputs, Solve], Outcome]


@dataclass(frozen=True)
class Stage:
    name: str
    rows: Sequence[Row]
    line: bool
    solved: Solved

    @property
    def dof(self) -> int:
        return len(self.rows) - len(self.solved.unknowns)


@dataclass(frozen=True)
class Weighted:
    outcome: Outcome
    chi2: Number
    rows: list[gls.Linearised]
    unknowns: list[Node]
    at_start: Outcome  # as a function of `unknowns`


class Unweighted:
    """The papers' solution. Where a stage's scatter is to give the uncertainty, it becomes an input.

    `lasting` gives, by stage, the share of that variance which the same weighings show in every run.
    """

    def __init__(self, estimator: Estimator, book: RunInputs, lasting: Mapping[str, float]) -> None:
        self._book, self._lasting = book, lasting
        self.stages: list[Stage] = []
        self.scattered: set[str] = set()
        """The weighings whose own inputs the scatter stands for."""
        self.variances: list[Number] = []
        self.outcome = estimator(book, self._solve)
        self.dof = sum(stage.dof for stage in self.stages)

    def _solve(self, name: str, rows: Sequence[Row], line: bool = False) -> Sequence[Number]:
        book, stage = self._book, Stage(name, rows, line, least_squares(name, rows))
        self.stages.append(stage)
        unknown = any(row.blend in book.readings.unknown_noise for row in rows)
        # The scatter of procedural blanks is an input already.
        asked = book.campaign.fit == "ols" and {row.blend for row in rows} - {blend.name for blend in book.blanks}
        if not stage.dof or not (line or unknown or asked):
            return stage.solved.unknowns
        variance = sum_of_squares(stage.solved.residuals) / stage.dof
        self.variances.append(variance)
        spread, dof = hold(sqrt(variance)), Quantity(0.0, dof=stage.dof)
        weighings = [book.weighing(row.blend) for row in rows]
        self.scattered.update(weighings)
        family, suffix = f"{name} of {weighings[0]}", f" ({name})" if len(self.variances) > 1 else ""
        shifted, lasting = [], self._lasting.get(name, 1.0)
        for row, weighing in zip(rows, weighings, strict=True):
            label, common = f"{weighing}.scatter{suffix}", spread * lasting**0.5
            error = book.inputs.add(label, SCATTER, 0.0, common, dof, family)
            if error and (first := book.inputs.by_name[label].u) is not common and name in self._lasting:
                error = error * select(first, divide(common, first), 1.0)  # an earlier run made this input
            if lasting < 1:
                run, rest = book.readings.prefix, spread * (1 - lasting) ** 0.5
                error = error + book.inputs.add(run + label, SCATTER, 0.0, rest, dof, run + family)
            shifted.append(Row(row.blend, row.y + error, row.x))
        return least_squares(name, shifted).unknowns


def weighted(estimator: Estimator, book: RunInputs, start: Unweighted, varying: bool) -> Weighted | None:
    """Iterates from the unweighted solution until it stands still. None if a blend has no variance at all.

    A trial need not repeat that journey: it takes two steps from the nominal solution, and the second has the
    trial's own weights. Where the design itself is `varying`, every step is kept, and without noise one is exact.
    """
    settled = False
    values = [unknown for stage in start.stages for unknown in stage.solved.unknowns]
    for _ in range(_MOST_ITERATIONS):
        unknowns = [book.inputs.graph.mark(hold(value) if varying or settled else value_of(value)) for value in values]
        at_start, residuals = _at(estimator, book, unknowns)
        rows = gls.linearise(residuals, unknowns, book.inputs)
        if not all(value_of(row.variance) > 0 for row in rows):
            return None
        steps, chi2 = gls.step(rows, unknowns)
        values = [unknown + step for unknown, step in zip(unknowns, steps, strict=True)]
        before = sum(value_of(row.residual) ** 2 / value_of(row.variance) for row in rows)
        sizes = dict(zip(unknowns, map(value_of, steps), strict=True))
        moved = max(
            sum(value_of(slope) * sizes[node] for node, slope in row.unknowns.items()) ** 2 / value_of(row.variance)
            for row in rows
        )
        if settled or (varying and not moved > 1e-6 * max(before, 1.0)):
            break
        settled = not varying and not moved > 1e-12 * max(before, 1.0)
    return Weighted(_at(estimator, book, values)[0], chi2, rows, unknowns, at_start)


def steady_chi2(estimator: Estimator, book: RunInputs, start: Unweighted) -> Number | None:
    """χ² of a trial by one step with the design's weights: enough to test a fit that is itself unweighted."""
    unknowns = [book.inputs.graph.mark(value) for stage in start.stages for value in stage.solved.unknowns]
    rows = gls.linearise(_at(estimator, book, unknowns)[1], unknowns, book.inputs, steady=True)
    return gls.step(rows, unknowns)[1] if all(value_of(row.variance) > 0 for row in rows) else None


def _at(estimator: Estimator, book: RunInputs, values: Sequence[Number]) -> tuple[Outcome, list[tuple[str, Number]]]:
    """The outcome, and each blend's residual, with the unknowns given."""
    left = iter(values)
    residuals: list[tuple[str, Number]] = []

    def given(name: str, rows: Sequence[Row], line: bool = False) -> Sequence[Number]:
        unknowns = [next(left) for _ in rows[0].x]
        residuals.extend((row.blend, row.residual(unknowns)) for row in rows)
        return unknowns

    return estimator(book, given), residuals
