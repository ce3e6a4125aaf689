"""Data files: measurements in, `simulators.model.observations.Run` out, and back again."""

from blendplan.data_file.reading import Data, read_data, read_each_analyte
from blendplan.data_file.saving import data_bytes
from blendplan.tables.table import Table, read_table

__all__ = ["Data", "Table", "data_bytes", "read_data", "read_each_analyte", "read_table"]
