"""Seeded random items around each paper's example."""

import itertools

import numpy as np
import pandas as pd

import lotwise as lw

NAMES = [
    "service_level",
    "defective_lots",
    "variable_backorder",
    "lead_time_variance",
    "vendor_buyer",
]
QR_NAMES = NAMES[:3]


def every_variant(names=NAMES):
    """Each formulation under each combination of the options that its paper has."""
    return [
        f.with_options(**dict(zip(f.choices, values, strict=True)))
        for f in map(lw.formulation, names)
        for values in itertools.product(*f.choices.values())
        if "gamma" not in values
    ]


def random_items(f, count, factor, seed, most_components=None):
    """Every parameter up to `factor` times above or below the example's, but within its range.

    With `most_components`, items have 0 to that many, some with no slack, no floor or equal costs.
    """
    rng = np.random.default_rng(seed)

    def around(value):
        return value * factor ** rng.uniform(-1, 1, count)

    example = f.example
    components = example.pop("lead_time_components", None)
    table = {name: around(value) for name, value in example.items()}
    if "fill_rate" in table:
        table["fill_rate"] = 1 - around(1 - example["fill_rate"])
    if "backorder_fraction" in table:
        table["backorder_fraction"] = np.clip(rng.uniform(-0.3, 1.3, count), 0, 1)
    if "defect_rate_mean" in table:
        mean = table["defect_rate_mean"] = table["defect_rate_mean"] / (
            0.8 + table["defect_rate_mean"]
        )
        if "defect_rate_variance" in table:
            table["defect_rate_variance"] = mean * (1 - mean) * rng.uniform(0, 1, count)
    if "lead_time_min" in table:
        table["lead_time_min"] = around(1) * rng.integers(0, 2, count)
        table["lead_time_max"] += table["lead_time_min"]
    if "production_rate" in table:
        table["production_rate"] = table["demand"] * (1 + around(2.2))
    if components and most_components is not None:
        number = rng.integers(0, most_components + 1, count)
        table["lead_time"] = np.where(number == 0, around(8), np.nan)
        components = [components[j % 3] for j in range(most_components)]
    for j, (normal, minimum, cost) in enumerate(components or [], start=1):
        days, share, rate = (
            around(normal),
            minimum / normal * rng.uniform(0.5, 1.5, count),
            around(cost),
        )
        if most_components is not None:
            share = np.clip(rng.uniform(-0.2, 1.2, count), 0, 1)
            rate = np.where(rng.random(count) < 0.2, 1.2, rate)
            days, rate = (np.where(j <= number, values, np.nan) for values in (days, rate))
        table |= {
            f"normal_days_{j}": days,
            f"minimum_days_{j}": days * share,
            f"crash_cost_{j}": rate,
        }
    return pd.DataFrame(table)


def params_of(frame, row):
    """One row as a dict for `optimize`."""
    return frame.iloc[row].dropna().to_dict()
