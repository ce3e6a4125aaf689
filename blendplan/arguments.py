"""The types of the arguments that several commands take."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

Place: TypeAlias = str | os.PathLike[str]
Settings: TypeAlias = str | Sequence[str] | Mapping[str, object]
