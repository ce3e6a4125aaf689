"""Whole processes: start-up, the first compilation, and memory."""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

from studies.bench.timing import EXAMPLES, Row, in_turn, python

_LEAD = str(EXAMPLES / "lead-cacao.toml")


def start_up() -> Iterator[Row]:
    commands = {"--help": (["--help"], 0.6), "simulate": (["simulate", _LEAD], 3), "plan": (["plan", _LEAD], 6)}
    works = (partial(python, "-m", "blendplan", *arguments) for arguments, _ in commands.values())
    imports, *seconds = in_turn(partial(python, "-c", "import numba, scipy.optimize"), *works, rounds=5)
    for (name, (_, most)), own in zip(commands.items(), seconds, strict=True):
        yield (
            f"{name} over importing numba and scipy.optimize",
            f"{own / imports:.2f} times ({own:.2f} s)",
            f"at most {most}",
        )


def first_run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        python("-m", "blendplan", "plan", _LEAD, NUMBA_CACHE_DIR=cache)
        yield "first plan, with compiling", f"{time.perf_counter() - start:.0f} s", "under 30 s"


def memory() -> Iterator[Row]:
    if sys.platform != "linux":
        return
    # ru_maxrss would start from this process's own, which a child inherits.
    script = (
        "import sys, blendplan; blendplan.simulate(sys.argv[1], trials=int(sys.argv[2])); "
        "print(*(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    )
    few, many = (int(python("-c", script, str(EXAMPLES / "silicon-tmah.toml"), str(n))) / 1024 for n in (10**6, 10**9))
    yield "memory at 10^9 trials over that at 10^6", f"{many / few:.2f} times ({many:.0f} MB)", "under 400 MB"
