"""Ctrl-C while a model is being compiled."""

import signal
import sys
from contextlib import contextmanager, suppress

import pyomo.environ as pyo
import pytest

import lotwise as lw


@contextmanager
def ctrl_c_inside_casadi(call):
    """Press it in the `call`th of the Python functions that CasADi calls while trying overloads."""
    seen = []

    def watch(frame, event, _):
        caller = frame.f_back
        if event == "call" and caller and caller.f_globals.get("__name__") == "casadi.casadi":
            seen.append(frame.f_code.co_name)
            if len(seen) == call:
                sys.setprofile(None)
                with suppress(KeyboardInterrupt):  # as CasADi does
                    signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)
        assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert len(seen) == call


def fill(m):
    m.x = pyo.Var(initialize=1)
    m.cost = pyo.Objective(expr=pyo.cosh(m.x - 2))


@pytest.mark.parametrize("call", [1, 60])
def test_in_a_formulations_first_compile(call):
    f = lw.Formulation("bowl", fill, parameters=[])
    with ctrl_c_inside_casadi(call), pytest.raises(KeyboardInterrupt):
        lw.optimize(f, {})
    assert lw.optimize(f, {}).values["x"] == pytest.approx(2)


def test_in_the_pyomo_solver():
    m = pyo.ConcreteModel()
    fill(m)
    with ctrl_c_inside_casadi(1), pytest.raises(KeyboardInterrupt):
        pyo.SolverFactory("lotwise").solve(m)
    assert m.x.value == 1
