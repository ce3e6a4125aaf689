"""From a data file, a filled-in weighing sheet or a data frame to runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from blendplan.data_file.joining import joined
from blendplan.data_file.rows import RowReader
from blendplan.data_file.sheet_rows import read_sheet
from blendplan.results.cycles_read import CyclesRead
from blendplan.tables.table import Source, naming, read_table
from blendplan.weighing_sheet.filled_in import is_weighing_sheet, signature
from simulators.model.campaign import FINAL, Campaign
from simulators.model.errors import InputError, Notice
from simulators.model.observations import Run
from simulators.model.volumes import as_given


@dataclass(frozen=True)
class Data:
    """`campaign` has gained the samples that `sample_id` names, and a sheet's dilutions. `paths` were all read."""

    runs: tuple[Run, ...]
    campaign: Campaign
    name: str
    paths: tuple[Path, ...] = ()
    notices: tuple[Notice, ...] = ()
    cycles: tuple[CyclesRead, ...] = ()  # for every export, and for other measurements that lost cycles
    signed: tuple[tuple[str, str], ...] = ()  # a key of the record, and what a weighing sheet has for it


def read_data(source: Source | Sequence[Source], campaign: Campaign) -> Data:
    """Reads measurements in base units, or raises an `InputError` that names the row and the column."""
    if not isinstance(source, list | tuple):
        return _read(cast("Source", source), campaign)
    if not source:
        raise InputError("data", "The list is empty.", "Name a file.")
    data = _read(source[0], campaign)
    for further in source[1:]:
        more = _read(further, data.campaign)
        with naming(more.name):
            runs = joined(data.runs, more.runs)
            for name, material in data.campaign.materials.items():
                if material.dilution not in (more.campaign.materials[name].dilution, campaign.materials[name].dilution):
                    cause = "An earlier file has other masses for it."
                    raise InputError(f"dilution of {name}", cause, "Make the blends of all files from one dilution.")
            for name in {
                n for run in data.runs for b in run.blends for n in (*b.masses, *[FINAL] * bool(b.final_mass))
            }:
                if as_given(data.campaign, name) != as_given(more.campaign, name):
                    cause = "One file gives it by mass, and another by volume."
                    raise InputError(name, cause, "Give it in one way in all files.")
        paths, notices = (*data.paths, *more.paths), (*data.notices, *more.notices)
        cycles, signed = (*data.cycles, *more.cycles), (*data.signed, *more.signed)
        data = Data(runs, more.campaign, f"{data.name}, {more.name}", paths, notices, cycles, signed)
    return data


def _read(source: Source, campaign: Campaign) -> Data:
    table = read_table(source, ["blend"])
    paths: tuple[Path, ...] = (table.path,) if table.path else ()
    with naming(table.name):
        if is_weighing_sheet(table):
            run, campaign, notices = read_sheet(table, campaign)
            return Data((run,), campaign, table.name, paths, tuple(notices), signed=tuple(signature(table)))
        reader = RowReader(table, campaign)
        runs = reader.read()
    paths = (*paths, *reader.exports.paths)
    return Data(runs, reader.materials.campaign(), table.name, paths, tuple(reader.notices), tuple(reader.log.read))
