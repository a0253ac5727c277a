"""Questions about an optimum: sensitivity, regimes, savings and break-even points."""
