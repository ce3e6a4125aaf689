"""Which of several analytes sets a design, and what each pays for sharing it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from designer.search.climb import Search
from designer.search.problem import SolvedLayout
from designer.search.request import PlanRequest
from simulators.methods import METHODS
from simulators.model.analytes import each_analyte
from simulators.model.campaign import Campaign
from simulators.model.errors import InputError

_AS_BAD = 0.995  # of the worst error: analytes that are balanced against each other set the design together


@dataclass(frozen=True)
class Share:
    """Errors are relative, of the analyte's worst result, and before robustness and thrift take their part.

    `alone` is what the same number of blends gives if they are planned for this analyte only, and `cost` is the
    share by which `error` lies above that.
    """

    analyte: str
    error: float
    alone: float | None
    cost: float | None
    target: float | None
    sets_design: bool


def shares(least: SolvedLayout) -> list[Share]:
    request, objective = least.problem.request, least.problem.objective
    if not request.campaign.several:
        return []
    judged = np.exp(least.problem.evaluate(least.x[:, None], {})[0]).reshape(-1, len(objective.contents)).max(axis=1)
    owners = np.array(objective.owners[: len(judged)])
    found = []
    for view in each_analyte(request.campaign):
        weighted = float(judged[owners == view.analyte_name].max())
        error, alone = weighted / objective.weights[view.analyte_name], least_error(request, view)
        alone = alone and min(alone, error)
        sets = weighted >= _AS_BAD * judged.max()
        found.append(
            Share(view.analyte_name, error, alone, alone and error / alone - 1, view.limits.target, bool(sets))
        )
    return found


def least_error(request: PlanRequest, view: Campaign) -> float | None:
    """What a quick search reaches for one analyte, with the limits and the practice of `request`."""
    practice, rules = replace(request.practice, twins={}), METHODS[view.method].rules(view)
    with suppress(InputError):
        best = Search(replace(request, campaign=view, rules=rules, practice=practice, faults=()), effort=1).best()
        return best.error if best.feasible else None
    return None
