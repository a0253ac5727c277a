"""Computer algebra on a problem: calculus, closed forms and proofs. It needs SymPy."""

RAISE_FAILURES = False  # the tests set this, so that no bug of lotwise's passes for one of SymPy's


def failed_algebra(error: Exception) -> str:
    """What to say of an exception from SymPy or FLINT, which raise many kinds."""
    if RAISE_FAILURES:
        raise error
    return f"the algebra failed with {type(error).__name__}: {error}"
