"""How the results of several analytes are correlated through what they have in common."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np

from simulators.analysis.findings import Finding
from simulators.analysis.inputs import Inputs
from simulators.model.campaign import Campaign
from simulators.model.noise import common_name
from simulators.model.volumes import PIPETTING
from simulators.tape.derivatives import sensitivities
from simulators.tape.graph import Number, value_of


def common_errors(result: Number, inputs: Inputs, campaign: Campaign) -> dict[Hashable, float]:
    """How far one standard uncertainty of each input that all analytes share moves a result."""
    if not campaign.one_of_several:
        return {}
    found: dict[Hashable, float] = {}
    for node, slope in sensitivities(result, inputs.by_node).items():
        made = inputs.by_node[node]
        weighed = made.source in ("weighing", PIPETTING) and made.blends
        if name := made.name if weighed else common_name(made.name, campaign):
            found[name, node.value] = slope * value_of(made.u)
    return found


def joint_covariance(findings: Sequence[Finding], blocks: Sequence[np.ndarray]) -> np.ndarray:
    """`blocks` are the covariances within each analyte.

    Where the scatter of a fit stands for the weighings, they still correlate, but never by more than all of u.
    """
    keys = list(dict.fromkeys(key for finding in findings for key in finding.common))
    errors = np.zeros((len(findings), len(keys)))
    for row, finding in zip(errors, findings, strict=True):
        size = math.hypot(*finding.common.values())
        row[:] = [finding.common.get(key, 0.0) for key in keys]
        row *= min(finding.budget.u / size, 1.0) if size else 0.0
    matrix, start = errors @ errors.T, 0
    for block in blocks:
        matrix[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    return matrix
