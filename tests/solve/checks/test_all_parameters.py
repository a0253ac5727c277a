"""Open ranges, the Hessian lemma and comparative statics."""

import math
import random
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from derivation_models import EOQ, HARRIS, LIMITED
from scipy.stats import norm
from test_proof import QUICK, check, is_proved, of_x

import lotwise as lw
from lotwise.cli import main
from lotwise.solve.symbolic.prove.literals import AT_LEAST_ZERO, Extent
from lotwise.solve.symbolic.prove.normal import Normal, sign_with_normal
from lotwise.solve.symbolic.prove.polynomials import VARIABLES, exact


def order_policy(loss):
    def model(m):
        m.Q = pyo.Var(domain=pyo.PositiveReals, initialize=100)
        m.k = pyo.Var(domain=pyo.NonNegativeReals, initialize=1)
        m.cost_terms["orders"] = m.D * (m.A + m.p * m.s * loss(m.k)) / m.Q
        m.cost_terms["holding"] = m.h * (m.Q / 2 + m.k * m.s)

    example = {"D": 600, "A": 200, "p": 50, "s": 10, "h": 20}
    parameters = [lw.Parameter(name, above=0) for name in example]
    return lw.Formulation("qk", model, parameters=parameters, example=example)


NORMAL = order_policy(lw.pieces.normal_loss)
FREE = order_policy(lambda k: (pyo.sqrt(1 + k**2) - k) / 2)


def test_a_claim_in_one_string_is_proved_over_every_declared_range():
    found = check(EOQ, f"Q = {HARRIS}", "all")
    assert found.proved and found.proof.ranges["demand"] == (0, math.inf)
    assert "demand above 0" in str(found) and found.table["demand"].min() > 0
    assert main(["check", "service_level", "--convex", "Q", "--vary", "all", "--samples", "9"]) == 0


def test_an_open_range_goes_beyond_its_samples():
    # Q = sqrt(demand * 50 / 3) is 10,000 at a demand of 6 million.
    assert check(EOQ, "Q < 1e4", {"demand": (0, 5.9e6)}).proved
    assert check(EOQ, "Q < 1e4", {"demand": (0, None)}, prove=False).holds
    assert check(EOQ, "Q < 1e4", {"demand": (0, None)}).counterexample["demand"] >= 6e6
    assert not check(EOQ, "Q < 1e40", {"demand": (None, None)}).proved


def test_an_end_counts_only_if_the_parameter_may_have_it():
    f = lw.formulation("service_level")
    assert is_proved(f, "fill_rate < 1 and demand > 0", vary="all", anywhere=True)
    for false in ("backorder_fraction < 1", "demand_std > 0", "k > 0", "eta > 0", "L <= 8"):
        assert not is_proved(f, false, vary="all", anywhere=True)


@pytest.mark.parametrize("vary", ["every", {"demand": (0, 0)}, {"demand": (math.inf, None)}])
def test_ranges_that_mean_nothing_are_refused(vary):
    with pytest.raises(lw.InputError, match="vary"):
        check(EOQ, "Q > 0", vary)


@pytest.mark.slow
@pytest.mark.parametrize("distribution", ["normal", "distribution_free"])
def test_a_papers_cost_is_convex_in_q_and_k_for_all_parameters(distribution):
    f = lw.formulation("variable_backorder", distribution=distribution)
    assert lw.check_convexity(f, f.example, ["Q", "k"], "all", **QUICK).proved


@pytest.mark.parametrize(("f", "true", "false"), [(NORMAL, -0.55, -0.551), (FREE, -0.577, -0.5774)])
def test_the_lemma_ends_where_twice_the_loss_times_its_curvature_is_its_slope_squared(
    f, true, false
):
    # That is at k = -0.5506 for normal demand, and at -1/sqrt(3) without a distribution.
    vary = dict.fromkeys([*f.example, "Q"], (0, None))
    assert lw.check_convexity(f, f.example, "Q, k", vary | {"k": (true, None)}, **QUICK).proved
    assert not is_proved(f, "convex(cost, Q, k)", vary=vary | {"k": (false, None)}, anywhere=True)
    found = lw.check_convexity(f, f.example, "Q, k", vary | {"k": (false, None)}, **QUICK)
    assert found.verdict == "refuted" and found.witness["k"] < true


