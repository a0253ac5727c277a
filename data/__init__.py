"""Parameters, tables and the papers' figures."""
