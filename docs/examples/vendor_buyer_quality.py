"""`vendor_buyer`, with a vendor who can invest in the quality of the process."""

import lotwise as lw


def invest_in_quality(m):
    # The new decision eta takes the place of out_of_control_probability in the defects term.
    lw.pieces.add_quality_investment(m)
    # The piece charges for capital by the year, but this model's costs are present values.
    m.cost_terms["quality_investment"] /= m.interest_rate
    m.vendor_cost = m.vendor_cost + m.cost_terms["quality_investment"]


formulation = lw.formulation("vendor_buyer").extend(
    invest_in_quality,
    parameters=["capital_rate", "quality_investment"],
    example={"capital_rate": 0.1, "quality_investment": 400},
    name="vendor_buyer_quality",
    title="Vendor and buyer, with investment in quality",
    # Without the investment, this is the paper's model.
    printed=[
        lw.Printed("Jou, Huang and Lo, Table 1", {"m": "3", "Q": "124"}, fix={"eta": 0.0002}),
        lw.Printed("Jou, Huang and Lo, Table 1", {"Q": "173"}, fix={"eta": 0.0002, "m": 2}),
    ],
)
