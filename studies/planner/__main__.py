"""Do plans keep their limits, beat a far longer search, and deliver what they promise?

python -m studies.planner [FIRST_SEED [COUNT]]
"""

from __future__ import annotations

import math
import statistics
import sys

from joblib import Parallel, delayed
from matplotlib.axes import Axes

from studies.common import BLUE, GREY, RED, drawing
from studies.planner.campaigns import FEWEST
from studies.planner.verdict import BEATEN, CONFIRMED, Verdict, judge

CAMPAIGNS = 100


def _report(verdicts: list[Verdict]) -> None:
    planned = [v for v in verdicts if math.isfinite(v.planned)]
    leads, spreads = [v.lead for v in planned], [abs(v.spread - 1) for v in planned]
    shares = [v.bound / v.planned for v in planned]
    print(f"  {len(planned)} of {len(verdicts)} planned; {sum(bool(v.broken) for v in planned)} break a limit")
    print(f"  the evolution tried a median of {statistics.median(v.candidates for v in verdicts):,.0f} designs")
    print(f"  plan over evolution: {min(leads):.4f} to {max(leads):.4f}, median {statistics.median(leads):.4f}")
    print(f"  Monte Carlo within 3 %: {sum(s <= CONFIRMED for s in spreads)}; at most {100 * max(spreads):.1f} % off")
    print(f"  bound over plan: {min(shares):.2f} to {max(shares):.2f}, median {statistics.median(shares):.2f}")
    for v in verdicts:
        if v.faults or v.lead > BEATEN or abs(v.spread - 1) > CONFIRMED or v not in planned:
            print(f"  {', '.join(v.faults).upper() or 'explained'}: {v}")


def _draw(verdicts: list[Verdict]) -> None:
    planned = [v for v in verdicts if math.isfinite(v.planned)]

    def plot(axes: Axes, ratios: list[tuple[Verdict, float]], marker: str = "o", label: str = "") -> None:
        places = [list(FEWEST).index(verdict.method) for verdict, _ in ratios]
        excess = [100 * (ratio - 1) for _, ratio in ratios]
        axes.plot(excess, places, marker, color="black" if label else BLUE, alpha=1 if label else 0.5, label=label)

    with drawing("planner", 4.2) as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        plot(left, [(v, v.lead) for v in planned if v.at_bench is None])
        singular = "judged by Monte Carlo: the rival's first-order figure came from a singularity"
        plot(left, [(v, v.at_bench) for v in planned if v.at_bench], "x", singular)
        plot(right, [(v, v.spread) for v in planned])
        for axes, limit in ((left, BEATEN - 1), (right, -CONFIRMED), (right, CONFIRMED)):
            axes.axvline(0, color=GREY, lw=0.8)
            axes.axvline(100 * limit, color=RED, ls="--", lw=1)
        left.set_yticks(range(len(FEWEST)), list(FEWEST))
        left.invert_yaxis()
        left.set(title="Against a far longer search", xlabel="error of the plan above the rival's (%)")
        right.set(title="Against Monte Carlo", xlabel="spread above the promised uncertainty (%)")
        figure.legend(loc="outside lower center")


def main(first: int = 0, count: int = CAMPAIGNS) -> None:
    verdicts = Parallel(-1)(delayed(judge)(seed) for seed in range(first, first + count))
    _report(verdicts)
    if (first, count) == (0, CAMPAIGNS):
        _draw(verdicts)
    if any(v.faults for v in verdicts):
        raise SystemExit("Some plans fail their checks.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
