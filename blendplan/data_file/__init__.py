"""Data files: measurements in, `simulators.observations.Run` out, and back again."""

from blendplan.data_file.reading import Data, read_data
from blendplan.data_file.table import Table, read_table

__all__ = ["Data", "Table", "read_data", "read_table"]
