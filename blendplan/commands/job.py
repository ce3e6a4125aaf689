"""What the commands that take a campaign share: their options checked, and their files written."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blendplan.arguments import Place, Settings
from blendplan.campaign import Campaign
from blendplan.campaign_file import CampaignFile, load_campaign
from blendplan.commands.progress import Progress
from blendplan.files import check_writable, write_all
from blendplan.report import Report
from simulators.model.errors import InputError

if TYPE_CHECKING:
    from simulators.engine.monte_carlo import Sampling

MOST_TRIALS = 10**11


@dataclass
class Job:
    file: CampaignFile
    sampling: Sampling
    progress: Progress
    out: Place | None
    inputs: list[Path] = field(default_factory=list)

    def check(self, *names: str) -> None:
        """Refuses now what could not be written after a long calculation."""
        if self.out is not None:
            check_writable(self.out, ["result.json", "report.html", *names], self.inputs)

    def finish(self, report: Report, files: Iterable[tuple[str, bytes]] = ()) -> Report:
        report.campaign = report.campaign or Campaign(self.file)
        if self.out is not None:
            write_all(self.out, chain(files, report._files()), self.inputs)
        return report


def opened(campaign: Campaign | Place, settings: Settings, method: str | None) -> CampaignFile:
    listed = [settings] if isinstance(settings, str) else settings
    if method is not None:
        listed = {**listed, "method": method} if isinstance(listed, Mapping) else [*listed, f"method={method}"]
    if isinstance(campaign, Campaign):
        return campaign._file.with_settings(listed) if listed else campaign._file
    if not isinstance(campaign, str | os.PathLike):
        raise InputError("campaign", f"A {type(campaign).__name__} is not one.", "Give a path, or what `load` returns.")
    return load_campaign(campaign, listed)


@contextmanager
def running(
    campaign: Campaign | Place,
    settings: Settings,
    method: str | None,
    out: Place | None,
    trials: int | None,
    precision: float | str | None,
    seed: int,
    jobs: int | None,
    scheduler: str | None = None,
) -> Iterator[Job]:
    """The input is checked before numba is loaded, so that a refusal is quick."""
    trials = None if trials is None else whole("--trials", trials, 1, MOST_TRIALS)
    jobs = None if jobs in (None, -1) else whole("--jobs", jobs, 1, 1024)
    seed, relative = whole("--seed", seed, 0, 2**63 - 1), _precision(precision)
    file, progress = opened(campaign, settings, method), Progress()

    from simulators.engine.compiled import on_compile
    from simulators.engine.monte_carlo import Sampling
    from simulators.engine.workers import connected

    try:
        with connected(scheduler, jobs) as workers, on_compile(progress.compiling):
            job = Job(file, Sampling(trials, seed, relative, workers, progress=progress), progress, out)
            job.inputs += [file.path] if file.path else []
            job.check()
            yield job
    except InputError as error:
        raise (error if error.where.startswith("--") else error.in_file(file.name)) from None
    finally:
        progress.say("")


def whole(option: str, value: Any, least: int, most: int) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or not least <= value <= most:
        raise InputError(option, f"{value!r} is out of range.", f"Give a whole number from {least} to {most:,}.")
    return int(value)


def _precision(given: float | str | None) -> float | None:
    if given is None:
        return None
    text = str(given).strip()
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = 0.0
    if not 1e-5 <= value < 0.1:
        raise InputError("--precision", f"{given!r} is out of range.", 'Give one from "0.001%" to below "10%".')
    return value


def names(blends: str | Sequence[str] | None) -> list[str] | None:
    listed = blends.split(",") if isinstance(blends, str) else blends
    return None if listed is None else [name.strip() for name in listed if name.strip()]
