"""What lotwise needs of Pyomo beyond its public interface, held against the installed Pyomo.

Expected values are what each test gave to Pyomo, or what Pyomo's public interface says.
"""

import ast
import inspect
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import pyomo.environ as pyo
import pytest
from paths import ROOT
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.gdp import Disjunct
from pyomo.opt import SolverResults, SolverStatus

import lotwise as lw
from lotwise.formulations import pyomo_internals as internals


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=3, mutable=True, within=pyo.PositiveReals)
    m.x = pyo.Var(bounds=(0, 4), initialize=2)
    m.y = pyo.Var(initialize=5)
    return m


def test_held_value(m):
    m.formula = pyo.Param(mutable=True, within=pyo.Any, initialize=0)
    m.formula.set_value(doubled := 2 * m.p)
    assert (internals.held_value(m.p), internals.held_value(m.x)) == (3, 2)
    assert internals.held_value(m.formula) is doubled
    assert internals.held_value(7.5) is None


def test_without_values_restores_them_after_an_error_too(m):
    with pytest.raises(KeyError), internals.without_values([m.p, m.x]):
        assert (m.p.value, m.x.value, m.y.value) == (None, None, 5)
        raise KeyError
    assert (m.p.value, m.x.value) == (3, 2)


@cache
def marked(kind):
    return type(kind.__name__, (kind,), {"__slots__": (), "original": kind})


def unmarked(kind):
    return kind.original


def test_change_class_of_a_scalar_outlasts_its_construction(m):
    internals.change_class(var := pyo.Var(initialize=7), marked)
    m.z = var
    assert (m.z.original, m.z.value) == (type(m.x), 7)
    internals.change_class(var, unmarked)
    assert type(m.z) is type(m.x)


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (lambda: pyo.Var([1, 2, 3], dense=False), VarData),
        (lambda: pyo.Block(pyo.Any), BlockData),
    ],
    ids=["Var", "Block"],
)
def test_change_class_reaches_present_and_later_entries_of_one_component(m, make, kind):
    m.changed, m.other = make(), make()
    first = m.changed[1]
    internals.change_class(m.changed, marked)
    assert [type(first), type(m.changed[2]), type(m.other[2])] == [marked(kind), marked(kind), kind]
    internals.change_class(m.changed, unmarked)
    assert {type(m.changed[at]) for at in (1, 2, 3)} == {kind}
    assert vars(m.changed).keys() == vars(m.other).keys()


def test_change_class_of_an_indexed_param(m):
    m.q = pyo.Param([1, 2], initialize=4, mutable=True)
    internals.change_class(m.q, marked)
    assert [(type(entry), entry.value) for entry in m.q.values()] == [(marked(ParamData), 4)] * 2


def test_external_code(m):
    m.whole = pyo.ExternalFunction(fgh=divmod)
    m.parts = pyo.ExternalFunction(function=math.sin, gradient=math.cos, hessian=math.tan)
    m.compiled = pyo.ExternalFunction(library="absent.so", function="f")
    assert internals.external_code(m.whole) == (divmod, None, None, None)
    assert internals.external_code(m.parts) == (None, math.sin, math.cos, math.tan)
    assert internals.external_code(m.compiled) is None


def test_called_function_and_operands(m):
    m.callback = pyo.ExternalFunction(function=math.hypot)
    m.compiled = pyo.ExternalFunction(library="absent.so", function="f")
    for function in (m.callback, m.compiled):
        call = function(m.x, m.p)
        assert internals.called_function(call) is function
        assert [one.name for one in internals.operands(call)] == ["x", "p"]
    assert [one.name for one in internals.operands(m.x / m.y)] == ["x", "y"]


def piecewise(m, **changes):
    form = {"pw_pts": [0, 1, 4], "f_rule": [2, 7, 3], "pw_constr_type": "EQ"}
    m.curve = pyo.Piecewise(m.y, m.x, **form | changes)
    return m.curve


@pytest.mark.parametrize(("kind", "relation"), [("EQ", "=="), ("UB", "<="), ("LB", ">=")])
def test_piecewise_form(m, kind, relation):
    form = internals.piecewise_form(piecewise(m, pw_constr_type=kind))
    assert form.x is m.x and form.y is m.y
    assert (list(form.xs), list(form.ys), form.relation) == ([0, 1, 4], [2, 7, 3], relation)


