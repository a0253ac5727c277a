"""What an attempt at a proof comes to."""

from dataclasses import dataclass, field

from ....formulations.problem.support import DEEPEST, BackEnd, Shape
from ...nlp.compile.model import SOLVER
from .parsed import Parsed

_UNTOUCHED = "A claim is proved only if it holds whatever that function is."
PROVER = BackEnd(
    "prove=True",
    "cannot be used in a proof",
    refuses=SOLVER.refuses,  # a claim is sampled on the compiled model first
    passes_over=dict.fromkeys(
        (Shape.KNOWN_FUNCTION, Shape.EXTERNAL_FUNCTION, Shape.INTEGRAL), _UNTOUCHED
    ),
    deepest=DEEPEST,
)
PROVED, REFUTED, UNDECIDED = "proved", "refuted", "undecided"
ALGEBRA, INTERVALS = "algebra", "interval arithmetic"
FIRST_ORDER = "the first-order conditions of every case"
SECOND_ORDER = "the second-order conditions"
METHODS = (ALGEBRA, INTERVALS, FIRST_ORDER, SECOND_ORDER)


@dataclass
class Proof:
    """The outcome of `prove=True` for one claim.

    `verdict` is "proved", "refuted" or "undecided". `method` says how it was proved or refuted, and
    `reason` why it is undecided. A proof holds over `ranges`, with every other parameter as given,
    and under `assumptions`.
    """

    verdict: str
    method: str = ""
    reason: str = ""
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        """For a report that has listed the ranges."""
        if self.verdict == UNDECIDED:
            return [f"Undecided: {self.reason}."]
        if self.verdict == REFUTED:
            return [f"Refuted by {self.method}."]
        varies = any(low < high for low, high in self.ranges.values())
        scope = "over the ranges above" if varies else "at the given point"
        return [f"Proved {scope} by {self.method}.", *(f"Assumes {a}." for a in self.assumptions)]


@dataclass(frozen=True)
class Goal:
    """That `left` equals `right`, unless `where` is false."""

    left: Parsed
    right: Parsed
    where: Parsed | None


@dataclass
class Attempt:
    """A proof by `methods`, or else the `reason` for none and the points that look suspect."""

    methods: set[str] = field(default_factory=set)
    reason: str = ""
    suspects: list[dict[str, float]] = field(default_factory=list)
    given: list[str] = field(default_factory=list)  # rules for parameters that the proof may use
    skips_edges: bool = False  # it leaves out the points at which the model has no derivative
