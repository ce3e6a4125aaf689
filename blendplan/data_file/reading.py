"""From a data file, a filled-in weighing sheet or a data frame to runs."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from blendplan.data_file.rows import RowReader
from blendplan.data_file.sheet import is_weighing_sheet, read_sheet
from blendplan.data_file.table import Source, naming, read_table
from simulators.campaign import Campaign
from simulators.errors import Notice
from simulators.observations import Run


@dataclass(frozen=True)
class Data:
    """`campaign` has gained the samples that `sample_id` names. `paths` are all the files that were read."""

    runs: tuple[Run, ...]
    campaign: Campaign
    name: str
    paths: tuple[Path, ...] = ()
    notices: tuple[Notice, ...] = ()


def read_data(source: Source, campaign: Campaign) -> Data:
    """Reads measurements in base units, or raises an `InputError` that names the row and the column."""
    table = read_table(source, ["blend"])
    paths = (table.path,) if table.path else ()
    with naming(table.name):
        if is_weighing_sheet(table):
            run, notices = read_sheet(table, campaign)
            return Data((run,), campaign, table.name, paths, tuple(notices))
        reader = RowReader(table, campaign)
        runs = reader.read()
    return Data(runs, reader.materials.campaign(), table.name, (*paths, *reader.paths), tuple(reader.notices))
