"""The report on an input: where each parameter came from, and what was assumed or left."""
