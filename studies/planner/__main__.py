"""Do plans keep their limits, beat a far longer search, and deliver what they promise?

python -m studies.planner [FIRST_SEED [COUNT]]
"""

from __future__ import annotations

import math
import statistics
import sys

from joblib import Parallel, delayed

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
    places = [list(FEWEST).index(v.method) for v in planned]
    with drawing("planner") as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        for axes, values, limits in (
            (left, [v.lead for v in planned], [BEATEN - 1]),
            (right, [v.spread for v in planned], [-CONFIRMED, CONFIRMED]),
        ):
            axes.plot([100 * (value - 1) for value in values], places, "o", color=BLUE, alpha=0.5)
            axes.axvline(0, color=GREY, lw=0.8)
            for limit in limits:
                axes.axvline(100 * limit, color=RED, ls="--", lw=1)
        left.set_yticks(range(len(FEWEST)), list(FEWEST))
        left.invert_yaxis()
        left.set(title="Against a far longer search", xlabel="error of the plan above the search's (%)")
        right.set(title="Against Monte Carlo", xlabel="spread above the promised uncertainty (%)")


def main(first: int = 0, count: int = CAMPAIGNS) -> None:
    verdicts = Parallel(-1)(delayed(judge)(seed) for seed in range(first, first + count))
    _report(verdicts)
    if (first, count) == (0, CAMPAIGNS):
        _draw(verdicts)
    if any(v.faults for v in verdicts):
        raise SystemExit("Some plans fail their checks.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
