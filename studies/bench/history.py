"""Today's code against that of an earlier commit, which git provides."""

from __future__ import annotations

import io
import statistics
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from studies.bench.timing import ROOT, Row, python

COMMIT = "28c9673"
MISSING = f"not measured: git does not find commit {COMMIT} here, so use a full clone"

# Only the public interface is the same in both. The difference between two runs leaves out the recording.
_TRIAL = """
import time, blendplan
def seconds(trials):
    start = time.process_time()
    blendplan.simulate("blendplan/examples/lead-curve.toml", set="fit=gls", trials=trials, jobs=1)
    return time.process_time() - start
seconds(2**12)
print(min(seconds(2**12 + 2**20) - seconds(2**12) for _ in range(2)) / 2**20)
"""


@contextmanager
def earlier_code() -> Iterator[Path | None]:
    """A folder with the files of `COMMIT`, or None where git or the commit is missing."""
    try:
        archive = subprocess.run(["git", "archive", "--format=zip", COMMIT], cwd=ROOT, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        yield Path(folder)


def gls_trial() -> Iterator[Row]:
    work = f"a trial of lead-curve by gls, over the same at {COMMIT}"
    with earlier_code() as earlier:
        if earlier is None:
            yield work, MISSING, "0.5"
            return
        rounds = [[float(python("-c", _TRIAL, code=code)) for code in (ROOT, earlier)] for _ in range(2)]
    now, then = map(statistics.median, zip(*rounds, strict=True))
    yield work, f"{now / then:.2f} times ({1e9 * now:.0f} ns of CPU time, not {1e9 * then:.0f})", "0.5"
