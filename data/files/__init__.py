"""Reading and writing the tables that analysts have."""
