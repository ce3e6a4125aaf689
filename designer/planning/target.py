"""The fewest blends and the least spike that reach a target uncertainty."""

from __future__ import annotations

import math
from collections import defaultdict

from designer.search.climb import Search
from designer.search.conflicts import conflict
from designer.search.problem import Solution
from designer.search.request import PlanRequest, fewest, with_count
from simulators.model.errors import InputError
from simulators.model.noise import Noiseless
from simulators.simulate import Trial
from simulators.tape.graph import Graph

MARGIN = 0.99  # aim this far inside the target, to leave room for rounding the masses
_MOST_BLENDS = 12  # where the campaign sets no number


def reach(request: PlanRequest, target: float) -> Solution:
    most = (
        request.blends if request.campaign.limits.blends or request.rules.fixed else max(request.blends, _MOST_BLENDS)
    )
    count = 1 if request.second_round else fewest(request.rules, request.levels)
    best, setbacks = None, 0
    while count <= most and setbacks < 2:
        search = Search(with_count(request, count), effort=1)
        found = search.best()
        if found.feasible and found.error < 1.2 * target:
            search = Search(search.request)
            found = search.best()
        if found.feasible and found.error <= target * MARGIN:
            return _thriftiest([found, *search.solved.values()], target * MARGIN)
        improved = best is None or found.beats(best, 2e-3)
        best, setbacks = (found, 0) if improved else (best, setbacks + 1)
        count = count + 1 if count < _MOST_BLENDS or count == most else min(most, math.ceil(1.25 * count))
    assert best is not None
    if not best.feasible:
        raise conflict(best)
    raise _out_of_reach(Search(best.problem.request).best(), target)


def _thriftiest(solutions: list[Solution], target: float) -> Solution:
    reaching = [s for s in solutions if s.feasible and s.error <= target]
    cheaper = [s.problem.solve(s.x, {}, target=target) for s in reaching]
    cheaper = [s for s in cheaper if s.feasible and s.error <= target * 1.002]
    return min([*cheaper, *reaching], key=lambda s: float(s.problem.evaluate(s.x[:, None], {})[2][0]))


def _out_of_reach(best: Solution, target: float) -> InputError:
    """The floor is what all blends share: no number of them averages it down."""
    layout, trial = best.problem.layout, Trial(best.design()[0], Graph(), Noiseless(), varying=True)
    worst = max((finding for finding in trial.findings if finding.main), key=lambda finding: finding.error)
    shared: dict[str, float] = defaultdict(float, {"known bias": (worst.bias / worst.value) ** 2})
    sources: dict[str, float] = defaultdict(float)
    for part in worst.budget.contributions:
        variance = part.share * (worst.budget.u / worst.value) ** 2
        sources[part.source] += variance
        if not trial.inputs.by_name[part.name].blends and part.source != "measurement":
            shared[part.name.partition(".abundance")[0] + ".composition" * (".abundance" in part.name)] += variance
    floor, largest = math.sqrt(sum(shared.values())), max(shared, key=shared.__getitem__)

    cause = (
        f"{100 * target:.2g} % is out of reach: the best design, of {len(layout.slots)} blends, gives "
        f"{100 * best.error:.3g} %. What all blends share sets a floor of {100 * floor:.2g} %"
    )
    if floor > target * MARGIN:
        cause += f", mostly {largest} ({100 * math.sqrt(shared[largest]):.2g} %)."
        return InputError("limits.target", cause, "Improve that, or raise the target.")
    binding = ", ".join(limit.key for limit in best.problem.binding(best)) or "limits.blends"
    cause += f"; the largest source is {max(sources, key=sources.__getitem__)}."
    return InputError("limits.target", cause, f"Allow more repeats, loosen {binding}, or raise the target.")
