"""A lower bound on the uncertainty of any design, from the Fisher information.

Each blend that could be made adds AᵀA to the information on the unknowns and the shared inputs, whose
stated uncertainties are a prior P. With the numbers of blends free to be fractions, the best design is a
convex problem (c-optimality; Elfving, 1952). For the result's gradient c, any h with cᵀh = 1 and any
prices μ ≥ 0 of the materials then prove

    1/u² ≤ hᵀPh + μ·available + n · max over blends of (‖Ah‖² − μ·masses),

so the bound holds however well h and μ are found. The maximum is taken over several thousand blends.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from designer.brief import Brief
from simulators.analysis.fitting import Weighted
from simulators.campaign import Blend, Campaign, Quantity
from simulators.engine import kernels
from simulators.engine.kernels import Floats
from simulators.methods.base import Kind
from simulators.noise import Still
from simulators.prediction import Trial
from simulators.tape.derivatives import sensitivities
from simulators.tape.graph import Graph, Node, Number, value_of
from simulators.tape.program import lower

ASSUMPTIONS = (
    "The bound is for an unbiased gls evaluation of this method's kinds of blend, with the same materials, number of "
    "blends, repeats and counting times, at the sample's guessed content. It lets blends be divided at will, takes the "
    "mean mass bias as known, and ignores levels, equal aliquots and the ratio window: a real design may fall short."
)
_PROBE = "(probe)"
_CANDIDATES, _MOST_PARAMETERS = 2048, 80
_SOFT = 1e-9


def lower_bound(brief: Brief, campaign: Campaign, planned: Sequence[Blend]) -> float | None:
    """The least relative u of the worst main result. None where blends have no variance, or are too many."""
    bias = campaign.mass_bias
    if brief.fixed:
        return None
    if bias.correction == "bracketing":
        exact = {pair: Quantity(k.value) for pair, k in bias.factors.items()}
        bias = replace(
            bias, correction="known", exponent=bias.exponent and Quantity(bias.exponent.value), factors=exact
        )
    campaign = replace(campaign, truth=None, mass_bias=bias, fit="ols")
    # Two blends of a kind are enough to keep the equations solvable beside the probe.
    shapes = [tuple(blend.masses) for blend in planned]
    kept = [b for k, b in enumerate(planned) if shapes[k + 1 :].count(shapes[k]) < 3]
    try:
        probes = [_Probe(brief, replace(campaign, blends=tuple(kept)), kind, planned) for kind in brief.rules.kinds]
    except _Unweighable:
        return None
    names = list(dict.fromkeys(name for probe in probes for name in probe.names))
    if len(names) > _MOST_PARAMETERS:
        return None
    scarce = [name for name in campaign.materials if math.isfinite(brief.available(name))]
    bounds = [
        _Dual(probes, names, gradient, {name: brief.available(name) for name in scarce}, len(planned)).solve()
        for gradient in probes[0].gradients
    ]
    return max(bounds)


class _Unweighable(Exception):
    pass


class _Probe:
    """The information in one more blend of a kind, as a compiled function of its masses."""

    def __init__(self, brief: Brief, campaign: Campaign, kind: Kind, planned: Sequence[Blend]) -> None:
        graph, self.materials = Graph(), kind.materials
        known = [
            [value_of(b.masses[name]) for name in kind.materials]
            for b in planned
            if set(b.masses) == set(kind.materials)
        ]
        self.planned = np.array(known).reshape(-1, len(kind.materials)).T
        self._most = brief.most_mass[1]
        self.low = np.array([max(brief.least_mass[1], campaign.materials[n].per_blend[0]) for n in kind.materials])
        self.high = np.array(
            [min(self._most, brief.available(n), campaign.materials[n].per_blend[1]) for n in kind.materials]
        )
        leaves = [graph.leaf(mass) for mass in (known[0] if known else np.sqrt(self.low * self.high).tolist())]
        own = {name: brief.own[name] for name in kind.materials if name in brief.own}
        probe = Blend(_PROBE, dict(zip(kind.materials, leaves, strict=True)), own)
        trial = Trial(replace(campaign, blends=(*campaign.blends, probe)), graph, Still(), varying=True)
        weighted = trial.analysis.weighted()
        if weighted is None:
            raise _Unweighable

        inputs, rows = trial.inputs.by_node, [row for row in weighted.rows if row.blend == _PROBE]
        labels: dict[Node, int | str] = {node: k for k, node in enumerate(weighted.unknowns)}
        labels |= {node: made.name for node, made in inputs.items() if not made.blends}
        private = list(dict.fromkeys(node for row in rows for node in row.shared if node not in labels))
        self.gradients = [
            _gradient(weighted, trial, k, labels) for k, result in enumerate(trial.results) if result.main
        ]
        felt = [node for node in labels if any(node in row.shared or node in row.unknowns for row in rows)]
        self.names = [*(labels[node] for node in felt), *(name for gradient in self.gradients for name in gradient)]
        self._felt, self._rows = [labels[node] for node in felt], len(rows)
        outputs: list[Number] = []
        for row in rows:
            outputs += [row.variance, *((row.unknowns | row.shared).get(node, 0.0) for node in (*felt, *private))]
        self._program = lower(outputs, leaves)

    def fitted(self, masses: Floats) -> Floats:
        """Candidates brought within the limits on one blend."""
        masses = np.clip(masses, self.low[:, None], np.maximum(self.high, self.low)[:, None])
        return np.maximum(masses * np.minimum(self._most / masses.sum(axis=0), 1.0), self.low[:, None])

    def information(self, masses: Floats, names: Sequence[int | str]) -> Floats:
        """A for each candidate: [candidate, row, parameter], whitened by the blend's own covariance."""
        table = kernels.evaluate(self._program, masses).T.reshape(masses.shape[1], self._rows, -1)
        table = np.where(np.isfinite(table).all(axis=(1, 2), keepdims=True), table, np.eye(table.shape[2])[0])
        slopes, private = table[:, :, 1 : 1 + len(self._felt)], table[:, :, 1 + len(self._felt) :]
        covariance = private @ private.swapaxes(1, 2) + table[:, :, :1] * np.identity(self._rows)
        spread = np.zeros((*slopes.shape[:2], len(names)))
        spread[:, :, [names.index(name) for name in self._felt]] = slopes
        if self._rows == 1:
            return spread / np.sqrt(covariance)
        return np.linalg.solve(np.linalg.cholesky(covariance), spread)


