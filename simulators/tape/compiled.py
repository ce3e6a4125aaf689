"""How kernels are compiled and cached."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from numba.core import event

njit: Any = numba.njit

# Fusing a product into a sum is the only liberty taken. NaN and infinity must survive to be counted.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def _digest() -> str:
    here = Path(__file__).parent
    tape = [here / name for name in ("compiled.py", "ops.py", "instructions.py", "program.py")]
    engine = sorted((here.parent / "engine").glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in [*engine, *tape])).hexdigest()


SOURCES = _digest()
"""numba's cache misses an edit to another file, but not a change in a closure. So every kernel closes over this."""


def part(function: Callable[..., Any]) -> Any:
    """A piece of a kernel."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. numba caches it beside the source, or in the user's cache folder."""
    try:
        return njit(cache=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(function)
    except RuntimeError:  # neither place can be written
        return njit(_nrt=False, **_OPTIONS)(function)


class _FirstCompile(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell: Callable[[], None] | None = tell

    def on_start(self, _: event.Event) -> None:
        if self._tell:
            self._tell()
            self._tell = None

    def on_end(self, _: event.Event) -> None:
        """Nothing: the next progress report replaces the message."""


@contextmanager
def on_compile(tell: Callable[[], None]) -> Iterator[None]:
    """Calls `tell` once if a kernel has to be compiled, and not if it comes from the cache."""
    with event.install_listener("numba:compile", _FirstCompile(tell)):
        yield
