"""`prove=True`. True claims are textbook results, and false ones are worked out beside them.

A false claim must not be proved by the prover alone, whether or not a sample would catch it.
"""

import pyomo.environ as pyo
import pytest
from derivation_models import EOQ, HARRIS, LIMITED

import lotwise as lw
from lotwise.cli import main
from lotwise.solve.checks.arguments import policies
from lotwise.solve.checks.exact_model import exact_models
from lotwise.solve.checks.language import Language
from lotwise.solve.checks.sampling import Optima
from lotwise.solve.symbolic.prove.attempt import attempt
from lotwise.solve.symbolic.prove.result import Goal

QUICK = {"prove": True, "samples": 20, "time_limit": None}


def check(f, claims, vary=None, **options):
    return lw.check_derivation(f, f.example, claims, vary, **QUICK | options)


def is_proved(f, left, right="True", vary=None, *, where=None, anywhere=False, **options):
    """The prover's own answer, without the samples that guard it."""
    language = Language(f, f.example)
    goal = Goal(*(text and language.read(text).parsed for text in (left, right, where)))
    if anywhere:
        space = policies(f, f.example, vary, options.get("fix"), language)
    else:
        space = Optima(f, f.example, vary, **options)
    reason = attempt(exact_models(space), goal).reason
    assert "algebra failed" not in reason
    return not reason


def of_x(cost, *limits, start=1.0, **declared):
    def model(m):
        m.x = pyo.Var(initialize=start, **declared)
        m.cost_terms["all"] = cost(m.x, m.c)
        for i, limit in enumerate(limits):
            m.add_component(f"limit_{i}", pyo.Constraint(expr=limit(m.x, m.c)))

    return lw.Formulation("one", model, parameters={"c": 1.0}, example={"c": 1.0})


def test_harris_formula_is_proved_and_the_report_says_how():
    found = check(EOQ, {"Q": HARRIS, "cost": "sqrt(2*demand*setup_cost*holding_cost)"})
    assert found.proved and found.verdict == "proved" and found.holds
    assert found.proof.method == "algebra and the first-order conditions of every case"
    assert found.proof.ranges["demand"] == (300, 1200)
    assert "Proved over the ranges above" in str(found) and "not proof" not in str(found)


def test_samples_alone_never_prove():
    found = check(EOQ, {"Q": HARRIS}, prove=False)
    assert found.holds and not found.proved and found.verdict == "undecided"
    assert check(EOQ, {"Q": "100"}, prove=False).verdict == "refuted"


def test_a_function_is_undecided_and_spoils_only_its_own_claim():
    found = check(EOQ, {"Q": HARRIS, "cost": lambda Q, holding_cost: holding_cost * Q})
    assert found.holds and not found.proved and "function" in found.proof.reason
    assert found.claims["Q"].proved
    assert not check(EOQ, {"Q": HARRIS}, where=lambda Q: Q > 0).proved


def test_a_claim_about_no_point_is_not_proved():
    assert check(EOQ, {"Q": "7"}, where="demand < 0").verdict == "undecided"


@pytest.mark.parametrize(
    ("left", "right", "where"),
    [
        ("Q", f"min(capacity, {HARRIS})", None),
        ("Q", HARRIS, "Q < capacity"),
        ("storage", "max(0, demand*setup_cost/capacity^2 - holding_cost/2)", None),
        ("Q < capacity", f"{HARRIS} < capacity", None),
    ],
)
def test_every_case_of_a_storage_limit_is_covered(left, right, where):
    assert is_proved(LIMITED, left, right, where=where)


@pytest.mark.slow
def test_a_case_counts_only_if_it_can_occur_in_the_ranges():
    # Q = sqrt(demand * 50 / 3) reaches the capacity of 150 at a demand of exactly 1350.
    assert is_proved(LIMITED, "Q", HARRIS, {"demand": (100, 1350)})
    assert not is_proved(LIMITED, "Q", HARRIS, {"demand": (100, 1350.000001)})
    assert not is_proved(EOQ, "Q", HARRIS, bounds={"Q": (None, 250)})
    assert not is_proved(EOQ, "Q", HARRIS, fix={"Q": 100})
    assert not is_proved(EOQ, "Q", HARRIS, {"Q": (99, 101)})


