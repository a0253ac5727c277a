"""The `Problem`: what a built model states, read once for every feature."""
