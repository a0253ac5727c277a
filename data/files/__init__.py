"""Reading and writing the tables that analysts have."""

from lotwise.data.files.read_items import estimate_demand, read_items
from lotwise.data.files.write_table import write_table

__all__ = ["estimate_demand", "read_items", "write_table"]
