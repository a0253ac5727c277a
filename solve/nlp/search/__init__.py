"""The search over segments, integers and starts, and what is said of its outcome."""
