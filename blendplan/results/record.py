"""Who did the work, when and with what."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Record:
    """Free text, from the campaign's `[record]` and from the head of a weighing sheet."""

    analyst: str | None = None
    date: str | None = None
    laboratory: str | None = None
    instrument: str | None = None
    balance: str | None = None
    notes: str | None = None
