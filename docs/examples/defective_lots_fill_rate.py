"""`defective_lots` under a fill-rate constraint, for when nobody can price a shortage."""

import lotwise as lw


def fill_rate_for_shortage_costs(m):
    del m.cost_terms["shortage"]  # shortage_cost and lost_sale_cost are no longer needed
    del m.cost_terms["lost_sales"]
    lw.pieces.add_fill_rate_constraint(m)  # shortages, as a share of the good units in a lot


formulation = lw.formulation("defective_lots").extend(
    fill_rate_for_shortage_costs,
    parameters=["fill_rate"],
    example={"fill_rate": 0.985},
    name="defective_lots_fill_rate",
    title="Defective lots under a fill-rate constraint",
    # Under certain demand, stock costs 10 Q a year, so Q = 580 / 10 and A = 580 * 0.8 Q / 600.
    printed=[
        lw.Printed(
            "Limiting case, not in the paper",
            {"Q": "58.00", "A": "44.85", "cost": "3,227.05"},
            params={"demand_std": 0},
        )
    ],
)