def test_no_sign_in_the_safety_factor_is_contradicted_by_scipy():
    rng, (k, tail, loss, z) = random.Random(0), VARIABLES[:4]
    ks, zs = np.linspace(0, 12, 600)[:, None], np.geomspace(1e-3, 1e3, 200)
    tails = norm.sf(ks)
    losses = norm.pdf(ks) - ks * tails
    extents, settled = [Extent(Fraction(0), None, AT_LEAST_ZERO)] * 4, 0
    for _ in range(16):  # loss*pdf/tail^2 rises from 2/pi to 1
        a, b = Fraction(rng.randrange(55, 110), 100), Fraction(rng.randrange(40), 100)
        polynomial = (loss * (loss + k * tail) - exact(a) * tail**2) * z + exact(b) * (
            loss**2 + (z * loss) ** 2
        )
        values = (losses * norm.pdf(ks) - float(a) * tails**2) * zs + float(b) * losses**2 * (
            1 + zs**2
        )
        signs = sign_with_normal(polynomial, extents, Normal(0, 1, 2))
        assert set(np.sign(values).ravel()) <= signs
        settled += len(signs) < 3
    assert settled > 3


def test_two_terms_outweigh_the_one_between_them_only_up_to_their_discriminant():
    # At k = 0, tail/loss is sqrt(pi/2), so the root is double at a factor of 2/sqrt(pi/2) = 1.596.
    _, tail, loss, z = VARIABLES[:4]
    extents = [Extent(Fraction(0), end, AT_LEAST_ZERO) for end in (Fraction(1, 10**4), *[None] * 3)]
    for factor, is_positive in ((Fraction(159, 100), True), (Fraction(160, 100), False)):
        polynomial = loss * (1 + z**2) - exact(factor) * tail * z
        assert (-1 not in sign_with_normal(polynomial, extents, Normal(0, 1, 2))) == is_positive


@pytest.mark.parametrize(
    ("f", "true", "false"),
    [
        (EOQ, "response(Q, setup_cost) > 0", "response(Q, setup_cost) > 1e-9"),
        (EOQ, "response(Q, demand) = Q/(2*demand)", "response(Q, demand) = Q/demand"),
        (EOQ, "response(cost, holding_cost) == Q/2", "response(cost, holding_cost) < 0"),
        (LIMITED, "response(Q, demand) >= 0", "response(Q, demand) > 0"),
        (LIMITED, "response(cost, capacity) = -storage", "response(Q, capacity) <= 0"),
        (NORMAL, "response(Q, A) > 0", "response(Q, A) > 1e-9"),
        (FREE, "response(k, A) <= 0", "response(k, A) < 0"),  # k stays at 0 once it is there
    ],
)
def test_comparative_statics_are_proved_and_near_misses_refuted(f, true, false):
    assert check(f, true, "all").proved
    assert check(f, false, "all").verdict == "refuted"
    if " = " not in false:
        assert not is_proved(f, false, vary="all")


def test_a_response_follows_a_curved_constraint():
    f = of_x(lambda x, c: -x, lambda x, c: x**2 <= c)  # x = sqrt(c)
    assert check(f, {"response(x, c)": "1/(2*x)", "response(x, c) > 0": True}, {"c": (1, 4)}).proved
    assert not is_proved(f, "response(x, c)", "1/sqrt(c)", {"c": (1, 4)})


@pytest.mark.parametrize(
    "cost",
    [
        lambda x, c: (x - c**3) ** 2,  # x stands still at c = 0
        lambda x, c: (x + c) ** 4,  # x falls, and the cost is flat
        lambda x, c: 9 * abs(x) + (x - c) ** 2,  # x stays on the kink
    ],
)
def test_a_response_that_is_not_positive_somewhere_is_not_proved_so(cost):
    assert not is_proved(of_x(cost), "response(x, c) > 0", vary={"c": (-1, 2)})


@pytest.mark.parametrize(
    ("name", "parameter", "limits"),
    [
        ("service_level", "fill_rate", {}),
        ("service_level", "setup_cost", {"fix": {"L": 5}}),
        ("variable_backorder", "demand", {"bounds": {"k": (None, 1)}}),
    ],
)
def test_responses_agree_with_differences_of_ipopts_optima(name, parameter, limits):
    f = lw.formulation(name)
    item = f.example | {"setup_cost": 30}  # so that its limit binds
    step = 1e-5 * item[parameter]
    up, down = (
        lw.optimize(f, item | {parameter: item[parameter] + s}, **limits) for s in (step, -step)
    )
    claims = {
        f"response({x}, {parameter})": (up.values[x] - down.values[x]) / (2 * step)
        for x in ("Q", "k", "A", "r")
    }
    assert lw.check_derivation(f, item, claims, {}, rtol=1e-3, atol=1e-7, **limits).holds


def test_what_has_no_response_is_refused_by_name():
    f = lw.formulation("vendor_buyer")
    for claim, word in (
        ("response(m, demand) > 0", "m is not"),
        ("response(Q, L) > 0", "L is not"),
    ):
        with pytest.raises(lw.InputError, match=word):
            check(f, claim)
    with pytest.raises(lw.InputError, match="about the optimum"):
        check(EOQ, "response(Q, demand) > 0", anywhere=True)
