"""Reading and writing the tables that analysts have."""

from lotwise.data.files.items import estimate_demand, read_items
from lotwise.data.files.writers import write_table

__all__ = ["estimate_demand", "read_items", "write_table"]
