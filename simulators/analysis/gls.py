"""Generalised least squares: one Gauss–Newton step on residuals weighted by their full covariance.

The covariance is never formed. An input that one row alone feels adds to that row's variance; one that
several rows feel becomes an unknown with its stated uncertainty as a prior. The normal equations are then
sparse (a band for bracketing, and a border for what all blends share), so time is linear in the blends.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulators.analysis.inputs import Inputs
from simulators.analysis.ols import Equation
from simulators.tape.derivatives import gradient, sensitivities
from simulators.tape.graph import Node, Number, divide, hold, sum_of_squares, total, value_of

_FLOOR = 1e-10  # a row's own variance is at least this share of its total, or the system would be singular
_NO_SCATTER = 1e-4  # what one u of a shared input may add to χ² and yet be left out


@dataclass(frozen=True)
class Linearised:
    """One residual: its own variance, and its slopes to the unknowns and to one u of each shared input."""

    blend: str
    residual: Number
    variance: Number
    unknowns: dict[Node, Number]
    shared: dict[Node, Number]
    own: dict[Node, Number]  # its slopes to the inputs that belong to blends
    measurand: str = ""


def linearise(
    residuals: Sequence[tuple[Equation, Number]], unknowns: Sequence[Node], inputs: Inputs, steady: bool = False
) -> list[Linearised]:
    """With `steady`, only the residuals, and uncertainties that come from a scatter, vary by trial."""
    free, listed = dict.fromkeys(unknowns), inputs.by_node
    wanted = listed.keys() | free.keys()
    differentiate = sensitivities if steady else gradient
    slopes: list[Mapping[Node, Number]] = [differentiate(residual, wanted) for _, residual in residuals]
    felt = Counter((of.measurand, node) for (of, _), row in zip(residuals, slopes, strict=True) for node in row)
    rows = []
    for (of, residual), row in zip(residuals, slopes, strict=True):
        errors = {node: slope * listed[node].size(steady) for node, slope in row.items() if node not in free}
        shared = {n: hold(error) for n, error in errors.items() if felt[of.measurand, n] > 1 or not listed[n].blends}
        variance = sum_of_squares(error for node, error in errors.items() if node not in shared)
        floor = _FLOOR * sum(value_of(error) ** 2 for error in shared.values())
        if value_of(variance) <= floor:
            variance = variance + _FLOOR * sum_of_squares(shared.values())
        to_unknowns = {node: hold(slope) for node, slope in row.items() if node in free}
        own = {node: row[node] for node in errors if listed[node].blends}
        rows.append(Linearised(of.blend, residual, hold(variance), to_unknowns, shared, own, of.measurand))
    return rows


def step(rows: Sequence[Linearised], unknowns: Sequence[Node]) -> tuple[list[Number], Number]:
    """The correction to each unknown, and χ² after it."""
    degree = Counter(node for row in rows for node in row.shared)
    degree.update(node for row in rows for node in row.unknowns)
    free = set(unknowns)
    # Eliminating what few rows feel first keeps the fill-in small. Priors go before unknowns of equal reach.
    order = sorted(degree, key=lambda node: (degree[node], node in free, node.index))
    place = {node: k for k, node in enumerate(order)}
    normal: list[dict[int, Number]] = [defaultdict(float, {k: float(node not in free)}) for k, node in enumerate(order)]
    right: list[Number] = [0.0] * len(order)
    chi2: Number = 0.0
    for row in rows:
        terms = sorted(
            ((place[node], slope) for node, slope in (row.shared | row.unknowns).items()), key=lambda t: t[0]
        )
        weight = divide(1.0, row.variance)
        chi2 = chi2 + row.residual * row.residual * weight
        for at, (j, slope) in enumerate(terms):
            weighted = slope * weight
            right[j] = right[j] - weighted * row.residual
            for k, other in terms[at:]:
                normal[j][k] = normal[j][k] + weighted * other

    for j, line in enumerate(normal):
        inverse = divide(1.0, line.pop(j))
        later = sorted(line.items(), key=lambda t: t[0])
        for at, (k, entry) in enumerate(later):
            line[k] = entry * inverse
            right[k] = right[k] - line[k] * right[j]
            for m, other in later[at:]:
                normal[k][m] = normal[k][m] - line[k] * other
        chi2 = chi2 - right[j] * right[j] * inverse
        right[j] = right[j] * inverse
    for j in reversed(range(min(place[node] for node in unknowns), len(order))):
        right[j] = right[j] - total(factor * right[k] for k, factor in normal[j].items())
    return [right[place[node]] for node in unknowns], chi2


def _whitened(rows: Sequence[Linearised], slopes: Sequence[Mapping[Node, Number]]) -> tuple[list[Node], np.ndarray]:
    nodes = list(dict.fromkeys(node for own in slopes for node in own))
    matrix = np.array([[value_of(own.get(node, 0.0)) for node in nodes] for own in slopes])
    return nodes, matrix.reshape(len(rows), len(nodes)) / np.sqrt([[value_of(row.variance)] for row in rows])


def reduced(rows: Sequence[Linearised], unknowns: Container[Node]) -> list[Linearised] | None:
    """The rows with only these unknowns free, and without the shared inputs that cannot make them scatter.

    None if the rows cannot determine those unknowns.
    """
    free = [{node: slope for node, slope in row.unknowns.items() if node in unknowns} for row in rows]
    design, (nodes, shared) = _whitened(rows, free)[1], _whitened(rows, [row.shared for row in rows])
    if not (lengths := np.linalg.norm(design, axis=0)).all():
        return None
    basis, triangle = np.linalg.qr(design / lengths)
    if len(rows) < len(lengths) or not np.abs(np.diag(triangle)).min() > 1e-11:
        return None
    left = np.sum((shared - basis @ (basis.T @ shared)) ** 2, axis=0)
    kept = {node for node, chi2 in zip(nodes, left, strict=True) if chi2 > _NO_SCATTER}
    return [
        replace(row, unknowns=own, shared={node: error for node, error in row.shared.items() if node in kept})
        for row, own in zip(rows, free, strict=True)
    ]


def projector(rows: Sequence[Linearised]) -> np.ndarray:
    """P, with which χ² = fᵀPf for the residuals f in units of their own standard deviations."""
    free, shared = (_whitened(rows, [getattr(row, part) for row in rows])[1] for part in ("unknowns", "shared"))
    priors = shared.shape[1]
    design = np.block([[free, shared], [np.zeros((priors, free.shape[1])), np.identity(priors)]])
    basis = np.linalg.qr(design / np.linalg.norm(design, axis=0))[0][: len(rows)]
    return np.asarray(np.identity(len(rows)) - basis @ basis.T)


def chi2_drops(rows: Sequence[Linearised]) -> dict[str, float]:
    """How far χ² falls without each blend: gᵀP⁻¹g over its rows, where g = Pf."""
    matrix = projector(rows)
    pull = matrix @ np.array([value_of(row.residual) / value_of(row.variance) ** 0.5 for row in rows])
    drops = {}
    for blend in dict.fromkeys(row.blend for row in rows):
        own = [k for k, row in enumerate(rows) if row.blend == blend]
        sizes, axes = np.linalg.eigh(matrix[np.ix_(own, own)])
        drops[blend] = float(np.sum((axes.T @ pull[own])[sizes > 1e-12] ** 2 / sizes[sizes > 1e-12]))
    return drops
