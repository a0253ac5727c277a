"""`SolverFactory("lotwise")` on ordinary Pyomo models."""

import math
import re
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import TerminationCondition as Ending
from pyomo.environ import log, sin

import lotwise as lw

FREE, PLUS = (None, None), (0, None)
R2 = math.sqrt(2)
# Hock and Schittkowski (1981), Test Examples for Nonlinear Programming Codes. By problem number:
# start, bounds, objective and constraints, and the published optimum.
HOCK_SCHITTKOWSKI = {
    1: ((-2, 1), (FREE, (-1.5, None)), lambda a, b: [100 * (b - a**2) ** 2 + (1 - a) ** 2], 0),
    5: ((0, 0), ((-1.5, 4), (-3, 3)),
        lambda a, b: [sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1],
        -math.sqrt(3) / 2 - math.pi / 3),
    6: ((-1.2, 1), [FREE] * 2, lambda a, b: [(1 - a) ** 2, 10 * (b - a**2) == 0], 0),
    7: ((2, 2), [FREE] * 2, lambda a, b: [log(1 + a**2) - b, (1 + a**2) ** 2 + b**2 == 4],
        -math.sqrt(3)),
    10: ((-10, 10), [FREE] * 2, lambda a, b: [a - b, -3 * a**2 + 2 * a * b - b**2 >= -1], -1),
    14: ((2, 2), [FREE] * 2,
         lambda a, b: [(a - 2) ** 2 + (b - 1) ** 2, a - 2 * b == -1, a**2 / 4 + b**2 <= 1],
         9 - 2.875 * math.sqrt(7)),
    21: ((-1, -1), ((2, 50), (-50, 50)),
         lambda a, b: [0.01 * a**2 + b**2 - 100, 10 * a - b >= 10], -99.96),
    35: ([0.5] * 3, [PLUS] * 3,
         lambda a, b, c: [9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * (b + c),
                          a + b + 2 * c <= 3], 1 / 9),
    37: ([10] * 3, [(0, 42)] * 3, lambda a, b, c: [-a * b * c, (0, a + 2 * b + 2 * c, 72)], -3456),
    40: ([0.8] * 4, [FREE] * 4,
         lambda a, b, c, d: [-a * b * c * d, a**3 + b**2 == 1, a**2 * d == c, d**2 == b], -0.25),
    64: ([1] * 3, [(1e-5, None)] * 3,
         lambda a, b, c: [5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c,
                          4 / a + 32 / b + 120 / c <= 1], 6299.842428),
    65: ((-5, 5, 0), ((-4.5, 4.5), (-4.5, 4.5), (-5, 5)),
         lambda a, b, c: [(a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2,
                          a**2 + b**2 + c**2 <= 48], 0.9535288567),
    71: ((1, 5, 5, 1), [(1, 5)] * 4,
         lambda a, b, c, d: [a * d * (a + b + c) + c, a * b * c * d >= 25,
                             a**2 + b**2 + c**2 + d**2 == 40], 17.0140173),
    77: ([2] * 5, [FREE] * 5,
         lambda a, b, c, d, e: [(a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4
                                + (e - 1) ** 6,
                                a**2 * d + sin(d - e) == 2 * R2, b + c**4 * d**2 == 8 + R2],
         0.24150513),
    110: ([9] * 10, [(2.001, 9.999)] * 10,
          lambda *x: [sum(log(v - 2) ** 2 + log(10 - v) ** 2 for v in x) - math.prod(x) ** 0.2],
          -45.77846971),
}  # fmt: skip


def model_of(start, bounds, parts, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(start)), initialize=lambda _, i: start[i], bounds=lambda _, i: bounds[i]
    )
    objective, *constraints = parts(*m.x.values())
    m.objective = pyo.Objective(expr=objective, sense=sense)
    m.c = pyo.Constraint(range(len(constraints)), rule=lambda _, j: constraints[j])
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def hs71():
    return model_of(*HOCK_SCHITTKOWSKI[71][:3])


def solve(m, **arguments):
    return pyo.SolverFactory("lotwise").solve(m, **arguments)


def values(m):
    return [x.value for x in m.x.values()]


@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_hock_schittkowski_published_optimum(number):
    *problem, optimum = HOCK_SCHITTKOWSKI[number]
    m = model_of(*problem)
    pyo.assert_optimal_termination(solve(m))
    assert m.objective() == pytest.approx(optimum, rel=1e-7, abs=1e-7)
    assert all(min(c.lslack(), c.uslack()) > -1e-7 for c in m.c.values())
    assert all((x.lb or -math.inf) <= x.value <= (x.ub or math.inf) for x in m.x.values())


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_multipliers_are_the_objectives_slope_in_each_bound(sense):
    """Each variable is held by one limit, so the multiplier is the slope of x**2 there."""
    m = model_of(
        [0] * 7,
        [FREE, FREE, FREE, FREE, (5, 9), (-9, -6), (7, 7)],
        lambda *x: [
            int(sense) * sum(v**2 for v in x),
            *(x[0] >= 1, x[1] <= -2, x[2] == 3, (4, x[3], 8), x[0] <= 50),
        ],
        sense,
    )
    solve(m)
    found = [m.dual[c] for c in m.c.values()]
    found += [m.ipopt_zL_out[m.x[4]], m.ipopt_zU_out[m.x[5]]]
    found += [m.ipopt_zL_out[m.x[6]] + m.ipopt_zU_out[m.x[6]]]
    assert found == pytest.approx([sense * d for d in (2, -4, 6, 8, 0, 10, -12, 14)], abs=1e-6)


def test_blocks_fixed_variables_and_mutable_params():
    m = pyo.ConcreteModel()
    m.total = pyo.Param(initialize=6, mutable=True)
    m.count = pyo.Var(domain=pyo.Integers)
    m.count.fix(2)
    m.unused = pyo.Var(domain=pyo.Binary)
    m.part = pyo.Block([1, 2])
    for block in m.part.values():
        block.x = pyo.Var(bounds=(0.1, None))
        block.gain = pyo.Expression(expr=log(block.x))
    m.off = pyo.Block()
    m.off.never = pyo.Constraint(expr=m.part[1].x <= -1)
    m.off.deactivate()
    m.constant = pyo.Constraint(expr=m.count == 2)
    m.limit = pyo.Constraint(expr=m.part[1].x + m.part[2].x <= m.total)
    m.gain = pyo.Objective(expr=m.part[1].gain + m.count * m.part[2].gain, sense=pyo.maximize)
    for total in (6, 30):  # shares follow the weights 1 and 2
        m.total = total
        solve(m)
        assert [b.x.value for b in m.part.values()] == pytest.approx([total / 3, total * 2 / 3])
    assert m.unused.value is None

    m.part[1].own = pyo.Objective(expr=(m.part[1].x - 4) ** 2)
    with pytest.raises(lw.ModelError, match="several active objectives"):
        solve(m)
    solve(m.part[1])
    assert m.part[1].x.value == pytest.approx(4)


def test_equations_without_an_objective_and_nothing_free():
    m = model_of([1], [PLUS], lambda x: [x, x**2 == 2])
    m.objective.deactivate()
    solve(m)
    assert values(m) == pytest.approx([R2])
    m.x.fix()
    assert pyo.check_optimal_termination(solve(m))
    m.x.fix(3)
    assert solve(m).solver.termination_condition == Ending.infeasible


def test_solution_can_be_loaded_later():
    m = hs71()
    with pyo.SolverFactory("lotwise") as solver:
        assert solver.available()
        assert solver.version() >= (3, 11)
        results = solver.solve(m, load_solutions=False, symbolic_solver_labels=True)
    assert values(m) == [1, 5, 5, 1]
    m.solutions.load_from(results)
    assert values(m) == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-6)
    assert len(m.dual) == 2


