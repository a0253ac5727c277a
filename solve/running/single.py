"""The one row of a table of results, as the fields of a `Solution` or an `Evaluation`."""

import math
from collections.abc import Mapping
from typing import Any

from ...data.items import Columns
from ...formulations.formulation import Formulation
from ..compile.model import reference_model
from .results import Results


def first_row(table: Columns) -> dict[str, float]:
    return {name: float(values[0]) for name, values in table.items()}


def result_fields(f: Formulation, params: Mapping[str, Any], results: Results) -> dict[str, Any]:
    model = reference_model(f)
    values = dict.fromkeys(model.units, math.nan) | first_row(results.values)
    extra = [name for name in values if name not in model.units]
    unit = model.segments.output_unit if model.segments else ""
    return {
        "formulation": f,
        "params": dict(params),
        "cost": float(results.cost[0]),
        "values": values,
        "breakdown": dict.fromkeys(model.terms, math.nan) | first_row(results.breakdown),
        "binding": [name for name, flags in results.binding.items() if flags[0] > 0],
        "warnings": [text for text, flags in results.warnings.items() if flags[0] > 0],
        "segment": None if math.isnan(results.segment[0]) else int(results.segment[0]),
        "case": results.case[0],
        "units": model.units | dict.fromkeys(extra, unit),
        "meanings": dict(model.meanings),
    }
