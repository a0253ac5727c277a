"""Count the causes behind a paper's differences. One cause can spoil many figures or formulas."""

from collections import Counter

from ...data.papers import claims
from ...data.papers.figures import read_register


def figure_causes(name: str) -> Counter[str]:
    """By verdict, how many causes explain the figures of a built-in paper."""
    return Counter(entry.verdict for entry in read_register(name) if entry.recomputed)


def formula_causes(name: str) -> Counter[str]:
    """By verdict, how many causes explain the formulas of a built-in paper."""
    register = claims.read_register(name)
    return (
        Counter(erratum.verdict for erratum in register.errata.values()) if register else Counter()
    )
