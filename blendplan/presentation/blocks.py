"""What a report is made of. The terminal and the page lay out the same blocks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

Document: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Facts:
    """Labelled lines. The `answer` is what the reader came for."""

    lines: list[tuple[str, str]]
    answer: bool = False


@dataclass(frozen=True)
class Table:
    """Columns are numbers, set to the right, except those in `text`."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    text: tuple[int, ...] = (0,)


@dataclass(frozen=True)
class Warnings:
    messages: list[str]


Block: TypeAlias = Facts | Table | Warnings
