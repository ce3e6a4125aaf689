"""One run, evaluated. Prediction, simulation, the plan search and real data all pass through here."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

from simulators.analysis.fitting import Unweighted, Weighted, steady_chi2, weighted
from simulators.analysis.inputs import SCATTER, Input, Inputs
from simulators.analysis.precision import NoiseModel
from simulators.analysis.run_inputs import RunInputs
from simulators.methods import METHODS
from simulators.model.campaign import Campaign, Fit
from simulators.model.observations import Run
from simulators.tape.graph import Node, Number, select, sqrt

SIGNIFICANCE = 0.05
_AS_GOOD_AS_KNOWN = 1e9


class Analysis:
    """`campaign.blends` are the blends as the analyst expects them, and `run.blends` as recorded.

    `contents` are the samples' mass fractions, as far as the noise of a signal depends on them. With
    `varying`, masses and times are a search's variables and the data have no noise. `lasting` is for `Unweighted`.
    """

    def __init__(
        self,
        campaign: Campaign,
        run: Run,
        inputs: Inputs,
        contents: Mapping[str, Number],
        weighing: Callable[[str], str] = str,
        varying: bool = False,
        lasting: Mapping[str, float] | None = None,
        simulated: bool = False,
    ) -> None:
        self.method = method = METHODS[campaign.method]
        steps = method.steps(campaign)
        model = NoiseModel(campaign, steps, inputs.graph, contents, varying)
        earlier = len(inputs.by_node)
        self.book = RunInputs(campaign, run, steps, inputs, model, method.measurand == "mass bias", weighing)
        self.plain = Unweighted(method.estimate, self.book, lasting or {})
        self.dof = self.plain.dof
        self.noise_known = not any(blend.name in self.book.readings.unknown_noise for blend in run.blends)
        own = list(inputs.by_node.values())[earlier:]
        estimates = {made.family: made.dof for made in own if made.source == "measurement" and made.blends}
        # Where the noise is estimated from repeats, the χ² test is really an F test.
        self.noise_dof = min(sum(estimates.values()) or math.inf, _AS_GOOD_AS_KNOWN)
        self._varying, self._simulated = varying, simulated
        self._weighted: list[Weighted | None] = []
        self.fit: Fit = campaign.fit or ("gls" if self.noise_known and not method.averages else "ols")
        used = self.weighted() if self.fit == "gls" and self.dof else None
        if self.dof and used is None:
            self.fit = "ols"
        self.outcome = used.outcome if used else self.plain.outcome
        self.is_weighted = used is not None
        self.scattered: set[str] = set() if used else self.plain.scattered
        """The weighings whose uncertainty comes from the scatter of an unweighted fit."""

    def weighted(self) -> Weighted | None:
        """The gls solution, whichever fit gives the result. None where a blend has no variance at all."""
        if not self._weighted:
            self._weighted.append(weighted(self.method.estimate, self.book, self.plain, self._varying))
        return self._weighted[0]

    def tested(self) -> Weighted | None:
        """The gls solution, where there are spare blends and a known noise to test them against."""
        return self.weighted() if self.dof and (self.noise_known or self.is_weighted) else None

    @cached_property
    def _chi2(self) -> Number | None:
        if self._simulated and self.dof and self.noise_known and not self.is_weighted:
            return steady_chi2(self.method.estimate, self.book, self.plain)
        tested = self.tested()
        return tested.chi2 if tested else None

    def misfit(self) -> Number:
        """Positive where the blends scatter more than stated: χ² less its critical value."""
        if self._chi2 is None:
            return -1.0
        from scipy.special import fdtri  # slow to import, and not needed for a closed form

        return self._chi2 - self.dof * float(fdtri(self.dof, self.noise_dof, 1 - SIGNIFICANCE))

    def enlargement(self) -> Number:
        """The factor on u²: χ²/dof where the blends fail their test, unless u comes from their scatter anyway."""
        chi2 = None if self.scattered else self._chi2
        return 1.0 if chi2 is None else select(self.misfit(), chi2 / self.dof, 1.0)

    def birge_ratio(self) -> Number:
        return sqrt(self.enlargement())


def propagated(inputs: Inputs) -> dict[Node, Input]:
    """Every input with a stated or modelled uncertainty: these predict the spread of the result."""
    return {node: made for node, made in inputs.by_node.items() if made.source != SCATTER}


def reported(inputs: Inputs, analyses: Sequence[Analysis]) -> dict[Node, Input]:
    """The inputs of the analyst's own uncertainty. After ols, the scatter stands for a blend's own inputs."""
    scattered = {name for analysis in analyses for name in analysis.scattered}
    return {
        node: made
        for node, made in inputs.by_node.items()
        if (bool(scattered) if made.source == SCATTER else not (made.blends and made.blends <= scattered))
    }