@pytest.mark.parametrize(
    ("bounds", "parts", "endings"),
    [
        (FREE, lambda x: [x, x**2 <= -1], [Ending.infeasible]),
        ((2, 1), lambda x: [x], [Ending.infeasible]),
        (FREE, lambda x: [-(x**2)], [Ending.unbounded]),
        (FREE, lambda x: [log(x - 5)], [Ending.solverFailure]),
    ],
)
def test_a_failed_solve_loads_nothing(bounds, parts, endings):
    m = model_of([1], [bounds], parts)
    results = solve(m)
    assert results.solver.termination_condition in endings
    assert (values(m), len(results.solution), len(m.dual)) == ([1], 0, 0)


def test_scaling_cannot_hide_a_point_that_is_not_stationary():
    """The slope at the start makes IPOPT scale the objective by 1e-8, and so stop early."""
    m = model_of([30], [FREE], lambda x: [pyo.cosh(x) + (x - 1) ** 4 - x])
    pyo.assert_optimal_termination(solve(m))
    (x,) = values(m)
    assert abs(math.sinh(x) + 4 * (x - 1) ** 3 - 1) < 1e-6


@pytest.mark.slow
@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(-12, 9), st.sampled_from([100, 1000, 10**6]))
def test_the_objectives_unit_does_not_move_the_optimum(power, start):
    """Harris's lot size, sqrt(A D / (h / 2))."""
    m = model_of([start], [(1, None)], lambda q: [(200 * 60000 / q + 0.01 * q) * 10.0**power])
    pyo.assert_optimal_termination(solve(m))
    assert values(m) == pytest.approx([math.sqrt(200 * 60000 / 0.01)], rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize(
    ("start", "bounds", "parts", "least"),
    [  # each least value by hand
        ([0], (-2, 2), lambda x: [-(x**2)], -4),  # starts on a maximum
        ([0], (-1, 1), lambda x: [-(x**4)], -1),  # ... that has no curvature
        ([1], (-2, 2), lambda x: [x**3], -8),  # meets an inflection
        ([0, 0, 0], (-1, 1), lambda a, b, c: [a * b * c], -1),  # a flat saddle
        ([0, 1], FREE, lambda a, b: [b, a**2 + b**2 == 1], -1),  # the top of a circle
        ([2, 3], FREE, lambda a, b: [(a * b - 1) ** 2], 0),  # a valley of minima
        ([1], FREE, lambda x: [x**8], 0),
        ([1, 1], PLUS, lambda a, b: [a, a + b <= 4], 0),
        ([5], FREE, lambda x: [x**2, 1e-12 * x >= 1e-12], 1),
        ([0.3, 0.3], PLUS, lambda a, b: [a + 3 * b, a + b == 1, 2 * a + 2 * b == 2], 1),
        ([0, 0], FREE, lambda a, b: [a + b, a == 1, b == 2, a + b == 3], 3),
    ],
)
def test_awkward_points_and_rows(start, bounds, parts, least, unit):
    m = model_of(start, [bounds] * len(start), parts)
    m.objective.expr *= unit
    pyo.assert_optimal_termination(solve(m))
    assert m.objective() / unit == pytest.approx(least, rel=1e-6, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize(
    "cost",
    [
        lambda a, b: -log(a),
        lambda a, b: -pyo.sqrt(a),
        lambda a, b: a**3 + b**2,
        lambda a, b: a + b + sin(a - b),
        lambda a, b: (a - b) ** 2 - log(a + b),
    ],
)
def test_an_objective_without_a_floor_is_never_optimal(cost, unit):
    m = model_of([1, 8 / 7], [FREE] * 2, lambda a, b: [unit * cost(a, b)])
    assert not pyo.check_optimal_termination(solve(m))


def test_further_runs_share_the_limit_and_the_log(tmp_path):
    def tiny():
        return model_of([100], [(1, None)], lambda q: [(1.2e7 / q + 0.01 * q) / 1e6])

    needed = solve(tiny(), logfile=tmp_path / "log").solver.iterations
    counts = re.findall(r"Number of Iterations\.+: (\d+)", (tmp_path / "log").read_text())
    assert len(counts) > 1
    assert sum(map(int, counts)) == needed
    short = solve(tiny(), options={"max_iter": needed - 1}).solver
    assert (short.termination_condition, short.iterations) == (Ending.maxIterations, needed - 1)


def test_scaling_suffix(capsys):
    m = model_of([3], [FREE], lambda x: [1 + x**2, x >= -5])
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.objective, 1000), (m.x[0], 4), (m.c[0], 7)])
    solve(m, tee=True, options={"nlp_scaling_method": "user-scaling", "print_level": 8})
    shown = capsys.readouterr().out
    assert float(
        re.search(r"Number of Iterations.*?Objective\.+: +(\S+)", shown, re.S)[1]
    ) == pytest.approx(1000)
    assert re.findall(r"([xd]) scaling vector\[ +1\]= (\d)", shown) == [("x", "4"), ("d", "7")]
    m.scaling_factor[m.objective] = -1  # IPOPT would maximise
    with pytest.raises(lw.ModelError, match="scaling_factor of objective"):
        solve(m, options={"nlp_scaling_method": "user-scaling"})


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_warm_start_suffixes(sense):
    """From the solution with its multipliers, IPOPT has nothing to do."""
    bounds = [FREE, (5, 9), (-9, -6)]
    m = model_of([0] * 3, bounds, lambda *x: [int(sense) * sum(v**2 for v in x), x[0] == 1], sense)
    solve(m)
    for side in "LU":
        m.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
        m.component(f"ipopt_z{side}_in").update(m.component(f"ipopt_z{side}_out"))
    warm = {"warm_start_init_point": "yes", "max_iter": 0}
    warm |= {f"warm_start_{push}": 1e-12 for push in ("bound_push", "mult_bound_push")}
    pyo.assert_optimal_termination(solve(m, options=warm))
    m.ipopt_zU_in.clear()
    assert solve(m, options=warm).solver.termination_condition == Ending.maxIterations