def test_set_piecewise_variables(m):
    internals.set_piecewise_variables(piecewise(m), m.y, m.x)
    x, y = m.curve.referenced_variables()
    assert x is m.y and y is m.x


def test_listed_heights_keep_their_params(m):
    assert internals.has_listed_heights(piecewise(m, f_rule=[2, m.p, 3]))
    first, second, third = internals.listed_heights(m.curve, None)
    assert (first, third) == (2, 3) and second is m.p


def test_listed_heights_by_index(m):
    m.u, m.v = pyo.Var([1, 2], bounds=(0, 4)), pyo.Var([1, 2])
    points = {"pw_pts": {1: [0, 4], 2: [0, 4]}, "f_rule": {1: [1, 2], 2: [5, 6]}}
    m.curves = pyo.Piecewise([1, 2], m.v, m.u, pw_constr_type="EQ", **points)
    assert internals.listed_heights(m.curves, 2) == [5, 6]


def test_a_function_lists_no_heights(m):
    assert not internals.has_listed_heights(piecewise(m, f_rule=lambda m, x: x * x))
    assert internals.listed_heights(m.curve, None) == []


@pytest.mark.parametrize(
    "changes",
    [
        *({"pw_repn": name} for name in ("SOS2", "CC", "DCC", "INC", "MC", "LOG", "DLOG")),
        {"pw_constr_type": "UB"},  # which is concave, so Pyomo needs no binaries
        {"pw_constr_type": "UB", "force_pw": True},
    ],
    ids=str,
)
def test_fresh_piecewise_has_the_parts_that_pyomo_made(m, changes):
    def parts(block):
        return [(part.local_name, part.ctype, len(part)) for part in block.component_objects()]

    made = parts(piecewise(m, **changes))
    m.curve.added = pyo.Constraint(expr=m.x <= 1)
    scratch = internals.fresh_piecewise(m.curve)
    assert parts(scratch.piecewise) == made


def test_attach_symbol_map(m):
    results, symbols = SolverResults(), pyo.SymbolMap()
    results.solver.status = SolverStatus.ok
    symbols.addSymbol(m.x, "v0")
    solution = results.solution.add()
    solution._cuid = False
    solution.variable["v0"] = {"Value": 3.5}
    internals.attach_symbol_map(results, symbols)
    m.solutions.load_from(results)
    assert m.x.value == 3.5


class Hypotenuse:
    name = "hypotenuse"

    def __call__(self, a, b):
        return math.hypot(a, b)


def test_a_call_expression_is_a_node_like_pyomos_own(m):
    call = internals.CallExpression([m.p, 2 * m.x], Hypotenuse())
    assert pyo.value(call + 1) == 6
    assert (str(call), call.getname(), call.nargs()) == ("hypotenuse(p, 2*x)", "hypotenuse", 2)
    assert [var.name for var in identify_variables(call)] == ["x"]
    assert pyo.value(replace_expressions(call, {id(m.x): 0})) == 3
    assert call.polynomial_degree() is None
    m.length = pyo.Expression(expr=call)
    for other in (m.clone(), pickle.loads(pickle.dumps(m))):
        other.x.fix(0)
        assert (pyo.value(other.length), other.length.polynomial_degree()) == (3, 0)
    assert pyo.value(m.length) == 5


def test_applied():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    assert internals.applied(m.x**2, [3, 4]) == 81


def test_each_function_has_a_contract_test():
    functions = inspect.getmembers(internals, inspect.isfunction)
    own = [name for name, one in functions if one.__module__ == internals.__name__]
    text = Path(__file__).read_text()
    assert own and [name for name in own if f"internals.{name}(" not in text] == []


# The source


@cache
def sources():
    """The nodes of each file's syntax tree."""
    folders = ("data", "formulations", "solve", "interface")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    return {
        file.relative_to(ROOT).as_posix(): list(ast.walk(ast.parse(file.read_bytes())))
        for file in files
    }


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def reached(tree):
    """The attributes that code uses on anything but `self`, and the names that it imports."""
    for node in tree:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") not in ("self", "cls"):
            yield node.attr
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (*node.module.split("."), *(alias.name for alias in node.names))
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "").endswith("attr"):
            yield from (arg.value for arg in node.args[1:2] if isinstance(arg, ast.Constant))


