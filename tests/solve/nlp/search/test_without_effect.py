"""A decision without effect is named, and is no disagreement between two solutions."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw

ITEM = {"D": 600, "A": 200, "h": 20, "waiting": 0.5}
NO_EFFECT = "discount has no effect here: other values of it are just as good."


def model(m):
    """The best discount is 3, unless nobody is waiting for one."""
    Q = lw.pieces.add_decision(m, "Q", start=100)
    discount = lw.pieces.add_decision(m, "discount", bounds=(0, 10), start=5)
    lw.pieces.add_output(m, "price", 50 - discount)
    m.cost_terms["lots"] = m.A * m.D / Q + m.h * Q / 2
    m.cost_terms["goodwill"] = m.waiting * (discount - 3) ** 2


def analytical(p):
    Q = np.sqrt(2 * p.A * p.D / p.h)
    return {"Q": Q, "discount": 3, "price": 47, "cost": p.h * Q}


def formulation(**others):
    names = [lw.Parameter(name, above=0) for name in "DAh"] + [lw.Parameter("waiting", at_least=0)]
    given = {"parameters": names, "example": ITEM, "analytical": analytical} | others
    return lw.Formulation("discount", model, **given)


F, IDLE = formulation(), ITEM | {"waiting": 0}


@pytest.mark.parametrize("how", [{}, {"warm_start": False}, {"method": "analytical"}], ids=str)
def test_only_the_rows_in_which_it_has_no_effect_are_warned(how):
    out = lw.optimize_batch(F, pd.DataFrame({"waiting": [0.5, 0, 1e-6]}), ITEM, **how)
    assert list(out["warnings"]) == ["", NO_EFFECT, ""]


def test_a_decision_that_cannot_move_is_not_arbitrary():
    assert lw.optimize(F, IDLE).warnings == [NO_EFFECT]
    assert lw.optimize(F, IDLE, bounds={"discount": (4.99, 5.01)}).warnings == [NO_EFFECT]
    assert not lw.optimize(F, IDLE, fix={"discount": 2}).warnings
    assert not lw.optimize(F, IDLE, bounds={"discount": (2, 2)}).warnings
    assert not lw.evaluate(F, IDLE, {"Q": 100, "discount": 2}).warnings


def test_a_decision_that_acts_through_a_constraint_has_an_effect():
    def link(m):
        m.link = pyo.Constraint(expr=m.Q <= 8 * m.discount)

    for bounds in ({}, {"discount": (0, 6)}):
        assert not lw.optimize(F.extend(link), IDLE, bounds=bounds).warnings


def test_two_integers_that_tie_are_not_called_without_effect():
    def shipments(m):
        m.n = pyo.Var(domain=pyo.PositiveIntegers, initialize=1)
        m.cost_terms["shipments"] = m.waiting * (m.n + 2 / m.n)

    assert not lw.optimize(F.extend(shipments), ITEM).warnings
    assert len(lw.optimize(F.extend(shipments), IDLE).warnings) == 2


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_decision_whose_terms_cancel_does_not_fail_the_item(warm_start):
    """Shipments that grow by the factor g (Hill, 1997). With one shipment, g cancels."""

    def growing(m):
        q = lw.pieces.add_decision(m, "q", start=50)
        n = lw.pieces.add_decision(m, "n", domain=pyo.PositiveIntegers)
        g = lw.pieces.add_decision(m, "g", bounds=(1.0001, 20), start=1.5)
        lot = q * (g**n - 1) / (g - 1)
        m.cost_terms["all"] = (m.A + n * 500) * m.D / lot + m.h * lot / 2 + q * (g**n + 1) / (g + 1)

    f = lw.Formulation(
        "growing", growing, parameters=["A", "D", "h"], example={"A": 9, "D": 400, "h": 30}
    )
    D = np.linspace(100, 900, 25)
    out = lw.optimize_batch(f, pd.DataFrame({"D": D}), f.example, warm_start=warm_start)
    assert list(out["cost"]) == pytest.approx(list(np.sqrt(2 * 509 * D * 32)), rel=1e-9)
    assert out["warnings"].str.startswith("g has no effect").all()


def test_validate_calls_it_no_mismatch():
    figures = {"Q": "109.5", "discount": "3.0", "price": "47.0"}
    rows = [lw.Printed("Table 1", figures, params={"waiting": share}) for share in (0.5, 0)]
    verdicts = lw.validate(formulation(printed=rows))["verdict"]
    assert list(verdicts) == ["agrees"] * 4 + ["no_effect"] * 2


def test_cross_check_passes_over_it_and_nothing_else():
    def wrong_lot(p):
        return analytical(p) | {"Q": 1.001 * analytical(p)["Q"]}

    def verdicts(**others):
        return set(lw.cross_check(formulation(**others), samples=10)["verdict"])

    nobody = [
        *(lw.Parameter(n, above=0) for n in "DAh"),
        lw.Parameter("waiting", at_least=0, at_most=0),
    ]
    assert verdicts() == verdicts(example=IDLE, parameters=nobody) == {"agrees"}
    assert verdicts(example=IDLE, parameters=nobody, analytical=wrong_lot) == {"mismatch"}


def test_a_claim_about_it_is_checked_only_where_it_has_an_effect():
    def holds(formula):
        return lw.check_derivation(F, ITEM, {"discount": formula}, {"waiting": (0, 1)}).holds

    assert holds("3") and not holds("5")
