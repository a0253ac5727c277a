"""Computer algebra on a problem: calculus, closed forms and proofs. It needs SymPy."""