NARROW = [
    f"{HARRIS} + (1 if abs(demand - 777.7) < 1e-7 else 0)",
    f"{HARRIS} + (1 if demand == 777 else 0)",
    f"{HARRIS} * (1 + exp(-((demand - 777.7)/1e-4)^2))",
    f"{HARRIS} + 1e-12/((demand - 777.7)^2 + 1e-12)",
    f"{HARRIS} + max(0, 1 - 1e6*abs(demand - 777.7) - 1e6*abs(setup_cost - 123))",
    f"{HARRIS} * (demand - 777)/(demand - 777)",
    f"{HARRIS} + 0*sqrt(abs(demand - 777) - 1e-6)",
]


@pytest.mark.slow
@pytest.mark.parametrize("claimed", NARROW)
def test_a_claim_that_is_wrong_in_a_tiny_region_passes_the_samples_and_is_refuted(claimed):
    assert check(EOQ, {"Q": claimed}, prove=False).holds
    found = check(EOQ, {"Q": claimed})
    assert found.verdict == "refuted" and not found.holds and not found.proved
    assert found.counterexample["demand"] == pytest.approx(777.35, abs=0.36)
    assert not lw.check_derivation(EOQ, found.counterexample, {"Q": claimed}, {}).holds


@pytest.mark.slow
@pytest.mark.parametrize(
    "claimed",
    [
        f"-{HARRIS}",
        f"{HARRIS} * (1 + 1e-30)",
        f"{HARRIS} * 1.00000000000000000000001",
        "1.4142135623730951*sqrt(demand*setup_cost/holding_cost)",
        f"{HARRIS} * (sqrt((demand - 300.001)^2) + 1)/(demand - 299.001)",
        f"{HARRIS} + log(demand - 300) - log(demand - 300)",
    ],
)
def test_a_wrong_root_a_rounded_number_and_an_undefined_end_are_not_proved(claimed):
    assert not is_proved(EOQ, "Q", claimed)


def test_each_root_that_is_a_minimum_counts():
    wells = of_x(lambda x, c: (x**2 - c) ** 2)  # least at both roots of c, and greatest at 0
    span = {"c": (1, 2)}
    assert is_proved(wells, "x^2", "c", span)
    assert not is_proved(wells, "x", "sqrt(c)", span)
    assert is_proved(wells, "x", "sqrt(c)", span, where="x >= 0")


@pytest.mark.parametrize(
    "f",
    [
        of_x(lambda x, c: c * x, lambda x, c: x**3 >= 0),  # a cusp, which has no multiplier
        of_x(lambda x, c: c * abs(x)),
        of_x(lambda x, c: c * pyo.sqrt(x), bounds=(0, 5)),
        of_x(lambda x, c: c * pyo.sqrt(x) ** 2),
        of_x(lambda x, c: pyo.Expr_if(x <= 0, -c * x, 1 + (x - 3) ** 2)),
        of_x(lambda x, c: c * (x - 0.25) ** 2, domain=pyo.Integers),
    ],
    ids=["cusp", "kink", "root", "hidden root", "jump", "integer"],
)
def test_an_optimum_at_zero_that_is_not_stationary_is_not_overlooked(f):
    assert not is_proved(f, "x != 0", vary={"c": (1, 2)})


def test_a_derivative_is_proved_between_the_edges_of_cases_but_not_by_skipping_everything():
    f, span = of_x(lambda x, c: x**2 + abs(c * x)), {"x": (-1, 1), "c": (1, 2)}
    found = lw.check_derivative(f, f.example, {"x": "2*x + (c if x >= 0 else -c)"}, span, **QUICK)
    assert found.proved and "edge" in found.proof.assumptions[-1]
    assert not is_proved(f, "diff(cost, x)", "7", span | {"c": (0, 0)}, anywhere=True)


def test_an_equalitys_multiplier_has_the_sign_that_the_solver_reports():
    f = of_x(lambda x, c: x**2, lambda x, c: x**3 == c**3)  # 2*x + 3*multiplier*x^2 = 0
    assert check(f, {"limit_0": "-2/(3*x)"}, {"c": (1, 2)}, where="x > 0").proved


