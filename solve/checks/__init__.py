"""Check an analyst's formulas, derivatives and policies against the model."""
