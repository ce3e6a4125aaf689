"""One line of progress on standard error, on a terminal only."""

from __future__ import annotations

import sys
import time

_QUIET_FOR, _EVERY = 0.7, 0.1  # seconds


class Progress:
    def __init__(self) -> None:
        self._on = sys.stderr is not None and sys.stderr.isatty()
        self._start = time.monotonic()
        self._next, self._length = self._start + _QUIET_FOR, 0
        self.counting = "trials"

    def say(self, text: str) -> None:
        if self._on:
            sys.stderr.write(f"\r{text.ljust(self._length)}\r{text}")
            sys.stderr.flush()
            self._length = len(text)

    def compiling(self) -> None:
        self.say("Compiling the Monte Carlo core. This takes a few seconds, and only the first time.")

    def __call__(self, done: int, of: int) -> None:
        if (now := time.monotonic()) >= self._next:
            self._next = now + _EVERY
            self.say(f"{done:,} of {of:,} {self.counting} ({100 * done // of} %), {now - self._start:.0f} s")
