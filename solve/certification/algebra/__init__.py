"""A built model in the plain algebra that global solvers and .nl files need."""
