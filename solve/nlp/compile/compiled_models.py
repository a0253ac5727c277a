"""Find or build the compiled model that is right for each item."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....data.items import take
from ....data.schema import Array
from ....formulations.formulation import Formulation
from .model import CompiledModel, variants_of
from .verify_compiled import find_frozen

_VARIANTS_KEPT = 64


def compiled_models(
    formulation: Formulation, columns: Mapping[str, Array], count: int
) -> Iterator[tuple[CompiledModel | Exception, Array]]:
    """Each model that the items need with its rows, or the error that building it raised."""
    variants = variants_of(formulation)
    left = np.ones(count, dtype=bool)

    def served_by(model: CompiledModel) -> Array:
        while True:
            model.read |= {n: model.item[n][0] for n in variants[0].frozen if n in model.inputs}
            served = left & model.serves(columns, count)
            frozen = find_frozen(formulation, model, columns, np.flatnonzero(served))
            if not frozen:
                return served
            variants[0].frozen |= frozen

    for model in list(variants):
        if len(rows := np.flatnonzero(served_by(model))):
            left[rows] = False
            yield model, rows
        if not left.any():
            return
    for first in range(count):
        if not left[first]:
            continue
        try:
            model = CompiledModel(formulation, take(columns, slice(first, first + 1)))
        except Exception as error:  # the user's own code, on this item's values
            yield error, np.array([first])
            left[first] = False
            continue
        variants.append(model)
        del variants[1:-_VARIANTS_KEPT]
        served = served_by(model)
        served[first] = True
        left &= ~served
        yield model, np.flatnonzero(served)
