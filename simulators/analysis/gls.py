"""Generalised least squares: one Gauss–Newton step on residuals weighted by their full covariance.

The covariance is never formed. An input that one row alone feels adds to that row's variance; one that
several rows feel becomes an unknown with its stated uncertainty as a prior. The normal equations are then
sparse (a band for bracketing, and a border for what all blends share), so time is linear in the blends.
"""

from __future__ import annotations

from collections import ChainMap, Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulators.analysis.inputs import SCATTER, Inputs
from simulators.tape.derivatives import gradient, sensitivities
from simulators.tape.graph import Node, Number, divide, hold, sum_of_squares, total, value_of

_FLOOR = 1e-10  # a row's own variance is at least this share of its total, or the system would be singular


@dataclass(frozen=True)
class Linearised:
    """One residual: its own variance, and its slopes to the unknowns and to one u of each shared input."""

    blend: str
    residual: Number
    variance: Number
    unknowns: dict[Node, Number]
    shared: dict[Node, Number]


def linearise(
    residuals: Sequence[tuple[str, Number]], unknowns: Sequence[Node], inputs: Inputs, steady: bool = False
) -> list[Linearised]:
    """With `steady`, only the residuals vary by trial."""
    free = dict.fromkeys(unknowns)
    listed: dict[Node, Any] = {node: made for node, made in inputs.by_node.items() if made.source != SCATTER}
    differentiate = sensitivities if steady else gradient
    slopes: list[Mapping[Node, Number]] = [differentiate(residual, ChainMap(listed, free)) for _, residual in residuals]
    felt = Counter(node for row in slopes for node in row)
    rows = []
    for (blend, residual), row in zip(residuals, slopes, strict=True):
        sizes = {node: value_of(listed[node].u) if steady else listed[node].u for node in row if node not in free}
        errors = {node: row[node] * u for node, u in sizes.items()}
        shared = {node: hold(error) for node, error in errors.items() if felt[node] > 1 or not listed[node].blends}
        variance = sum_of_squares(error for node, error in errors.items() if node not in shared)
        floor = _FLOOR * sum(value_of(error) ** 2 for error in shared.values())
        if value_of(variance) <= floor:
            variance = variance + _FLOOR * sum_of_squares(shared.values())
        rows.append(
            Linearised(blend, residual, hold(variance), {n: hold(s) for n, s in row.items() if n in free}, shared)
        )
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


def chi2_drops(rows: Sequence[Linearised]) -> dict[str, float]:
    """How far χ² falls without each blend: gᵀP⁻¹g over its rows, where g = Pf and χ² = fᵀPf."""

    def whitened(part: str) -> np.ndarray:
        nodes = list(dict.fromkeys(node for row in rows for node in getattr(row, part)))
        slopes = [[value_of(getattr(row, part).get(node, 0.0)) for node in nodes] for row in rows]
        return np.array(slopes).reshape(len(rows), len(nodes)) / sigma[:, None]

    sigma = np.sqrt([value_of(row.variance) for row in rows])
    free, shared = whitened("unknowns"), whitened("shared")
    priors = shared.shape[1]
    design = np.block([[free, shared], [np.zeros((priors, free.shape[1])), np.identity(priors)]])
    basis = np.linalg.qr(design / np.linalg.norm(design, axis=0))[0][: len(rows)]
    projector = np.identity(len(rows)) - basis @ basis.T
    pull = projector @ (np.array([value_of(row.residual) for row in rows]) / sigma)
    drops = {}
    for blend in dict.fromkeys(row.blend for row in rows):
        own = [k for k, row in enumerate(rows) if row.blend == blend]
        sizes, axes = np.linalg.eigh(projector[np.ix_(own, own)])
        drops[blend] = float(np.sum((axes.T @ pull[own])[sizes > 1e-12] ** 2 / sizes[sizes > 1e-12]))
    return drops
