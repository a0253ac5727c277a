"""The one call of IPOPT, with cyipopt's build and with CasADi's."""

import gc
import io
import json
import os
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw
from lotwise.cli import main
from lotwise.solve.nlp.ipopt import call
from lotwise.solve.nlp.ipopt.call import Bounds, Scaling, call_ipopt, checked_options


@pytest.fixture(params=["cyipopt", "CasADi"])
def source(request, monkeypatch):
    if request.param == "CasADi":
        monkeypatch.setitem(sys.modules, "cyipopt", None)
    else:
        pytest.importorskip("cyipopt")
    call.build.cache_clear()
    call._checked.cache_clear()
    assert call.build().source == request.param
    yield
    call.build.cache_clear()
    call._checked.cache_clear()


class Disc:
    """Minimise -x - y with x**2 + y**2 <= 25 and x <= 3.

    By hand: x = 3, y = 4; the row's multiplier is 1 / (2 y) and the bound's 1 - 2 x / 8.
    """

    objective = staticmethod(lambda x: -x.sum())
    gradient = staticmethod(lambda x: -np.ones(2))
    constraints = staticmethod(lambda x: np.array([x @ x]))
    jacobian = staticmethod(lambda x: 2 * x)
    jacobianstructure = staticmethod(lambda: (np.array([0, 0]), np.array([0, 1])))
    hessian = staticmethod(lambda x, multipliers, weight: np.full(2, 2 * multipliers[0]))
    hessianstructure = staticmethod(lambda: (np.array([0, 1]), np.array([0, 1])))


def solve(options=None, problem=None, start=(1, 1), limit=25.0, **others):
    ends = [-np.inf, -np.inf], [3, np.inf], [-np.inf], [limit]
    bounds, start = Bounds(*map(np.array, ends)), np.array(start, float)
    return call_ipopt(problem or Disc(), bounds, start, checked_options(options), **others)


def test_point_multipliers_and_warm_start(source, capfd):
    cold = solve()
    assert cold.success
    assert cold.x == pytest.approx([3, 4])
    assert np.concatenate(cold.multipliers) == pytest.approx([1 / 8, 0, 0, 1 / 4, 0], abs=1e-7)
    options = {"warm_start_init_point": True, "mu_init": 1e-9, "warm_start_bound_push": 1e-9}
    warm = solve(options, start=cold.x, multipliers=cold.multipliers)
    assert warm.success
    assert warm.iterations < solve(options, start=cold.x).iterations
    assert capfd.readouterr() == ("", "")


def test_statuses(source):
    stopped = solve({"max_iter": 2})
    assert (stopped.status, stopped.iterations, stopped.success) == (call.ITERATION_LIMIT, 2, False)
    assert solve(limit=-1).status == call.INFEASIBLE_PROBLEM
    assert "ran out of time" in solve({"max_wall_time": 1e-9}).message


def test_the_log_reaches_sys_stdout_however_long(source, capfd, tmp_path):
    with redirect_stdout(io.StringIO()) as shown:
        answer = solve({"print_options_documentation": "yes"}, tee=True)
    assert len(shown.getvalue()) > 2**16  # more than a pipe holds
    assert re.search(rf"Number of Iterations\.+: {answer.iterations}\n", shown.getvalue())
    assert capfd.readouterr().out == ""
    scaled = {"output_file": tmp_path / "log", "nlp_scaling_method": "user-scaling"}
    solve(scaled, tee=True, scaling=Scaling(1000, np.ones(2), np.ones(1)))
    log = capfd.readouterr().out
    assert log == (tmp_path / "log").read_text()
    assert float(re.search(r"Objective\.+: +(\S+)", log)[1]) == pytest.approx(-7000)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 10**6), st.sampled_from([int, float, str, np.int64, np.float32, Decimal]))
def test_any_number_serves_as_a_float_and_a_whole_one_as_an_integer(number, kind):
    typed = checked_options({"tol": kind(number), "max_iter": kind(number)})
    assert [(type(v), v) for v in typed.values()] == [(float, number), (int, number)]


