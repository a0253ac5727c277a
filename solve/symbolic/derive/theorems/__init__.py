"""What a paper concludes from the cases: which is the optimum, and the rule for an integer."""