def test_an_option_file_in_the_working_folder_never_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    assert solve(hs71()).solver.termination_condition == Ending.maxIterations
    pyo.assert_optimal_termination(solve(hs71(), options={"max_iter": 50}))
    (tmp_path / "ipopt.opt").write_text("max_itr 1\n")
    with pytest.raises(lw.InputError, match=r"ipopt\.opt.*max_itr"):
        solve(hs71())


def test_a_violating_point_is_not_called_optimal():
    m = model_of([1], [FREE], lambda x: [x, x >= 1])
    results = solve(m, options={"bound_relax_factor": 1e-2})
    assert not pyo.check_optimal_termination(results)
    assert "c[0] is broken" in results.solver.message


def test_options_and_tee(capfd, tmp_path):
    solver = pyo.SolverFactory("lotwise", options={"max_iter": 2.0})
    assert solver.solve(hs71()).solver.termination_condition == Ending.maxIterations
    assert pyo.check_optimal_termination(solver.solve(hs71(), options_string="max_iter=50"))
    assert solver.options.max_iter == 2
    solver.options["max_iter"], solver.options.max_cpu_time = 50, 60
    solver.solve(hs71(), logfile=tmp_path / "log")
    assert capfd.readouterr().out == ""
    assert "Number of Iterations" in (tmp_path / "log").read_text()
    solver.solve(hs71(), tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out
    assert solve(hs71(), timelimit=1e-9).solver.termination_condition == Ending.maxTimeLimit
    with pytest.raises(lw.InputError, match="max_itr"):
        solve(hs71(), options={"max_itr": 3})
    with pytest.raises(lw.InputError, match="tea"):
        solve(hs71(), tea=True)


def test_refusals_name_the_component():
    m = hs71()
    m.x[2].domain = pyo.Integers
    with pytest.raises(lw.ModelError, match=r"x\[2\].*not continuous"):
        solve(m)
    m = hs71()
    m.kink = pyo.Constraint(expr=abs(m.x[0]) <= 4)
    with pytest.raises(lw.ModelError, match="kink"):
        solve(m)
    m = hs71()
    m.one_of = pyo.SOSConstraint(var=m.x, sos=1)
    with pytest.raises(lw.ModelError, match="one_of"):
        solve(m)


@pytest.mark.slow
def test_three_thousand_variables():
    """Minimising sum(i / x_i) with sum(x) <= 1 gives sum(sqrt(i))**2, by Cauchy-Schwarz."""
    n = 3000
    m = model_of(
        [1] * n, [(1e-9, None)] * n, lambda *x: [sum((i + 1) / x[i] for i in range(n)), sum(x) <= n]
    )
    solve(m)
    assert m.objective() == pytest.approx(sum(math.sqrt(i + 1) for i in range(n)) ** 2 / n)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["lotwise, pyomo.environ", "pyomo.environ, lotwise"])
def test_registered_in_either_order_of_import(order, tmp_path):
    code = (
        f"import sys, {order}\n"
        "assert pyomo.environ.SolverFactory('lotwise').available()\n"
        "assert not {'casadi', 'cyipopt'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)


def test_import_stays_light(tmp_path):
    code = "import sys, lotwise; assert not {'pyomo', 'numpy', 'casadi'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)
