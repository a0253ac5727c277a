"""`defective_lots` with investment in quality, which Chuang, Ouyang and Lin name as future work.

Capital scales the defect rate of every lot down by one factor. Its mean `p` is then a decision,
and its variance falls with the square of that factor.
"""

import lotwise as lw


def invest_in_quality(m):
    original = m.defect_rate_mean
    # The new decision p takes the place of defect_rate_mean in every cost term.
    lw.pieces.add_log_investment(
        m, "quality", "p", original, m.quality_investment, meaning="Mean defect rate"
    )
    if not lw.pieces.is_zero(m, original):
        # The paper's terms hold the original variance, so take off what the investment removes.
        removed = m.defect_rate_variance * (1 - (m.p / original) ** 2) * m.Q / (1 - m.p)
        m.cost_terms["holding"] -= m.holding_cost * removed / 2
        m.cost_terms["defective_holding"] += m.defective_holding_cost * removed


formulation = lw.formulation("defective_lots").extend(
    invest_in_quality,
    parameters=["quality_investment"],
    example={"quality_investment": 400},
    name="defective_lots_quality",
    title="Defective lots, with investment in quality",
)
