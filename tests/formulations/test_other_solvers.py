"""A built model that Pyomo's writers and other solvers cannot take says what to do."""

import pickle

import pyomo.environ as pyo
import pytest

import lotwise as lw


def built(term):
    def model(m):
        Q = lw.pieces.add_decision(m, "Q", start=2, bounds=(1, 9))
        m.cost_terms["all"] = Q + m.demand / Q + term(m)

    return lw.Formulation("mine", model, parameters=["demand"]).build({"demand": 16})


@pytest.mark.parametrize("suffix", ["nl", "lp", "mps", "gms", "bar"])
@pytest.mark.parametrize("name", ["tail", "loss", "loss2"])
@pytest.mark.parametrize(("family", "rest"), [("normal", ()), ("gamma", (2, 3))])
def test_writers_name_export_nl(tmp_path, suffix, name, family, rest):
    m = built(lambda m: getattr(lw.pieces, f"{family}_{name}")(m.Q, *rest))
    with pytest.raises(lw.ModelError, match=f"mine uses {family}_.*export_nl") as refusal:
        m.write(str(tmp_path / f"model.{suffix}"))
    assert ("none for a gamma loss" in str(refusal.value)) == (family == "gamma")


def test_so_do_copies_of_the_model(tmp_path):
    m = built(lambda m: lw.pieces.normal_loss(m.Q))
    for model in (m.clone(), pickle.loads(pickle.dumps(m))):
        with pytest.raises(lw.ModelError, match="export_nl"):
            model.write(str(tmp_path / "model.nl"))


@pytest.mark.parametrize("term", [lw.pieces.normal_loss, lambda Q: lw.pieces.gamma_loss(Q, 2, 3)])
def test_a_solver_that_needs_no_file_fails_in_its_own_words(term):
    with pytest.raises(Exception, match=r"normal_loss|KnownCall"):
        pyo.SolverFactory("scip_direct").solve(built(lambda m: term(m.Q)))


def test_what_they_can_take_is_left_to_them(tmp_path):
    built(lambda m: lw.pieces.normal_loss(m.demand)).write(str(tmp_path / "model.nl"))
    m = built(lambda m: 0)
    pyo.SolverFactory("scip_direct").solve(m)
    assert m.Q.value == pytest.approx(4, rel=1e-2)  # the square root of 16


def test_a_built_model_can_be_pickled():
    f = lw.formulation("service_level")
    assert pickle.loads(pickle.dumps(f.build(f.example))).demand.value == 600
