"""What every command returns. Each command's own fields are in `results/`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from blendplan._version import __version__
from blendplan.campaign import Campaign
from blendplan.results.json_form import NOT_IN_JSON, plain
from simulators.model.errors import Notice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
_LAST = ("warnings", "effects_off", "assumed", "equation", "source", "seed")  # so that the results come first


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Report:
    """Its fields have the names of the JSON. `str()` is what the command prints, and a notebook shows it as tables."""

    format: int = FORMAT
    version: str = __version__
    command: str
    warnings: tuple[Notice, ...] = ()
    campaign: Campaign | None = field(default=None, metadata=NOT_IN_JSON)
    """The campaign that was used; from `plan`, the one with the planned blends."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        document = plain(self)
        return {key: document[key] for key in sorted(document, key=_LAST.__contains__)}

    def plot(self) -> Figure:
        """All the report's figures in one matplotlib figure."""
        from blendplan.presentation.figures import sheet

        return sheet(self)

    def __str__(self) -> str:
        from blendplan.presentation.terminal import text

        return text(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from blendplan.presentation.page import fragment

        return fragment(self)

    def _json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def _files(self) -> Iterator[tuple[str, bytes]]:
        from blendplan.presentation.figures import images
        from blendplan.presentation.page import page
        from blendplan.presentation.workbook import workbook

        pictures = images(self)
        yield "result.json", (self._json() + "\n").encode()
        yield "report.html", page(self, pictures).encode()
        yield "result.xlsx", workbook(self)
        yield from ((f"{name}.png", content) for name, (_, content) in pictures.items())