@pytest.mark.slow
def test_a_model_whose_form_varies_in_the_ranges_is_undecided():
    def reading(m):
        m.cost_terms["extra"] = m.Q if 777 < pyo.value(m.demand) < 777.001 else 0

    def testing(m):
        m.cost_terms["extra"] = m.Q if lw.pieces.is_zero(m, m.demand - 777) else 0

    span = {"demand": (700, 800)}
    assert (
        "reads the value" in check(EOQ.extend(reading), {"Q": HARRIS}, span, samples=2).proof.reason
    )
    assert not is_proved(EOQ.extend(testing), "Q", HARRIS, span)
    assert is_proved(EOQ.extend(testing), "Q", HARRIS, {"demand": (700, 776)})


@pytest.mark.slow
def test_logarithms_quantiles_and_powers():
    porteus = EOQ.extend(
        lw.pieces.add_setup_investment, {"capital_rate": 0.1, "setup_investment": 5800}
    )
    let = {"a": "capital_rate*setup_investment", "best": "2*a^2/(holding_cost*demand)"}
    claims = {"A": "best", "cost": "2*a + a*log(setup_cost) - a*log(best)"}
    assert check(porteus, claims, let=let, where="A < setup_cost").proved
    newsvendor = of_x(lambda x, c: x + (1 + c) * lw.pieces.normal_loss(x))
    assert is_proved(newsvendor, "x", "ppf(c/(1 + c))", {"c": (1, 9)})
    assert not is_proved(newsvendor, "x", "ppf(1/(1 + c))", {"c": (1, 9)})
    power = of_x(lambda x, c: x + x**-c, domain=pyo.PositiveReals)
    assert is_proved(power, "x", "c^(1/(c + 1))", {"c": (1, 3)})
    assert not is_proved(power, "x", "c^(1/c)", {"c": (1, 3)})


def test_an_inequality_is_proved_by_interval_arithmetic():
    # The normal loss is log-concave, so loss*pdf < tail^2. Their ratio rises from 2/pi at 0.
    f, span = of_x(lambda x, c: (x - c) ** 2), {"x": (0, 4)}
    found = check(f, {"2*loss(x)*pdf(x) > tail(x)^2": True}, span, anywhere=True)
    assert found.proved and "interval arithmetic" in found.proof.method
    assert not is_proved(f, "loss(x)*pdf(x) > tail(x)^2", vary=span, anywhere=True)
    # x - log(x) has its least value, 1, at x = 1.
    span = {"x": (0.1, 10)}
    assert is_proved(f, "x - log(x) > 0.999999", vary=span, anywhere=True)
    found = check(f, {"x - log(x) > 1.00000001": True}, span | {"c": (1, 1)}, anywhere=True)
    assert found.verdict == "refuted"
    assert found.witness["x"] == pytest.approx(1, abs=2e-4)


@pytest.mark.slow
def test_convexity_is_proved_and_a_dent_a_kink_or_a_pole_prevents_it():
    assert lw.check_convexity(EOQ, EOQ.example, "Q", **QUICK).proved
    span = {"x": (-3, 5)}
    # The second derivative, 12*(x - 0.7)^2 - 2e-9, is negative within 1.3e-5 of 0.7.
    dented = of_x(lambda x, c: c * (x - 0.7) ** 4 - 1e-9 * x**2 + x)
    assert lw.check_convexity(dented, dented.example, "x", span).holds
    found = lw.check_convexity(dented, dented.example, "x", span, **QUICK)
    assert found.verdict == "refuted" and found.witness["x"] == pytest.approx(0.7, abs=1.3e-5)
    for cost in (lambda x, c: x**2 - c * abs(x - 0.7), lambda x, c: x**2 + c / (x - 0.7) ** 2):
        assert not is_proved(of_x(cost, start=2), "convex(cost, x)", vary=span, anywhere=True)
        assert is_proved(of_x(cost, start=2), "convex(cost, x)", vary={"x": (1, 5)}, anywhere=True)


