"""Claims about the optimum. Expected values are Harris's EOQ and Chang's (21)-(23)."""

import math
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from derivation_models import EOQ, HARRIS, LIMITED
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw

CHANG = lw.formulation("service_level")
VARY = {"demand": (100, 2000), "holding_cost": (5, 50)}


def check(claim, key="Q", f=EOQ, vary=VARY, **more):
    return lw.check_derivation(f, f.example, {key: claim}, vary, samples=30, **more)


@pytest.mark.slow
def test_changs_setup_cost_fails_only_where_its_bound_binds():
    claim = {"A": "capital_rate*setup_investment*Q/demand"}
    found = lw.check_derivation(CHANG, CHANG.example, claim, vary={"setup_cost": (20, 200)})
    assert not found.holds and "fails only where A <= A0 binds" in found.cause
    assert found.counterexample == CHANG.example | {"setup_cost": 20}
    there = lw.optimize(CHANG, found.counterexample).values
    assert found.actual == pytest.approx(20)
    assert found.claimed == pytest.approx(580 * there["Q"] / 600)
    assert len(found.table) == 1 + 2 + 200
    assert list(found.table["holds"]) == list(found.table["setup_cost"] > 118.081)  # Table 2
    assert found.share == pytest.approx(1 - found.table["holds"].mean())
    assert found.cause in str(found) and "A &lt;= A0" in found._repr_html_()


def test_fixed_points_multipliers_and_conditions_hold_for_chang():
    claims = {
        "A": "min(setup_cost, capital_rate*setup_investment*Q/demand)",
        "service_level": "holding_cost/2*(1 + (demand_std*sqrt(L)/(2*tau*Q))^2)",
        "dual_setup_limit": "max(0, capital_rate*setup_investment/A - demand/Q)",
        "diff(lagrangian, Q)": 0,
        "k > 0": True,
    }
    vary = {"setup_cost": (20, 200), "L": (3, 8), "crash_cost_1": (0.1, 1)}
    let = {"tau": "1 - fill_rate"}
    found = lw.check_derivation(CHANG, CHANG.example, claims, vary, let=let, samples=30)
    assert found.holds and found.counterexample is None and found.share == 0
    assert set(found.claims) == set(claims) and "evidence, not proof" in str(found)


@pytest.mark.parametrize(
    ("key", "claim", "cause"),
    [
        ("Q", f"2*{HARRIS}", "off by a constant factor of 2 "),
        ("Q", f"{HARRIS}/2", "off by a constant factor of 2 "),
        ("Q", "sqrt(demand*setup_cost/holding_cost)", "sqrt(2)"),
        ("Q", f"1.0001*{HARRIS}", "constant factor of 1.0001"),
        ("Q", "2*demand*setup_cost/holding_cost", "the square of"),
        ("Q", f"-{HARRIS}", "sign"),
        ("Q", f"{HARRIS} + 3", "off by a constant +3"),
        ("Q", "sqrt(2*demand*setup_cost)", "factor of holding_cost^0.5"),
        ("Q", "sqrt(-demand)", "not a finite number"),
        ("Q", f"{HARRIS} if demand < 1500 else 0", "where demand is above a value between"),
        ("Q", "1e20 + demand - 1e20", "fails everywhere"),
    ],
)
def test_the_likely_cause_names_the_slip(key, claim, cause):
    found = check(claim, key)
    assert not found.holds and cause in found.cause


def test_an_extension_brings_its_own_constraint_and_multiplier():
    found = check(HARRIS, f=LIMITED)
    assert "fails only where Q <= capacity binds" in found.cause
    assert sum(found.counterexample[n] != v for n, v in LIMITED.example.items()) == 1
    assert check(f"min(capacity, {HARRIS})", f=LIMITED).holds
    assert check(HARRIS, f=LIMITED, where="Q < capacity").holds
    assert check("demand*setup_cost/Q^2 - holding_cost/2", "storage", f=LIMITED).holds
    assert "factor of 2 " in check(f"2*{HARRIS}", f=LIMITED).cause


def test_a_corner_finds_what_the_samples_miss():
    found = check(f"{HARRIS} if demand < 2000 or holding_cost > 5 else 0")
    assert list(found.table.loc[~found.table["holds"], "sample"]) == ["corner"]
    assert (found.counterexample["demand"], found.counterexample["holding_cost"]) == (2000, 5)


