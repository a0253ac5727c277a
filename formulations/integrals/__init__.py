"""An integral as a node of a Pyomo expression, and the quadrature that gives its value."""
