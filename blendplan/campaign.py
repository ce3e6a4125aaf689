"""A loaded campaign, as users hold it."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from blendplan.campaign_file import CampaignFile


class Campaign:
    """A validated campaign, from `blendplan.load`. `str()` gives its TOML."""

    def __init__(self, file: CampaignFile) -> None:
        self._file = file

    @property
    def file(self) -> str:
        """The name of its file."""
        return self._file.name

    @property
    def text(self) -> str:
        """Its TOML, with every setting applied."""
        return self._file.text

    def __str__(self) -> str:
        return self._file.text

    def __repr__(self) -> str:
        return f"<blendplan.Campaign {self._file.name}: {self._file.model.method}>"