def test_samples_follow_the_seed_and_every_parameter_varies_by_default():
    first, again, other = (check(HARRIS, seed=seed).table for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    table = check(HARRIS, vary=None).table
    assert (table["setup_cost"].min(), table["setup_cost"].max()) == (100, 400)


@pytest.mark.parametrize(
    "claim",
    [
        lambda v: math.sqrt(2 * v["demand"] * v["setup_cost"] / v["holding_cost"]),
        lambda p: math.sqrt(2 * p.demand * p.setup_cost / p.holding_cost),
        lambda demand, setup_cost, holding_cost: (2 * demand * setup_cost / holding_cost) ** 0.5,
        lambda cost, two=1, **rest: two * cost / rest["holding_cost"],
        lambda Q: Q.cost / Q["holding_cost"],
    ],
)
def test_a_function_gets_the_names_either_way(claim):
    assert check(claim).holds
    assert not check(claim, "cost").holds


@pytest.mark.parametrize(
    "claim", [lambda v: math.nan, lambda Q: math.sqrt(-Q), lambda Q: (-Q) ** 0.5, "Q/0", "0*log(0)"]
)
def test_a_claim_without_a_number_never_holds(claim):
    found = check(claim)
    assert not found.holds and found.share == 1


def test_a_key_that_is_sometimes_not_a_number_fails():
    assert not check(0, "0*sqrt(demand - 500)").holds


def test_nothing_holds_where_nothing_was_solved():
    def impossible(m):
        m.floor = pyo.Constraint(expr=m.Q >= 2 * m.capacity)

    found = check("Q", f=LIMITED.extend(impossible))
    assert not found.holds and found.table.empty and "infeasible" in str(found)
    assert not check("Q", where="Q < 0").holds


@pytest.mark.parametrize(
    ("claim", "reason"),
    [
        ("demnd/2", "Did you mean 'demand'"),
        ("sqr(Q)", "Did you mean 'sqrt'"),
        ("demand(Q)", "To multiply"),
        ("2Q", "cannot be read"),
        ("", "cannot be read"),
        ("Q # + 1", "not allowed"),
        ("Q\0", "cannot be read"),
        ("sqrt(Q, 2)", "one argument"),
        ("Q.__class__", "unknown name"),
        ("__import__('os')", "unknown function"),
        ("(lambda: Q)()", "not allowed"),
        ("[x for x in Q]", "not allowed"),
        ("'text'", "not allowed"),
        ("Q % 2", "not allowed"),
        ("Q if Q else 1", "a condition"),
        ("Q > 1", "one is a condition"),
        ("Q+" * 5000 + "Q", "too long"),
        ("(" * 500 + "Q" + ")" * 500, "nested too deeply"),
        ("-" * 1500 + "Q", "nested too deeply"),
        ("Q" + ".a" * 900, "not allowed"),
        ("9**9**9", "power is too large"),
        ("Q^(10^10)", "power is too large"),
        ("Q^Q^Q^Q", "powers are stacked"),
        ("1e999", "too large"),
        ("diff(cost, q)", "Did you mean 'Q'"),
        (None, "string or a number"),
        (lambda demnd, Q: Q, "Did you mean 'demand'"),
        (lambda v: v.demnd, "Did you mean 'demand'"),
        (lambda v: None, "not a number"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "",
)
def test_an_unusable_claim_is_refused_with_the_reason(claim, reason):
    with pytest.raises(lw.InputError, match=reason):
        check(claim)


def test_a_formula_is_never_executed(tmp_path):
    with pytest.raises(lw.InputError):
        check(f"open({str(tmp_path / 'made')!r}, 'w').close()")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"vary": {"demnd": (1, 2)}}, "Did you mean 'demand'"),
        ({"vary": {"demand": (2, 1)}}, "low end"),
        ({"vary": {"demand": (-1, 2)}}, "above 0"),
        ({"vary": {"demand": 5}}, "two numbers"),
        ({"vary": {"Q": (1, 2)}, "fix": {"Q": 1}}, "both fixed and varied"),
        ({"let": {"Q": "1"}}, "the model uses"),
        ({"let": {"a": "b", "b": "1"}}, "unknown name 'b'"),
        ({"where": "Q"}, "must be a condition"),
        ({"rtol": math.nan}, "rtol"),
        ({"seed": -1}, "seed"),
        ({"key": "QQ"}, "Did you mean 'Q'"),
    ],
)
def test_an_unusable_argument_is_refused(arguments, reason):
    with pytest.raises(lw.InputError, match=reason):
        check("Q", **arguments)


def test_functions_have_their_tabulated_values():
    values = {
        "pdf(1)": 0.2419707,
        "cdf(1)": 0.8413447,
        "loss(1)": 0.0833155,
        "ppf(0.975)": 1.959964,
    }
    values |= {"tail(1)": 0.1586553, "log(2)": 0.6931472, "exp(1)": 2.718282, "pi": 3.141593}
    values |= {"-2^2": -4, "2^-1": 0.5, "2*3^2": 18, "+".join(["1"] * 900): 900}
    assert lw.check_derivation(EOQ, EOQ.example, values, {}).holds


_TREES = st.recursive(
    st.sampled_from([("demand", 600.0), ("Q", 100.0), ("3", 3.0), ("0.7", 0.7)]),
    lambda parts: st.builds(
        lambda a, b, form: (form[0].format(a[0], b[0]), form[1](a[1], b[1])),
        parts,
        parts,
        st.sampled_from(
            [
                ("({} + {})", lambda a, b: a + b),
                ("({}/{}*2)", lambda a, b: a / b * 2),
                ("sqrt({}*{})", lambda a, b: math.sqrt(a * b)),
                ("max({}, 1 - {})^2", lambda a, b: max(a, 1 - b) ** 2),
            ]
        ),
    ),
    max_leaves=6,
)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=25)
@given(_TREES)
def test_a_formula_means_what_python_arithmetic_means(tree):
    text, value = tree
    assert check(text, vary={}).table["claimed"][0] == pytest.approx(value, rel=1e-6)


@pytest.mark.slow
def test_the_checks_and_the_audit_need_no_sympy():
    script = (
        "import sys; sys.modules['sympy'] = None; import lotwise as lw\n"
        "f = lw.formulation('vendor_buyer'); lw.to_latex(f)\n"
        "assert lw.check_derivation(f, f.example, {'run_size': 'm*Q'}, {}).holds\n"
        "assert 'mismatch' not in set(lw.audit(f).verdict)\n"
        "lw.calculus(f)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "'symbolic' extra" in done.stderr.splitlines()[-1]
