"""Newton steps that locate an optimum, for IPOPT to finish."""
