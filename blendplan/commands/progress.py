"""One line of progress on standard error, on a terminal only, or to whoever listens."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Listener: TypeAlias = Callable[[str, float | None], None]
"""Takes the line, and the share of the work that is done where that is known."""

_QUIET_FOR, _EVERY = 0.7, 0.1  # seconds
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reported_to(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class Progress:
    def __init__(self) -> None:
        self._on = sys.stderr is not None and sys.stderr.isatty()
        self._listener = _listener.get()
        self._start = time.monotonic()
        self._next, self._length = self._start + _QUIET_FOR, 0
        self.counting = "trials"

    def say(self, text: str, share: float | None = None) -> None:
        if self._listener:
            self._listener(text, share)
        elif self._on:
            sys.stderr.write(f"\r{text.ljust(self._length)}\r{text}")
            sys.stderr.flush()
            self._length = len(text)

    def compiling(self) -> None:
        self.say("Compiling the Monte Carlo core. This takes a few seconds, and only the first time.")

    def __call__(self, done: int, of: int) -> None:
        if (now := time.monotonic()) >= self._next:
            self._next = now + _EVERY
            self.say(f"{done:,} of {of:,} {self.counting} ({100 * done // of} %), {now - self._start:.0f} s", done / of)
