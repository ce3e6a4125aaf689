"""What the figures were measured on."""

from __future__ import annotations

import platform
from pathlib import Path

import numba
import numpy as np
from joblib import cpu_count
from numba.core.registry import cpu_target

_WIDEST_FIRST = {"avx512f": "AVX-512", "avx2": "AVX2", "avx": "AVX", "sse2": "SSE2", "neon": "NEON"}


def vector_instructions() -> str:
    """The widest that numba compiles for, which `NUMBA_CPU_FEATURES` can narrow."""
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return next((name for feature, name in _WIDEST_FIRST.items() if f"+{feature}" in features), "none that are known")


def described() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return (
        f"{next(names, platform.processor() or platform.machine())}, {cpu_count()} cores. "
        f"Vector instructions in use: {vector_instructions()}. "
        f"Python {platform.python_version()}, NumPy {np.__version__}, numba {numba.__version__}."
    )
