"""A run's measurements as inputs: repeats averaged, uncertainties attached, mass bias corrected."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

from simulators.analysis.inputs import Inputs
from simulators.analysis.intensities import net_rates
from simulators.analysis.precision import Channel, NoiseModel, Precision, channels
from simulators.analysis.repeats import Excess, Repeats, excess
from simulators.lab.mass_bias import k_factor
from simulators.lab.schedule import Step, reference_of
from simulators.model.campaign import Pair, Quantity
from simulators.model.composition import correlated
from simulators.model.errors import InputError
from simulators.model.noise import Noiseless
from simulators.model.observations import Run
from simulators.model.stocks import Stocks
from simulators.tape.graph import Number, divide, hold, mean, sum_of_squares, total, value_of

Key: TypeAlias = tuple[str, str]
"""A solution: its kind and its label."""


class _Spread(NamedTuple):
    """The variance of a mean. It may be `modelled` by the campaign alone, or `pooled` from all blends' repeats."""

    variance: Number
    dof: float
    modelled: bool = False
    pooled: bool = False


class Readings:
    """`weighing` names the weighing behind a label. With `raw`, mass bias is the measurand and stays in."""

    def __init__(
        self,
        run: Run,
        stocks: Stocks,
        inputs: Inputs,
        model: NoiseModel,
        steps: Sequence[Step],
        weighing: Callable[[str], str],
        raw: bool,
    ) -> None:
        self._all, self._stocks, self._inputs, self._model = run.measurements, stocks, inputs, model
        self._campaign, self._weighing, self._raw = stocks.campaign, weighing, raw
        self.prefix = f"run {run.name}: " if run.name else ""
        self._weighed = {blend.name for blend in run.blends}
        self._responses = {step.label: step.response for step in steps}
        self._channels = [channels(measurement) for measurement in self._all]
        self._rows: dict[Key, list[int]] = defaultdict(list)
        for row, measurement in enumerate(self._all):
            self._rows[measurement.kind, measurement.label].append(row)
        self._means: dict[tuple[int, int], dict[Channel, Number]] = {}
        self._precisions: dict[Step, Precision] = {}
        self._pools: dict[Channel, tuple[float, float]] = {}
        self._corrected: dict[tuple[Key, Pair], Number] = {}
        self.excesses: dict[tuple[Channel, str], Excess | None] = {}
        self.unknown_noise: set[str] = set()
        """Solutions that were used, though nothing says how precisely they were measured."""

    def has(self, key: Key, channel: Channel) -> bool:
        return any(channel in self._channels[row] for row in self._rows.get(key, ()))

    def count(self, key: Key) -> int:
        return len(self._rows[key])

    def is_corrected(self, key: Key, pair: Pair) -> bool:
        by_row = all(pair in self._all[row].factors for row in self._rows_with(key, pair))
        return by_row or self._campaign.mass_bias.correction != "none"

    def response(self, label: str) -> Number:
        key = ("blend", label)
        self._rows_with(key, "response")
        means = self._mean(self._rows[key])
        return means["response"] - means.get("response_blank", 0.0)

    def ratio(self, key: Key, pair: Pair) -> Number:
        if (key, pair) not in self._corrected:
            rows = self._rows_with(key, pair)
            ratio = self._mean(self._rows[key])[pair]
            if not self._raw and value_of(ratio):
                # The mean of K·r over the repeats, as the mean r (an input) times a weighted mean K.
                factors = [self._factor(row, pair) for row in rows]
                if len(set(factors)) > 1:
                    weights = [hold(self._channels[row][pair]) for row in rows]
                    factors = [total(k * w for k, w in zip(factors, weights, strict=True)) / total(weights)]
                ratio = ratio * factors[0]
            self._corrected[key, pair] = ratio
        return self._corrected[key, pair]

    def _rows_with(self, key: Key, channel: Channel) -> list[int]:
        rows = [row for row in self._rows.get(key, ()) if channel in self._channels[row]]
        if not rows:
            what = "response" if isinstance(channel, str) else f"ratio {channel[0]}/{channel[1]}"
            fix = "Add a row for it." if key[0] == "blend" else f'Add a row "{key[1]}" for the pure material.'
            raise InputError(f"{self.prefix}{key[1]}", f"Its {what} is needed, and was not measured.", fix)
        return rows

    def _factor(self, row: int, pair: Pair) -> Number:
        campaign, measurement = self._campaign, self._all[row]
        if pair in measurement.factors:
            # Rows that give the same K and the same uncertainty give one determination of it.
            k, u = measurement.factors[pair]
            return self._inputs.add(f"K {pair[0]}/{pair[1]} = {k!r} ± {u!r}", "mass bias", k, u)
        if campaign.mass_bias.correction == "known":
            return k_factor(campaign, pair, Noiseless().stated)
        if campaign.mass_bias.correction == "none":
            return 1.0
        around = [self._bracket(row, direction, pair) for direction in (-1, 1)]
        if not any(around):
            raise InputError(
                f"{self.prefix}{measurement.label}",
                f"The campaign corrects mass bias by bracketing, but no bracket gives {pair[0]}/{pair[1]}.",
                'Add rows of kind "bracket" or a column K, or set mass_bias.correction = "none".',
            )
        reference = reference_of(campaign, campaign.element_of(pair))
        certified = self._stocks.composition(reference)
        if not all(map(certified.has, pair)):
            raise InputError(
                "mass_bias.reference",
                f"{reference} lacks an isotope of {pair[0]}/{pair[1]}, so it cannot bracket that ratio.",
                'Name a material that holds both, or set correction = "known".',
            )
        return divide(certified.ratio(pair), mean(self._mean(rows)[pair] for rows in around if rows))

    @cached_property
    def _brackets(self) -> tuple[list[list[int]], list[int]]:
        """Each group of adjacent brackets, and for every row how many groups have begun by then."""
        groups: list[list[int]] = []
        begun = []
        for row, measurement in enumerate(self._all):
            if not measurement.label:  # a GAP counts as a group that gives no ratio
                groups.append([])
            elif measurement.kind == "bracket":
                if not groups or groups[-1][-1:] != [row - 1]:
                    groups.append([])
                groups[-1].append(row)
            begun.append(len(groups))
        return groups, begun

    def _bracket(self, row: int, direction: int, pair: Pair) -> list[int]:
        groups, begun = self._brackets
        at = begun[row] - (direction < 0)
        return groups[at] if 0 <= at < len(groups) and any(pair in self._channels[r] for r in groups[at]) else []

    def _mean(self, rows: Sequence[int]) -> dict[Channel, Number]:
        """Every channel of one solution, averaged over `rows`."""
        if (rows[0], len(rows)) in self._means:
            return self._means[rows[0], len(rows)]
        first = self._all[rows[0]]
        members = {c: [r for r in rows if c in self._channels[r]] for c in self._listed(rows)}
        listed = list(members)
        values = [mean(self._channels[row][c] for row in members[c]) for c in listed]
        precision = self._precision(rows, listed)
        spreads = [self._spread(c, members[c], precision) for c in listed]
        for k, c in enumerate(listed):
            stated = spreads[k].modelled or self._given(members[c][0], c) is not None
            if stated and (found := self._excess(c, self._noise_of(first.kind, first.label))):
                spreads[k] = _Spread(spreads[k].variance * found.times, found.dof, pooled=True)
        covariance: list[list[Number]] = [[0.0] * len(listed) for _ in listed]
        for i, a in enumerate(listed):
            covariance[i][i] = spreads[i].variance
            for j, b in enumerate(listed[:i]):
                if spreads[i].modelled and spreads[j].modelled and members[a] == members[b]:
                    covariance[i][j] = precision.covariance(a, b) * values[i] * values[j] / len(members[a])

        label, source, blends = self._describe(rows)
        single = sum(not isinstance(c, str) for c in listed) == 1

        def make(k: int, u: Number) -> Number:
            c, dof = listed[k], spreads[k].dof
            what = c if isinstance(c, str) else "ratio" if single else f"ratio {c[0]}/{c[1]}"
            family = f"{self.prefix}repeats {c}" if spreads[k].pooled else ""
            name = f"{self.prefix}{label}.{what}"
            return self._inputs.add(name, source, values[k], u, Quantity(0.0, dof=dof), family, blends)

        means = {}
        for c, value in zip(listed, correlated(values, covariance, make), strict=True):
            for (name, quantity), slope in precision.shared.get(c, {}).items():
                if not (name.startswith("mass_bias") and (self._raw or c in first.factors)):
                    value = value * (1.0 - slope * (self._inputs.stated(name, quantity) - quantity.value))
            means[c] = value
        self._means[rows[0], len(rows)] = means
        return means

    def _listed(self, rows: Sequence[int]) -> list[Channel]:
        return list(dict.fromkeys(c for row in rows for c in self._channels[row]))

    def _describe(self, rows: Sequence[int]) -> tuple[str, str, list[str]]:
        """The name and source of a solution's inputs, and the weighings that alone feel them."""
        first = self._all[rows[0]]
        if first.kind == "blend":
            return first.label, "measurement", [self._weighing(first.label)]
        if first.kind == "pure":
            return f"pure {first.label}", "measurement", []
        beside = [self._all[row] for row in (rows[0] - 1, rows[-1] + 1) if 0 <= row < len(self._all)]
        blends = [self._weighing(m.label) for m in beside] if all(m.kind == "blend" for m in beside) else []
        return f"bracket {self._brackets[1][rows[0]]}", "mass bias", blends

    def _precision(self, rows: Sequence[int], listed: Sequence[Channel]) -> Precision:
        first, campaign = self._all[rows[0]], self._campaign
        pairs = tuple(c for c in listed if not isinstance(c, str))
        label = reference_of(campaign, campaign.element) if first.kind == "bracket" else first.label
        step = Step(label, first.kind, pairs, None if pairs else self._responses.get(label) or "external")
        if first.signals and all(isotope in first.signals for isotope in step.isotopes):
            rates = net_rates(campaign.instrument, first)
            cycles = mean(float(len(self._all[row].signals.get(pairs[0][1], ()))) for row in rows)
            return self._model.of(step, (rates, max(1, round(value_of(cycles)))))
        if step not in self._precisions:
            self._precisions[step] = self._model.of(step)
        return self._precisions[step]

    def _spread(self, channel: Channel, rows: Sequence[int], precision: Precision) -> _Spread:
        given = [self._given(row, channel) for row in rows]
        known = [u for u in given if u is not None]
        if len(known) == len(rows):
            squares = math.fsum(u * u for u in known)
            dofs = [
                math.inf if isinstance(channel, str) else self._all[r].dof_ratios.get(channel, math.inf) for r in rows
            ]
            fourths = math.fsum(u**4 / dof for u, dof in zip(known, dofs, strict=True))
            return _Spread(squares / len(rows) ** 2, max(round(squares**2 / fourths), 1) if fourths else math.inf)
        value = mean(self._channels[row][channel] for row in rows)
        relative, dof = precision.covariance(channel, channel), math.inf
        own = self._all[rows[0]].kind == "pure" and len(rows) > 1
        if not relative:
            relative, dof = self._pooled(channel, [rows]) if own else self._repeatability(channel)
        if not relative and channel != "response_blank" and value_of(value):
            self.unknown_noise.add(self._all[rows[0]].label)
        variance = sum_of_squares(known) + relative * value * value * (len(rows) - len(known))
        return _Spread(variance / len(rows) ** 2, dof, not known and math.isinf(dof), math.isfinite(dof) and not own)

    def _given(self, row: int, channel: Channel) -> float | None:
        measurement = self._all[row]
        if isinstance(channel, str):
            u = measurement.u_response
            return u if u is None or channel == "response" else 0.0
        return measurement.u_ratios.get(channel)

    def _noise_of(self, kind: str, label: str) -> str:
        """A pure material with a `ratio_noise` of its own stands alone. All else shares the instrument's."""
        return label if kind == "pure" and self._campaign.materials[label].ratio_noise is not None else ""

    def _excess(self, channel: Channel, noise: str) -> Excess | None:
        """Where the campaign names another cause of scatter between repeats, they say nothing of the noise."""
        if (channel, noise) not in self.excesses:
            campaign, bias = self._campaign, self._campaign.mass_bias
            drifting = campaign.instrument.response_drift or (bias.drift and bias.correction != "bracketing")
            explained = drifting or campaign.ablation or any("response_blank" in own for own in self._channels)
            keys = [key for key in self._rows if key[0] != "bracket" and self._noise_of(*key) == noise]
            repeats = (self._repeats(channel, self._rows[key]) for key in keys if self._is_used(*key))
            self.excesses[channel, noise] = None if explained else excess(repeats)
        return self.excesses[channel, noise]

    def _is_used(self, kind: str, label: str) -> bool:
        return kind == "pure" or label in self._weighed

    def _repeats(self, channel: Channel, rows: Sequence[int]) -> Repeats:
        members = [row for row in rows if channel in self._channels[row]]
        values = [value_of(self._channels[row][channel]) for row in members]
        if len(set(values)) < 2:
            return Repeats((), (), ())
        relative = value_of(self._precision(rows, self._listed(rows)).covariance(channel, channel))
        given, size = [self._given(row, channel) for row in members], math.fsum(values) / len(values)
        variances = [relative * size * size if u is None else u * u for u in given]
        return Repeats(values, variances, [self._rough_factor(row, channel) for row in members])

    def _rough_factor(self, row: int, channel: Channel) -> float:
        if isinstance(channel, str):
            return 1.0
        if channel in self._all[row].factors:
            return self._all[row].factors[channel][0]
        around = [self._channels[r] for direction in (-1, 1) for r in self._bracket(row, direction, channel)]
        shown = [value_of(own[channel]) for own in around if channel in own]
        return len(shown) / math.fsum(shown) if shown and self._campaign.mass_bias.correction == "bracketing" else 1.0

    def _repeatability(self, channel: Channel) -> tuple[float, float]:
        """Relative variance from the repeats of all blends, and its degrees of freedom."""
        if channel not in self._pools:
            self._pools[channel] = self._pooled(channel, [r for (kind, _), r in self._rows.items() if kind == "blend"])
        return self._pools[channel]

    def _pooled(self, channel: Channel, groups: Sequence[Sequence[int]]) -> tuple[float, float]:
        squares, dof = 0.0, 0
        for rows in groups:
            values = [value_of(self._channels[row][channel]) for row in rows if channel in self._channels[row]]
            if values and (centre := math.fsum(values) / len(values)):
                # Rows that are copies of one another would otherwise leave a rounding error for a scatter.
                squares += math.fsum((value / centre - 1) ** 2 for value in values) if len(set(values)) > 1 else 0.0
                dof += len(values) - 1
        return (squares / dof, dof) if dof else (0.0, math.inf)
