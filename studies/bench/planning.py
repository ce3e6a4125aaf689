"""The commands that users wait for, as whole processes on all cores, with the safeguards on."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from studies.bench.history import COMMIT, MISSING, earlier_code
from studies.bench.timing import EXAMPLES, ROOT, Row, in_turn, python

_COMMANDS = (("plan", "lead-curve", 5), ("compare", "lead-cacao", 8), ("stress", "lead-cacao", 5))
_SLOWEST = "lead-curve with measured compositions and bracketing"
_SETTINGS = (
    "fit=gls",
    "mass_bias.correction=bracketing",
    "mass_bias.scatter=0.1",
    "materials.cacao.measured=composition",
    "materials.chocolate.measured=composition",
    *(f"materials.{name}.available=15 g" for name in ("cacao", "chocolate", "standard", "spike")),
)


def commands() -> Iterator[Row]:
    works = (partial(python, "-m", "blendplan", verb, str(EXAMPLES / f"{name}.toml")) for verb, name, _ in _COMMANDS)
    imports, *seconds = in_turn(partial(python, "-c", "import numba, scipy.optimize"), *works, rounds=7)
    for (verb, name, most), own in zip(_COMMANDS, seconds, strict=True):
        figure = f"{own / imports:.1f} times ({own:.1f} s)"
        yield f"{verb} {name} over importing numba and scipy.optimize", figure, f"at most {most}"


def _rounds(code: Path) -> list[float]:
    """The seconds for the plan, and for a second round of as many blends after the file's own."""
    campaign = ["blendplan/examples/lead-curve.toml", *(word for each in _SETTINGS for word in ("--set", each))]
    run, seconds = partial(python, "-m", "blendplan", code=code), []
    run("plan", "blendplan/examples/copper-gim.toml")  # which compiles the kernels
    with tempfile.TemporaryDirectory() as folder:
        run("synth", *campaign, "--noise-free", "--out", folder)
        for more in ((), ("--data", str(Path(folder) / "data-0001.csv"), "--set", "limits.blends=15")):
            start = time.perf_counter()
            run("plan", *campaign, *more)
            seconds.append(time.perf_counter() - start)
    return seconds


def slowest() -> Iterator[Row]:
    first, second = _rounds(ROOT)
    yield f"plan {_SLOWEST}", f"{first:.0f} s", "12 s"
    yield "its second round", f"{second:.0f} s", "36 s"


def slowest_against_history() -> Iterator[Row]:
    """The earlier code had no safeguards, and takes minutes."""
    works = (f"plan {_SLOWEST}, over the same at {COMMIT}", f"its second round, over the same at {COMMIT}")
    with earlier_code() as earlier:
        if earlier is None:
            figures = [MISSING] * 2
        else:
            pairs = zip(_rounds(ROOT), _rounds(earlier), strict=True)
            figures = [f"{now / then:.2f} times ({now:.0f} s, not {then:.0f} s)" for now, then in pairs]
    yield from ((work, figure, "0.2") for work, figure in zip(works, figures, strict=True))
