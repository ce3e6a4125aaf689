"""Prints the table of docs/performance.md. Name some of the benchmarks to run only those."""

from __future__ import annotations

import sys

from studies.bench import engine, processes, scaling

BENCHMARKS = {
    "numpy": engine.against_numpy,
    "peers": engine.against_peers,
    "draws": engine.against_draws,
    "control": engine.against_plain_sampling,
    "blends": scaling.with_blends,
    "rows": scaling.with_rows,
    "search": scaling.search,
    "start": processes.start_up,
    "compile": processes.first_run,
    "memory": processes.memory,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(BENCHMARKS)}.")
    print("| Work | Measured | Target |\n|---|---|---|")
    for name in sys.argv[1:] or BENCHMARKS:
        for row in BENCHMARKS[name]():
            print("|", " | ".join(row), "|", flush=True)
