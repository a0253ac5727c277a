"""Jou, Huang and Lo: present value of a vendor's and a buyer's joint cost."""

import pyomo.environ as pyo

from ... import pieces
from ...building.statement import declare_regularity
from ...declarations import Model, Regularity
from .. import paper
from . import analytical, printed


def model(m: Model) -> None:
    """Model (3), with 2D/P in the vendor's stock where the paper misprints 2P/D."""
    D, i = m.demand, m.interest_rate
    buyer_rate, vendor_rate = m.holding_rate * m.purchase_cost, m.holding_rate * m.production_cost
    pieces.add_decision(
        m, "m", "Deliveries from one production run", domain=pyo.PositiveIntegers, baseline=1
    )
    per_delivery = m.ordering_cost + m.setup_cost / m.m
    eoq = pyo.sqrt(2 * D * per_delivery / (buyer_rate + m.m * vendor_rate / 2))
    pieces.add_decision(m, "Q", "Lot size", "units", start=eoq)
    pieces.add_power_law_crashing(m)

    safety_stock = m.safety_factor * m.demand_std * pyo.sqrt(m.L)
    pieces.add_output(m, "r", D * m.L / m.weeks_per_year + safety_stock, "Reorder point", "units")
    pieces.add_output(m, "safety_stock", safety_stock, "Safety stock", "units")
    run = pieces.add_output(m, "run_size", m.m * m.Q, "Units in one production run", "units")

    all_runs = 1 / (1 - pyo.exp(-i * run / D))  # present value of 1 at the start of every run
    cycle = (1 - pyo.exp(-i * m.Q / D)) / i  # discounted length of one delivery cycle
    buyer_stock = safety_stock * cycle + (m.Q - D * cycle) / i  # the bracket of (1), over i
    load = D / m.production_rate
    vendor_stock = m.Q / 2 * (m.m * (1 - load) - 1 + 2 * load)
    defects = pieces.defects_per_run(m, run, m.out_of_control_probability)

    buyer = {
        "ordering": all_runs * m.m * m.ordering_cost,
        "buyer_holding": all_runs * m.m * buyer_rate * buyer_stock,
        "crashing": all_runs * m.m * m.crash_cost,
    }
    vendor = {
        "setup": all_runs * m.setup_cost,
        "vendor_holding": vendor_rate * vendor_stock / i,
        "defects": all_runs * m.defect_cost * defects,
    }
    for party, terms in (("buyer", buyer), ("vendor", vendor)):
        for name, term in terms.items():
            m.cost_terms[name] = term
        share = sum(m.cost_terms[name] for name in terms)
        pieces.add_output(m, f"{party}_cost", share, f"The {party}'s share of the cost", "$")
    declare_regularity(m, Regularity.WELL_BEHAVED)


formulation = paper(
    "vendor_buyer",
    model,
    algorithm=printed.run,
    analytical=analytical.solve,
    analytical_coverage=analytical.coverage,
    analytical_fixes=("m",),
    cost_unit="$, present value",
)
