"""The five papers' models, derived and held against what the papers print."""

import math

import pytest
import sympy
from derived import applies, case_of, derived_paper, values_of
from pytest import approx

import lotwise as lw
from lotwise.solve.symbolic.derive.algebra.polynomials import size
from lotwise.solve.validation import printed_formulas

pytestmark = pytest.mark.slow
CHANG = lw.formulation("service_level")
# Chang's example at L = 4, where two components are crashed in full: R = 22.4.
AT_FOUR = {n: v for n, v in CHANG.example.items() if n != "lead_time_components"} | {
    "L": 4,
    "weeks_per_year": 52,
    "segment_longest": 6,
    "segment_shortest": 4,
    "segment_crash_rate": 8.4,
    "segment_crash_base": 5.6,
}


def test_chang_has_four_cases_of_his_own_and_eight_on_k_zero():
    d = derived_paper("service_level")
    assert len(d.cases) == 12 and d.complete and d.given == ("L",)
    assert all(case.closed and case.status == "checked" for case in d.cases)
    assert sum("k >= 0" in case.binding for case in d.cases) == 8
    assert {reason for _, reason in d.dropped} == {"the cost always rises with k"}
    for case in d.cases:  # with both tight, Q follows sqrt(L), and the setup cost 1 / sqrt(L)
        assert case.concave == (not {"k >= 0", "service_level"} <= set(case.binding))


def test_changs_example_falls_in_one_case_whose_formulas_give_his_optimum():
    d = derived_paper("service_level")
    (case,) = (case for case in d.cases if applies(case, AT_FOUR))
    values = values_of(case, AT_FOUR)
    hb, spread = 20 * (1 - 2 * 0.015), 20 * 49 * 4 / 0.03
    Q = (540 + math.sqrt(540**2 + hb * (spread + 1200 * 22.4))) / hb  # his (19)
    assert case.binding == ("service_level",) and values["Q"] == approx(Q)
    assert values["service_level"] == approx(10 * (1 + (14 / (0.03 * Q)) ** 2))  # (23)
    assert values["cost"] == approx(2860.205, abs=1e-3)


def test_changs_cases_are_about_as_short_as_his():
    his = {  # (19) and (24) to (26), with H for h (1 - 2 tau beta)
        (): "(t*(b - B) + sqrt((t*(b - B))**2 + H*(h*s**2*L/(2*u) + 2*D*R)))/H",
        ("quality_limit",): "(t*b + sqrt((t*b)**2 + (H + c*D*e)*(h*s**2*L/(2*u) + 2*D*R)))"
        "/(H + c*D*e)",
        ("setup_limit",): "(sqrt((t*B)**2 + H*(2*D*(A + R) + h*s**2*L/(2*u))) - t*B)/H",
        ("setup_limit", "quality_limit"): "sqrt((2*D*(A + R) + h*s**2*L/(2*u))/(H + c*D*e))",
    }  # fmt: skip
    for binding, text in his.items():
        printed = sympy.sympify(text.replace("H", "(h*(1 - 2*u*v))"))
        ours = case_of(derived_paper("service_level"), "service_level", *binding).formulas["Q"]
        assert size(ours) <= size(printed) + 2


def test_the_derived_solution_finds_the_lead_time_that_changs_end_points_miss():
    item = CHANG.example | {"fill_rate": 0.89}
    best = lw.optimize(derived_paper("service_level").formulation, item, method="analytical")
    assert (best.cost, best.values["L"]) == approx((2093.262, 6.960), abs=1e-3)  # docs/errata.md
    assert lw.optimize(CHANG, item, method="analytical").status == "not_applicable"


def test_the_derived_solution_agrees_with_the_hand_written_one_for_a_fixed_lead_time():
    ours = derived_paper("service_level").formulation
    for item, fix in ((CHANG.example, {"L": 5.1}), (CHANG.example | {"demand_std": 0}, {})):
        one, other = (lw.optimize(f, item, method="analytical", fix=fix) for f in (ours, CHANG))
        assert one.values == approx(other.values) and one.cost == approx(other.cost)


def test_the_derived_solution_serves_only_the_options_that_it_was_derived_under():
    other = derived_paper("service_level").formulation.with_options(reduce_setup=False)
    best = lw.optimize(other, CHANG.example, method="analytical")
    assert best.status == "not_applicable" and "other options" in best.message


@pytest.mark.parametrize(
    ("name", "options", "cost"),
    [  # the optima of the examples, as the papers' notes in data/papers have them
        ("defective_lots", {}, 4042.377),
        ("variable_backorder", {}, 2806.114),
        ("variable_backorder", {"distribution": "distribution_free"}, None),
    ],
)
def test_a_fixed_point_is_q_in_terms_of_k_and_one_equation(name, options, cost):
    d, f = derived_paper(name, **options), lw.formulation(name, **options)
    assert all(case.status == "checked" and case.concave for case in d.cases)
    for case in d.cases:
        assert case.unknowns == (() if "k >= 0" in case.binding else ("k",))
    if not options:
        assert str(case_of(d).equations[0].lhs) == "normal_tail(k)"
    best = lw.optimize(d.formulation, f.example, method="analytical")
    assert best.cost == approx(
        cost or lw.optimize(f, f.example, method="analytical").cost, abs=1e-3
    )


def test_jous_lead_time():
    d, item = derived_paper("vendor_buyer"), lw.formulation("vendor_buyer").example
    (case,) = d.cases
    assert case.unknowns == ("Q",) and d.given == ("m",)
    L = (2 * 0.1 * 3 * 1000 / (0.2 * 25 * 2.33 * 7 * (1 - math.exp(-0.01)))) ** (1 / 3.5)  # (6)
    assert values_of(case, item | {"Q": 100, "m": 2, "weeks_per_year": 52})["L"] == approx(L)
    best = lw.optimize(d.formulation, item, method="analytical")
    assert (best.values["m"], best.cost) == approx((3, 28422.60), abs=0.01)


def test_a_level_that_cannot_be_reduced_stays_a_formula():
    (case,) = derived_paper("lead_time_variance", reduce_variance=False).cases
    assert case.status == "checked" and sympy.Symbol("lead_time_max") in case.formulas["V"].atoms()


def test_nasris_printed_formulas_hold_at_the_derived_optima():
    table = printed_formulas.compare_printed(["lead_time_variance"])
    assert set(table["verdict"]) == {"holds"} and {"(2.1)", "(3.6)"} <= set(table["source"])


def test_the_comparison_fails_if_a_derived_formula_is_wrong(monkeypatch):
    class Wrong(printed_formulas.Derivation):
        def __init__(self, f):
            super().__init__(f)
            self.cases[0].formulas["L"] *= sympy.Rational(1001, 1000)

    monkeypatch.setattr(printed_formulas, "Derivation", Wrong)
    table = printed_formulas.compare_printed(["vendor_buyer"]).set_index("source")
    assert table["verdict"]["(6)"] == "mismatch"
