"""Derive the optimum of a model in symbols, case by case: `derive`."""

from ....formulations.problem.support import DEEPEST, BackEnd, Shape

_NO_FORMULA = "A derivation needs a formula, in functions such as exp, log and the normal loss."
DERIVE = BackEnd(
    "derive",
    "cannot be derived",
    {
        Shape.STEP: _NO_FORMULA,
        Shape.KNOWN_FUNCTION: _NO_FORMULA,
        Shape.EXTERNAL_FUNCTION: _NO_FORMULA,
    },
    deepest=DEEPEST,
)
