"""What `evaluate` read from an instrument's export, and which cycles it left out."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class LeftOut:
    """`cycles` counts from 1, and reads like "5, 10 to 12"."""

    cycles: str
    reason: str


@dataclass(frozen=True)
class CyclesRead:
    """Where one measurement came from. Of its `cycles`, so many were `used` as signal.

    `gas_blank` lists the cycles whose mean was subtracted, and `steps` what else was done to the readings.
    """

    run: str
    label: str
    file: str
    kind: str
    columns: tuple[str, ...]
    cycles: int
    used: int
    left_out: tuple[LeftOut, ...] = ()
    gas_blank: str = ""
    steps: tuple[str, ...] = ()