def defined(tree):
    """The functions and fields of a module's own classes, and what they set on `self`."""
    for node in tree:
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            yield node.target.id
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "self":
            yield node.attr


# Of named tuples, SymPy's printers, ctypes, os and argparse.
NOT_PYOMOS = {"_replace", "_fields", "_asdict", "_print", "_name", "_exit"}
NOT_PYOMOS |= {"_negative_number_matcher", "_getframe"}
INTERNALS = "formulations/pyomo_internals.py"


@pytest.mark.slow
def test_only_one_module_uses_pyomos_private_attributes():
    own = {name for file, tree in sources().items() if file != INTERNALS for name in defined(tree)}
    of_pyomo = {name for name in reached(sources()[INTERNALS]) if is_private(name)}
    assert {"_value", "_data", "_fcn"} <= of_pyomo
    found = set()
    for file, tree in sources().items():
        # A name that Pyomo has too counts as lotwise's own only in the file that defines it.
        allowed = NOT_PYOMOS | (own - of_pyomo) | set(defined(tree))
        if file != INTERNALS:
            found |= {(file, name) for name in set(reached(tree)) - allowed if is_private(name)}
    assert found == set()


@pytest.mark.slow
def test_no_model_depends_on_who_calls():
    """Frames serve only to place a warning, and to hold back Ctrl-C while CasADi runs."""
    of_frames = {"_getframe", "currentframe", "f_back", "f_locals", "getouterframes"}

    def inspects_frames(tree):
        names = set(reached(tree))
        uses_inspect = "inspect" in names or any(getattr(n, "id", "") == "inspect" for n in tree)
        return bool(names & of_frames) or (uses_inspect and "stack" in names)

    found = {file for file, tree in sources().items() if inspects_frames(tree)}
    assert found <= {"data/remarks.py", "solve/nlp/compile/interrupts.py"}


# A build


def state_of_pyomo(m):
    """The attributes of Pyomo's classes, and the classes of one model's components."""
    kinds = {pyo.Var, pyo.Param, pyo.ConcreteModel, Disjunct, VarData, ParamData, BlockData}
    kinds |= {type(part) for part in m.component_objects()}
    attributes = {base: dict(vars(base)) for kind in kinds for base in kind.__mro__}
    return attributes, [type(part) for part in (m, *m.component_data_objects())]


@pytest.mark.slow
def test_a_build_leaves_pyomos_classes_and_other_models_alone(m):
    m.many = pyo.Var([1, 2], initialize=1)
    before, seen = state_of_pyomo(m), []

    def look():
        fresh = pyo.ConcreteModel()
        fresh.x = pyo.Var(initialize=9)
        seen.append((state_of_pyomo(m), type(fresh.x), fresh.x.value, m.x.value, pyo.value(m.p)))

    def model(own):
        own.x = pyo.Var(initialize=1)
        own.y = pyo.Var(initialize=own.x.value)  # a read, so later builds pretend other values
        own.cost_terms["all"] = 1 + (own.x - own.p) ** 2 + (own.y - m.x.value) ** 2
        look()
        with ThreadPoolExecutor(1) as pool:
            pool.submit(look).result()

    solution = lw.optimize(lw.Formulation("own", model, parameters=["p"]), {"p": 7})
    assert solution.values == pytest.approx({"x": 7, "y": 2})
    look()
    assert len(seen) > 3
    assert all(one == (before, type(m.x), 9, 2, 3) for one in seen)


def test_a_built_model_has_pyomos_own_classes_again():
    def model(m):
        m.x = pyo.Var([1, 2], initialize=1)
        m.shop = pyo.Block([1], rule=lambda block, i: block.add_component("y", pyo.Var()))
        m.cost_terms["all"] = m.p * m.x[1] ** 2

    built = lw.Formulation("own", model, parameters=["p"]).build({"p": 7})
    parts = built.component_data_objects((pyo.Var, pyo.Param, pyo.Block))
    assert {type(part).__module__.partition(".")[0] for part in parts} == {"pyomo"}