def _gradient(weighted: Weighted, trial: Trial, k: int, labels: dict[Node, int | str]) -> dict[int | str, float]:
    """Of a result, relative, with respect to the unknowns and to one u of each shared input."""
    value, inputs = weighted.at_start.results[k].value, trial.inputs.by_node
    return {
        labels[node]: slope * (value_of(inputs[node].u) if node in inputs else 1.0) / value_of(value)
        for node, slope in sensitivities(value, labels).items()
    }


class _Dual:
    def __init__(
        self,
        probes: list[_Probe],
        names: list[int | str],
        gradient: dict[int | str, float],
        scarce: dict[str, float],
        n: int,
    ) -> None:
        self._probes, self._names, self._scarce, self._n = probes, names, scarce, n
        self._rng = np.random.default_rng(0)
        prior = np.diag([float(isinstance(name, str)) for name in names])
        own = [self._blends(probe, probe.planned) for probe in probes if probe.planned.size]
        self._start = tuple(np.concatenate(part) for part in zip(*own, strict=True))
        # In coordinates where the plan's own information is the identity, everything is of order one.
        rows = np.vstack([self._start[0].reshape(-1, len(names)), prior])
        lengths = np.linalg.norm(rows, axis=0)
        self._basis = np.linalg.pinv(np.linalg.qr(rows / lengths, mode="r")) / lengths[:, None]
        c = np.array([gradient.get(name, 0.0) for name in names]) @ self._basis
        self._u = float(np.linalg.norm(c))
        self._c, self._prior = c / self._u, self._basis.T @ prior @ self._basis

    def _blends(self, probe: _Probe, masses: Floats) -> tuple[Floats, Floats]:
        """Each candidate's A, and its share of each scarce material."""
        held = dict(zip(probe.materials, masses, strict=True))
        shares = [held.get(name, np.zeros(masses.shape[1])) / available for name, available in self._scarce.items()]
        return probe.information(masses, self._names), np.array(shares).reshape(-1, masses.shape[1]).T

    def solve(self) -> float:
        d = len(self._c)
        z = np.concatenate([self._c, np.zeros(len(self._scarce)), [1.0]])  # h, the prices, and the maximum
        slopes, shares = self._start[0] @ self._basis, self._start[1]
        least = math.inf
        for _ in range(15):
            found = [self._most_telling(probe, z[:d], z[d:-1]) for probe in self._probes]
            gain = max(0.0, *(value for value, _, _ in found))
            least = min(least, z[:d] @ self._prior @ z[:d] + z[d:-1].sum() + self._n * gain)
            if self._n * (gain - z[-1]) < 2e-3 * least and len(slopes) > len(self._start[0]):
                break
            slopes, shares = (
                np.concatenate([slopes, *(f[1] for f in found)]),
                np.concatenate([shares, *(f[2] for f in found)]),
            )
            z = self._prices(np.append(z[:-1], gain), slopes, shares)
        return self._u / math.sqrt(least)

    def _most_telling(self, probe: _Probe, h: Floats, prices: Floats) -> tuple[float, Floats, Floats]:
        """The largest ‖Ah‖² − μ·masses of a kind, and a few blends near it: by a random search that closes in."""
        size = (len(probe.materials), _CANDIDATES)
        masses = probe.low[:, None] * (probe.high / probe.low)[:, None] ** self._rng.uniform(-0.15, 1.15, size)
        masses, picked = np.hstack([masses, probe.planned]), []
        for spread in (0.3, 0.08, 0.02, 0.0):
            masses = probe.fitted(masses)
            slopes, shares = self._blends(probe, masses)
            gains = ((slopes @ (self._basis @ h)) ** 2).sum(axis=1) - shares @ prices
            best = np.argsort(-gains)[:16]
            picked.append((slopes[best[:1]] @ self._basis, shares[best[:1]]))
            around = np.repeat(masses[:, best], 15, axis=1) * np.exp(spread * self._rng.standard_normal((size[0], 240)))
            masses = np.hstack([masses[:, best], around])
        return (
            float(gains.max()),
            np.concatenate([picked[0][0], picked[-1][0]]),
            np.concatenate([picked[0][1], picked[-1][1]]),
        )

    def _prices(self, z: Floats, slopes: Floats, shares: Floats) -> Floats:
        """The h and μ that make the right-hand side least, over the blends found so far."""
        d = len(self._c)
        linear = np.concatenate([np.zeros(d), np.ones(shares.shape[1]), [self._n]])
        scale = 1 / np.maximum((slopes**2).sum(axis=(1, 2)), 1.0)

        def cost(z: Floats) -> tuple[float, Floats]:
            pull = np.pad(self._prior @ z[:d] + _SOFT * z[:d], (0, len(z) - d))
            return float(z @ (pull + linear)), 2 * pull + linear

        def room(z: Floats) -> Floats:
            return scale * (z[-1] + shares @ z[d:-1] - ((slopes @ z[:d]) ** 2).sum(axis=1))

        def room_slopes(z: Floats) -> Floats:
            pulls = -2 * np.einsum("ir,ird->id", slopes @ z[:d], slopes)
            return scale[:, None] * np.hstack([pulls, shares, np.ones((len(shares), 1))])

        normal = np.pad(self._c, (0, len(z) - d))
        constraints = [
            {"type": "ineq", "fun": room, "jac": room_slopes},
            {"type": "eq", "fun": lambda z: normal @ z - 1, "jac": lambda _: normal},
        ]
        bounds = [(None, None)] * d + [(0.0, None)] * (len(z) - d)
        found = minimize(
            cost, z, jac=True, method="SLSQP", bounds=bounds, constraints=constraints, options={"ftol": 1e-7}
        ).x
        return np.concatenate([found[:d] / (self._c @ found[:d]), np.maximum(found[d:], 0.0)])
