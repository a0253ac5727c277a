"""Run a policy as a continuous-review system, to test the cost formulas against it."""
