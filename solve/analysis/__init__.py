"""From an optimum to a decision: what it depends on, and what each investment is worth."""
