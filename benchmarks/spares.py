"""Whether policies keep their promise on real spare parts: the figures of docs/policies.md.

    python benchmarks/spares.py FILE [--months 6000] [--only resampled|backtest]

FILE is a CSV of de Haan's (2021) Royal Air Force parts, from GitHub `danieldehaan96/spdf`: a
reference, a description, the lead time in months, the price, and a column for each month.
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy.special import gammaincc

import lotwise as lw
from lotwise.solve.simulation.backtest.replay import replay
from lotwise.solve.simulation.system import System

RATE, SETUP, TARGET = 0.25, 50, 0.95
COSTS = {"holding_rate": RATE, "setup_cost": SETUP, "fill_rate": TARGET}
MONTHLY = COSTS | {"review_period_months": 1}
PLAIN_PAPER = {"backorder_fraction": 1, "out_of_control_probability": 0, "defect_cost": 0}
COLUMNS = {"#3": "lead_time_months", "#4": "unit_cost"}
PARTS_AT_A_TIME = 1500


def least_gamma_r(lot, months, lead):
    """The least whole r at which a lot size meets the target under gamma demand, by bisection."""
    mean, variance = months.mean(axis=1), months.var(axis=1, ddof=1)
    scale = variance / mean

    def loss2(x, periods):
        a, z = mean * periods / scale, np.maximum(x, 0) / scale
        tails = [gammaincc(a + n, z) for n in range(3)]
        return (
            a * (a + 1) * scale**2 * tails[2] - 2 * x * a * scale * tails[1] + x**2 * tails[0]
        ) / 2

    low, high = -lot, np.ceil(100 * months.max(axis=1) * (lead + 1))
    while (high - low > 1).any():
        r = np.floor((low + high) / 2)
        late, early = (loss2(r, t) - loss2(r + lot, t) for t in (lead + 1, lead))
        meets = 1 - (late - early) / (lot * mean) >= TARGET
        low, high = np.where(meets, low, r), np.where(meets, r, high)
    return high


def resampled(lot, level, parts, count):
    """Each part's fill rate and yearly cost over `count` of its own months, drawn at random."""
    months, lead, price = parts.iloc[:, 4:].to_numpy(float), parts.iloc[:, 2], parts.iloc[:, 3]
    systems = [
        System(q, r, t / 12, t / 12, review_period=1 / 12)
        for q, r, t in zip(lot, level, lead, strict=True)
    ]
    rng, run_in, found = np.random.default_rng(0), int(lead.max()) + 1, []
    for start in range(0, len(parts), PARTS_AT_A_TIME):
        own = months[start : start + PARTS_AT_A_TIME]
        picks = rng.integers(own.shape[1], size=(len(own), run_in + count))
        drawn = np.take_along_axis(own, picks, axis=1)
        lengths = np.broadcast_to(1 / 12, drawn.shape)
        found.append(
            pd.DataFrame(replay(systems[start : start + len(own)], drawn, lengths, run_in))
        )
    seen = pd.concat(found, ignore_index=True)
    cost = RATE * price.to_numpy() * seen.on_hand + SETUP * seen.orders / seen.years
    return 1 - seen.short / seen.demanded, cost


def show_resampled(path, raw, kept, count):
    start = time.process_time()
    items = lw.estimate_demand(path, columns=COLUMNS, defaults=MONTHLY)
    policies = lw.optimize_batch("reorder_point", items, MONTHLY)
    print(
        f"From the file to {len(policies):,} policies: {time.process_time() - start:.1f} s of CPU"
    )
    policies, parts = policies[kept], raw[kept]
    print(policies.status.value_counts().to_dict())
    eoq = np.maximum(np.round(np.sqrt(2 * policies.demand * SETUP / policies.holding_cost)), 1)
    months, lead = parts.iloc[:, 4:].to_numpy(float), parts.iloc[:, 2].to_numpy(float)
    rivals = {
        "reorder_point": (policies.Q, policies.r),
        "EOQ, least whole gamma r": (eoq, least_gamma_r(eoq.to_numpy(), months, lead)),
    }
    for name, (lot, level) in rivals.items():
        filled, cost = resampled(lot, level, parts, count)
        print(
            f"{name:26} mean fill {filled.mean():.2%}, under 93%: {(filled < 0.93).mean():.2%}, "
            f"holding and ordering {cost.sum():,.0f} a year",
            flush=True,
        )


def show_backtests(parts):
    def paper(distribution):
        return lw.formulation(
            "service_level", distribution=distribution, reduce_setup=False, improve_quality=False
        )

    # Parts whose demand never changes: every month is drawn from the part's first 60.
    steady, first = parts.copy(), parts.iloc[:, 4:64].to_numpy()
    picks = np.random.default_rng(0).integers(60, size=(len(parts), parts.shape[1] - 4))
    steady.iloc[:, 4:] = np.take_along_axis(first, picks, axis=1)
    runs = {
        "service_level, normal": (paper("normal"), COSTS | PLAIN_PAPER, {"review": "month"}),
        "reorder_point": ("reorder_point", MONTHLY, {}),
        "  with allow_for_error": ("reorder_point", MONTHLY, {"allow_for_error": True}),
        "  asked for 98% instead": ("reorder_point", MONTHLY | {"fill_rate": 0.98}, {}),
        "  with opening full": ("reorder_point", MONTHLY, {"opening": "full"}),
        "steady demand": ("reorder_point", MONTHLY, {"items": steady}),
        "steady, allow_for_error": (
            "reorder_point",
            MONTHLY,
            {"items": steady, "allow_for_error": True},
        ),
    }
    for name, (f, defaults, options) in runs.items():
        out = lw.backtest(f, defaults=defaults, columns=COLUMNS, **{"items": parts} | options)
        found, promised = out.attrs["totals"]["delivered"], out.attrs["totals"]["promised"]
        print(
            f"{name:26} {found['items']:,} parts: mean {found['mean_fill_rate']:.1%}, pooled "
            f"{found['pooled_fill_rate']:.1%}, stock worth {found['stock_value']:,.0f}, cost "
            f"{found['cost']:,.0f}; demand {found['demand'] / promised['demand']:.0%} of fitted",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument("--months", type=int, default=6000, help="drawn for each part")
    parser.add_argument("--only", choices=["resampled", "backtest"])
    args = parser.parse_args()
    raw = pd.read_csv(args.file)
    kept = (raw.iloc[:, 2] > 0) & (raw.iloc[:, 3] > 0)
    print(f"{kept.sum():,} of {len(raw):,} parts have a lead time and a price.")
    if args.only != "backtest":
        show_resampled(args.file, raw, kept, args.months)
    if args.only != "resampled":
        show_backtests(raw[kept])


if __name__ == "__main__":
    main()