def test_other_ways_to_write_a_value(source):
    given = {"tol": Fraction(1, 8), "mu_init": "1d-3", "max_iter": "1e2", "sb": False}
    assert checked_options(given) == {"tol": 0.125, "mu_init": 0.001, "max_iter": 100, "sb": "no"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_itr": 3}, "no option 'max_itr'. Did you mean 'max_iter'"),
        ({"tol": -1}, "tol=-1. It takes a number with 0 < tol"),
        ({"tol": float("nan")}, "tol=nan"),
        ({"max_iter": 2.5}, "max_iter=2.5. It takes a whole number"),
        ({"max_iter": 2**32 + 5}, "max_iter=4294967301"),
        ({"max_iter": True}, "max_iter=True"),
        ({"linear_solver": "best"}, "linear_solver='best'. It takes one of .*mumps"),
        ({"tol": 1, "linear_solver": "custom"}, "with the option linear_solver='custom':"),
        ({"output_file": "no/such/folder"}, "cannot write its output_file"),
        ({"option_file_name": "absent.opt"}, "absent.opt cannot be read"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_printed(source, capfd, options, words):
    with pytest.raises(lw.InputError, match=words):
        checked_options(options)
    assert capfd.readouterr() == ("", "")


def test_an_option_file_is_read_only_if_named_and_never_wins(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("# a comment\nmax_iter 1  # another\n")
    assert solve().success
    assert solve({"option_file_name": "ipopt.opt"}).iterations == 1
    assert solve({"option_file_name": "ipopt.opt", "max_iter": 3}).iterations == 3


@pytest.mark.parametrize("name", ["objective", "gradient", "constraints", "jacobian", "hessian"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_what_a_callback_raises_stops_ipopt_and_comes_out(source, name, error):
    problem, calls = Disc(), []

    def failing(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise error
        return getattr(Disc, name)(*arguments)

    setattr(problem, name, failing)
    with pytest.raises(error):
        solve(problem=problem)
    assert len(calls) == 3


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_a_signal_is_not_lost_wherever_it_lands(source):
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    gc.disable()  # Python drops what is raised in a collector's callback, and Hypothesis has one
    try:
        for delay in np.linspace(1e-3, 1e-2, 15):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, delay)
                for _ in range(50):
                    solve()
            assert signal.getsignal(signal.SIGALRM) is signal.default_int_handler
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
        gc.enable()


def test_threads_take_turns(source):
    order = []

    class Noted(Disc):
        def gradient(self, x):
            order.append(threading.get_ident())
            threading.Event().wait(1e-4)  # invite another thread in
            return Disc.gradient(x)

    with ThreadPoolExecutor(4) as pool:
        limits = [9.0 + y**2 for y in range(4, 16)]
        answers = list(pool.map(lambda c: solve({"max_iter": c}, Noted(), limit=c), limits))
    assert [a.x[1] for a in answers] == pytest.approx(range(4, 16))
    assert np.count_nonzero(np.diff(order)) < len(limits)


def test_version_names_the_build_and_warns_of_metis(source, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    first, second, *rest = capsys.readouterr().out.splitlines()
    assert first == f"lotwise {lw.__version__}"
    assert ("METIS 4" in "".join(rest)) == second.endswith("CasADi")
    solve(tee=True)
    (running,) = re.findall(r"This is Ipopt version ([\d.]+),", capsys.readouterr().out)
    assert second == f"IPOPT {running}, from {call.build().source}"


WITHOUT_CYIPOPT = """
import json, pyomo.environ as pyo, lotwise as lw
from lotwise.solve.nlp.ipopt.call import build
f = lw.formulation("service_level")
m = pyo.ConcreteModel()
m.x = pyo.Var()
m.o = pyo.Objective(expr=(m.x - 3) ** 2)
pyo.SolverFactory("lotwise").solve(m)
print(json.dumps([build().source, lw.optimize(f, f.example).cost, m.x.value]))
"""


@pytest.mark.slow
def test_the_package_works_where_cyipopt_cannot_be_imported(tmp_path):
    (tmp_path / "cyipopt.py").write_text("raise ImportError('blocked')")
    paths = filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])
    blocked = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, "-c", WITHOUT_CYIPOPT]
    done = subprocess.run(command, env=blocked, capture_output=True, check=True, cwd=tmp_path)
    f = lw.formulation("service_level")
    expected = ["CasADi", pytest.approx(lw.optimize(f, f.example).cost, rel=1e-9), pytest.approx(3)]
    assert json.loads(done.stdout) == expected
