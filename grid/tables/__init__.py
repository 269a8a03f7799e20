"""One reader for every series, from tables as people really have them."""

from grid.tables.reader import read_all, read_series
from grid.tables.samples import Samples
from grid.tables.writer import write_table

__all__ = ["Samples", "read_all", "read_series", "write_table"]
