"""From Pyomo expressions to checked IPOPT solutions of many small problems at once."""
