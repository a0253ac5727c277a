"""From a Pyomo model to functions with exact derivatives, evaluated for many items at once."""
