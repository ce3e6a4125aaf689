"""What every JSON document has, whatever the command."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from blendplan._version import __version__
from simulators.checks.ranking import ranked
from simulators.model.errors import Notice

FORMAT = 1


def envelope(command: str, notices: Iterable[Notice] = (), **parts: Any) -> dict[str, Any]:
    return {"format": FORMAT, "version": __version__, "command": command, **parts, "warnings": warnings(notices)}


def warnings(notices: Iterable[Notice]) -> list[dict[str, str]]:
    return [{"code": notice.code, "message": notice.message} for notice in ranked(notices)]


def add_warnings(document: dict[str, Any], notices: Iterable[Notice]) -> None:
    document["warnings"] = warnings([*(Notice(**warning) for warning in document["warnings"]), *notices])


def number(value: float | None) -> float | None:
    """None stands where a figure does not exist."""
    return float(value) if value is not None and math.isfinite(value) else None
