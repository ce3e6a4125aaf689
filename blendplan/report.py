"""What every command returns."""

from __future__ import annotations

import copy
import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from blendplan.campaign import Campaign


class Report:
    """`str()` is what the command prints, and a notebook shows it as tables."""

    def __init__(
        self, document: dict[str, Any], drawn: Mapping[str, Any] | None = None, campaign: Campaign | None = None
    ) -> None:
        self._document, self._drawn = document, drawn or {}
        self.campaign = campaign
        """The campaign that was used; from `plan`, the one with the planned blends."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return copy.deepcopy(self._document)

    def plot(self) -> Figure:
        """All the report's figures in one matplotlib figure."""
        from blendplan.presentation.figures import sheet

        return sheet(self._document, self._drawn)

    def __str__(self) -> str:
        from blendplan.presentation.terminal import text

        return text(self._document)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from blendplan.presentation.page import fragment

        return fragment(self._document)

    def _json(self) -> str:
        return json.dumps(self._document, indent=2, allow_nan=False)

    def _files(self) -> Iterator[tuple[str, bytes]]:
        from blendplan.presentation.figures import images
        from blendplan.presentation.page import page

        pictures = images(self._document, self._drawn)
        yield "result.json", (self._json() + "\n").encode()
        yield "report.html", page(self._document, pictures).encode()
        yield from ((f"{name}.png", content) for name, (_, content) in pictures.items())
