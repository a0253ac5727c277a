"""Rules for an integer, against enumeration and the rule that the papers print."""

import dataclasses
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from derived import derived, derived_paper, own

import lotwise as lw
from lotwise.solve.symbolic.derive import derivation

pytestmark = pytest.mark.slow
S = sympy.Symbol("S")
ITEM = {"D": 900, "A": 30, "S": 500, "buyer": 5, "vendor": 3}


def shipments(m):
    Q = lw.pieces.add_decision(m, "Q", start=100)
    n = lw.pieces.add_decision(m, "n", domain=pyo.PositiveIntegers)
    m.cost_terms["all"] = (m.A + m.S / n) * m.D / Q + (m.buyer + (n - 1) * m.vendor) * Q / 2


def holds(rule, **values):
    return bool(rule.subs({sympy.Symbol(name): value for name, value in values.items()}))


def words(d):
    return " ".join(repr(d).split())


def test_the_rule_admits_the_best_number_of_shipments_and_no_other():
    d = derived(own(shipments, **ITEM))
    (case,), rng, n = d.cases, np.random.default_rng(1), np.arange(1, 31)
    assert case.region == "" and case.sufficient_rules == {"n": sympy.true}
    assert "necessary and sufficient" in words(d) and "n = 1 if the middle term is neg" in words(d)
    negative = 0
    for _ in range(12):
        p = {name: at * 2 ** rng.uniform(-1, 1) for name, at in ITEM.items()}
        best = n[np.argmin((p["A"] + p["S"] / n) * (p["buyer"] + (n - 1) * p["vendor"]))]
        assert [k for k in n if holds(case.integer_rules["n"], n=int(k), **p)] == [best]
        negative += p["buyer"] < p["vendor"]
    assert negative


def test_a_bound_excuses_the_neighbour_beyond_it():
    (case,) = derived(own(shipments, **ITEM).extend(lambda m: m.n.setub(2))).cases
    assert [holds(case.integer_rules["n"], n=n, **ITEM) for n in (1, 2)] == [False, True]  # free, 3


def test_with_two_integers_the_rules_admit_a_false_point_and_say_so():
    def chain(m):
        T = lw.pieces.add_decision(m, "T", start=0.1)
        j, k = (lw.pieces.add_decision(m, x, domain=pyo.PositiveIntegers) for x in "jk")
        m.cost_terms["all"] = sum(
            parts(m.first, m.second, j, k)[i] * T ** (2 * i - 1) for i in (0, 1)
        )

    def parts(first, second, j, k):
        return 20 + first / j + second / (j * k), 6 + 2 * (j - 1) + 0.5 * j * (k - 1)

    d = derived(own(chain, first=200, second=1500))
    (case,), false_points = d.cases, 0
    assert set(case.sufficient_rules.values()) == {sympy.false} and "only necessary" in words(d)
    both = sympy.lambdify(
        sympy.symbols("first second j k"), sympy.And(*case.integer_rules.values())
    )
    grid = list(itertools.product(range(1, 25), repeat=2))
    for item in itertools.product((110, 210, 410), (700, 1500, 3100)):
        best = min(grid, key=lambda point: np.prod(parts(*item, *point)))
        assert both(*item, *best)
        false_points += sum(both(*item, *point) for point in grid) - 1
    assert false_points


def test_jous_rule_holds_at_his_optimum_and_not_beside_it():
    f = lw.formulation("vendor_buyer")
    (case,), best = derived_paper("vendor_buyer").cases, lw.optimize(f, f.example, "analytical")
    known = {"weeks_per_year": 52} | f.example | {x: best.values[x] for x in ("Q", "L")}
    found = [holds(case.integer_rules["m"], m=best.values["m"] + i, **known) for i in (-1, 0, 1)]
    assert "No closed form was found for Q" in words(derived_paper("vendor_buyer"))
    assert found == [False, True, False] and case.sufficient_rules["m"] == sympy.false


@pytest.mark.parametrize("spoil", [lambda rule: rule.subs(S, 2 * S), lambda rule: sympy.true])
def test_a_rule_that_is_wrong_or_not_sufficient_is_withheld(monkeypatch, spoil):
    def spoiled(*arguments, rules=derivation.integer_rules, **options):
        (rule,) = rules(*arguments, **options)
        wrong = spoil(rule.condition)
        return [dataclasses.replace(rule, condition=wrong)]

    monkeypatch.setattr(derivation, "integer_rules", spoiled)
    d = derived(own(shipments, **ITEM))
    assert not d.cases[0].integer_rules and "rule for n is withheld" in words(d)