def test_a_thin_sheet_between_two_borders_is_found():
    f, span = of_x(lambda x, c: (x - c) ** 2), {"x": (1, 50), "c": (1, 5)}
    # No float holds c = 0.1, and that must not stall the search.
    near = {"anywhere": True, "where": "x <= 1.000001*300*c"}
    assert check(f, {"x <= 300*c": True}, span | {"c": (0.1, 0.1)}, **near).verdict == "refuted"
    found = check(f, {"x <= c^2": True}, span, anywhere=True, where="x <= 1.000001*c^2")
    assert found.verdict == "refuted"
    assert 1 < found.witness["x"] / found.counterexample["c"] ** 2 <= 1.000001


@pytest.mark.slow
def test_rounding_at_a_border_does_not_refute_a_true_claim():
    # The same condition twice, since x + exp(x) rises.
    f, span = of_x(lambda x, c: (x - c) ** 2), {"x": (1, 3)}
    claim = {"x + exp(x) > 1.7 + exp(1.7)": "1e3*(x - 1.7)^3 > 0"}
    assert check(f, claim, span, anywhere=True).verdict != "refuted"
    assert check(f, claim, {"c": (1, 3)}).verdict != "refuted"


def test_a_semidefinite_hessian_needs_more_than_its_leading_minors():
    def model(m):
        m.x, m.y = pyo.Var(bounds=(0, 1), initialize=0.5), pyo.Var(bounds=(0, 1), initialize=0.5)
        m.cost_terms["trough"] = m.c * (m.x - m.y) ** 2
        m.cost_terms["saddle"] = m.x * m.y
        m.cost_terms["ridge"] = m.x - m.y**2

    f = lw.Formulation("two", model, parameters={"c": 1.0}, example={"c": 1.0})
    found = [
        is_proved(f, f"convex(cost_{n}, x, y)", anywhere=True)
        for n in ("trough", "saddle", "ridge")
    ]
    assert found == [True, False, False]


@pytest.mark.slow
def test_a_claim_is_about_every_segment_and_says_that_it_leaves_out_the_kinks():
    f = lw.formulation("service_level")
    # Days cost 0.4, 1.2 and 5 on the segments from 8 to 6 weeks, 6 to 4 and 4 to 3.
    claim = ("diff(crash_cost, L) > -3",)
    assert is_proved(f, *claim, vary={"L": (6.001, 8)}, anywhere=True)
    assert not is_proved(f, *claim, vary={"L": (5.999, 8)}, anywhere=True)
    found = check(f, "concave(cost, L)", {}, anywhere=True)
    assert found.proved and "one segment" in " ".join(found.proof.assumptions)


@pytest.mark.slow
def test_the_time_limit_ends_a_proof_and_keeps_the_samples():
    let = {"a0": "sqrt(demand)"} | {f"a{i + 1}": f"sqrt(a{i}*a{i})" for i in range(40)}
    found = check(EOQ, {"Q": f"{HARRIS}*a40/a0"}, let=let, time_limit=0.3)
    assert found.holds and found.verdict == "undecided" and "0.3 s" in found.proof.reason
    with pytest.raises(lw.InputError, match="time_limit is 0"):
        check(EOQ, {"Q": HARRIS}, time_limit=0)


def test_a_counterexample_is_still_sought_when_the_proof_overruns(monkeypatch):
    def overrun(*_):
        raise TimeoutError

    monkeypatch.setattr("lotwise.solve.symbolic.prove.attempt.attempt", overrun)
    assert check(EOQ, {"Q": NARROW[0]}).verdict == "refuted"
    assert check(EOQ, {"Q": HARRIS}).verdict == "undecided"


@pytest.mark.slow
def test_the_exit_status_tells_the_three_verdicts_apart(capsys):
    start = ["check", "service_level", "--once", "--prove", "--derivative"]
    assert main([*start, "Q, A = -demand/Q^2"]) == 0
    assert "the claim is proved" in capsys.readouterr().out
    assert main([*start, "Q, A = demand/Q^2"]) == 1
    assert main([*start, "Q, A = -demand/Q^2 + 1e-30"]) == 3
    assert main(["check", "service_level", "--convex", "Q", "--time-limit", "5"]) == 2
