"""Every result comes back whole from a pickle, and so do those that release 235e38a stored.

The expected value is the result before it was pickled, or the text that the release printed for it.
In `flags.txt`, the part of a flag in brackets could be left out.
"""

import argparse
import gzip
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from every_result import BUILT_IN, CHANG, ITEM, POLICY, RESULTS
from paths import ROOT

import lotwise as lw
from lotwise.cli import main

STORED = ROOT / "tests" / "stored" / "release_235e38a"
NOT_STORED = ("reorder_point", "calculus", "calculus_of_gamma")  # the release could not pickle them
pytestmark = pytest.mark.slow


@cache
def fresh(name):
    return RESULTS[name]()


def round_trip(result):
    return pickle.loads(pickle.dumps(result))


def public_names(result):
    return [name for name in dir(result) if name[0] != "_" and not callable(getattr(result, name))]


def assert_same(one, other):
    assert type(one) is type(other)
    if isinstance(one, pd.DataFrame):
        pd.testing.assert_frame_equal(one, other, check_exact=True)
        assert_same(one.attrs, other.attrs)
    elif isinstance(one, dict):
        assert list(one) == list(other)
        assert_same(list(one.values()), list(other.values()))
    elif isinstance(one, list | tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    elif isinstance(one, lw.Formulation):
        assert (repr(one), one.example, one.options) == (repr(other), other.example, other.options)
    elif type(one).__module__.startswith("lotwise.") and not hasattr(one, "free_symbols"):
        for name in public_names(one):
            assert_same(getattr(one, name), getattr(other, name))
    else:
        np.testing.assert_equal(one, other)


def test_every_built_in_formulation_is_covered():
    assert set(lw.formulation_names()) == set(BUILT_IN)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_comes_back_whole(name):
    result = fresh(name)
    again = round_trip(result)
    assert str(again) == str(result)
    assert_same(again, result)


@pytest.mark.parametrize("name", [*BUILT_IN, "in_packs"])
def test_a_solutions_formulation_still_solves(name):
    again = round_trip(fresh(name))
    assert again.status == "optimal"
    assert lw.optimize(again.formulation, again.params).cost == pytest.approx(again.cost, rel=1e-9)


def test_an_extension_with_a_lambda_keeps_what_it_closed_over():
    fee = 125
    f = CHANG.extend(lambda m: m.cost_terms.add("fee", fee))
    again = round_trip(lw.optimize(f, ITEM))
    fee = 0
    assert again.breakdown["fee"] == 125
    expected = fresh("service_level").cost + 125
    assert lw.optimize(again.formulation, ITEM).cost == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", ["calculus", "calculus_of_gamma"])
def test_calculus_still_differentiates(name):
    """The setup cost is A * demand / Q, and only the constraint has a loss in it."""
    again = round_trip(fresh(name))
    assert str(again.derivative("Q", "A")) == "-demand/Q**2"
    slopes = [one.derivative("k", "k", of="lagrangian") for one in (again, fresh(name))]
    assert slopes[0] == slopes[1] != 0


def test_calculus_with_a_function_of_the_users_keeps_its_values():
    def edit(m):
        m.square = pyo.ExternalFunction(fgh=lambda x, *_: (x[0] ** 2, [2 * x[0]], [2]))
        m.cost_terms["fee"] = m.square(m.Q)

    slope = round_trip(lw.calculus(CHANG.extend(edit))).derivative("Q", of="cost_fee")
    assert float(slope.subs(slope.free_symbols.pop(), 7)) == 14


def assert_solves_like_ipopt(derivation):
    f, held = derivation.formulation, {"k": 1}
    expected = lw.optimize(f, ITEM, fix=held).cost
    assert lw.optimize(f, ITEM, "analytical", fix=held).cost == pytest.approx(expected, rel=1e-7)


def test_a_derivation_still_solves():
    assert_solves_like_ipopt(round_trip(fresh("derivation")))


# What the release stored


def stored(name):
    """A result, and the text that the release printed for it."""
    data = gzip.decompress((STORED / f"{name}.pickle.gz").read_bytes())
    if b"pandas" in data:
        pytest.importorskip("pandas", "3", reason="earlier releases cannot open its tables")
    return pickle.loads(data)


def numbers_in(text):
    return re.findall(r"\d[\d,]*\.\d+", text)


@pytest.mark.parametrize("name", [name for name in RESULTS if name not in NOT_STORED])
def test_a_stored_result_opens_whole(name):
    result, text = stored(name)
    assert type(result) is type(fresh(name))
    assert numbers_in(str(result)) == numbers_in(text)
    if isinstance(result, pd.DataFrame):
        assert set(result.columns) <= set(fresh(name).columns)
    else:
        assert set(public_names(result)) == set(public_names(fresh(name)))
    assert_same(round_trip(result), result)


@pytest.mark.parametrize("name", [*sorted({*BUILT_IN} - {*NOT_STORED}), "in_packs", "analytical"])
def test_a_stored_solution_solves_again(name):
    solution, _ = stored(name)
    f, item = solution.formulation, solution.params
    assert lw.optimize(f, item, solution.method).cost == pytest.approx(solution.cost, rel=1e-7)
    assert lw.evaluate(f, item, solution).cost == pytest.approx(solution.cost, rel=1e-9)


def test_a_stored_solution_for_a_given_r_solves_again():
    solution, _ = stored("r_held")
    again = lw.optimize(solution.formulation, solution.params, fix={"r": 70})
    assert again.values == pytest.approx(solution.values, rel=1e-6, abs=1e-9)


def test_a_stored_evaluation_evaluates_again():
    evaluation, _ = stored("evaluation")
    again = lw.evaluate(evaluation.formulation, evaluation.params, POLICY)
    assert again.breakdown == pytest.approx(evaluation.breakdown, rel=1e-12)


def test_a_stored_derivation_still_solves():
    derivation, _ = stored("derivation")
    assert derivation.complete and r"\begin{document}" in derivation.latex()
    assert_solves_like_ipopt(derivation)


@pytest.mark.parametrize(
    "line", (STORED / "flags.txt").read_text().splitlines(), ids=lambda line: line.split()[0]
)
def test_the_shortest_form_of_each_flag_keeps_its_meaning(line, monkeypatch):
    class Parsed(Exception):
        pass

    def stop(parser, arguments):
        raise Parsed(parser, arguments)

    command, *flags = line.split()
    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", stop)
    with pytest.raises(Parsed) as caught:
        main([command, *(flag.partition("[")[0] for flag in flags)])
    parser, arguments = caught.value.args
    (commands,) = (action.choices for action in parser._actions if action.choices)
    known = [name for action in commands[command]._actions for name in action.option_strings]
    for flag, given in zip(flags, arguments[1:], strict=True):
        meant = [given] if given in known else [name for name in known if name.startswith(given)]
        assert meant == [flag.replace("[", "").rstrip("]")]
