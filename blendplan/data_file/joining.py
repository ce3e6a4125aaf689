"""Several files as one set of data, such as the sheets of a first and a second round."""

from __future__ import annotations

from collections.abc import Sequence

from blendplan.data_file.run_builder import MAX_BLENDS
from blendplan.tables.cells import quoted
from simulators.model.errors import InputError
from simulators.model.observations import GAP, Run


def joined(earlier: Sequence[Run], later: Sequence[Run]) -> tuple[Run, ...]:
    """A run continues the earlier one of its name. One without a name continues the last."""
    runs = {run.name: run for run in earlier}
    if "" in runs and later[0].name:
        raise InputError("run", "It names its runs, but an earlier file does not.", "Name the runs in that file too.")
    for run in later:
        name = run.name or earlier[-1].name
        runs[name] = _continued(runs[name], run) if name in runs else run
    return tuple(runs.values())


def _continued(first: Run, second: Run) -> Run:
    blends = {blend.name: blend for blend in first.blends}
    for blend in second.blends:
        if blends.setdefault(blend.name, blend) != blend:
            cause = "An earlier file has a blend of this name with other masses."
            raise InputError(quoted(blend.name), cause, "Give each weighing a label of its own.")
    if len(blends) > MAX_BLENDS:
        raise InputError("", f"With it, a run has more than {MAX_BLENDS} blends.", "Give it a `run` of its own.")
    if second.measurements == first.measurements[-len(second.measurements) :]:
        raise InputError("", "It repeats the readings of the file before.", "Give each file once.")
    return Run(tuple(blends.values()), (*first.measurements, GAP, *second.measurements), first.name)
