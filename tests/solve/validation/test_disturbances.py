"""Proof that the harness can fail: each part of each paper is made wrong in turn, and is caught.

The parts are listed from the models and from what the analytical solutions return, so a new cost
term, constraint or derived value is tested without an edit here.
"""

import functools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from instances import NAMES

import lotwise as lw
from lotwise.data.papers.figures import read_printed
from lotwise.formulations.building.builder import call_with_options
from lotwise.formulations.formulation import as_built_in, checked_item
from lotwise.formulations.traversal import mentioned
from lotwise.solve.analytical import ask
from lotwise.solve.instance import Instance
from lotwise.solve.nlp.ipopt import call

WRONG = 1.0001  # ten times the gap that cross_check allows in a value
SAMPLES = 12  # enough for every constraint to bind somewhere, or its disturbance would be missed


def default_variant(name):
    f = lw.formulation(name)
    return f._copy(_choices={option: (value,) for option, value in f.options.items()})


def with_first_row(f):
    """A paper's formulation with only the first row of its printed figures."""
    return f._copy(_identity=f"first row of {f.name}", printed=read_printed(f.name)[:1])


def mismatches(f, samples=SAMPLES):
    """The notes of the mismatches, joined."""
    return " ".join(lw.cross_check(f, samples=samples).query("verdict == 'mismatch'").note)


# The models


def scale_expression(name, factor, m):
    expression = m.find_component(name)
    expression.set_value(factor * expression.expr)


def scale_left_side(name, factor, m):
    constraint = m.find_component(name)
    left, right = constraint.expr.args
    constraint.set_value(factor * left <= right)


def scale_segment_column(table, name, factor, m):
    """`table` is the field of the model's `Segments` that computes the column `name`."""
    sound = getattr(m.declared.segments, table)

    def disturbed(*arguments):
        columns = sound(*arguments)
        return columns | {name: factor * columns[name]} if name in columns else columns

    m.declared.segments = replace(m.declared.segments, **{table: disturbed})


def model_parts(name):
    """For each part of a model, its name and an edit that multiplies it by a factor."""
    f = lw.formulation(name)
    m = f.build(f.example)
    for expression in m.component_data_objects(pyo.Expression):  # cost terms and derived values
        yield expression.name, functools.partial(scale_expression, expression.name)
    for constraint in m.component_data_objects(pyo.Constraint):
        yield constraint.name, functools.partial(scale_left_side, constraint.name)
    if segments := m.declared.segments:
        for param in sorted(mentioned(m) & set(segments.params)):
            yield param, functools.partial(scale_segment_column, "table", param)
        for output in segments.outputs(checked_item(f, f.example).columns, np.ones(1)):
            yield output, functools.partial(scale_segment_column, "outputs", output)


def edited(name, label, edit):
    f = default_variant(name)
    # Marked as built in, it is searched from the same starts as the paper's own model.
    return as_built_in(f.extend(edit, name=f"{name}: {label}", analytical=f.analytical))


def model_cases():
    for name in NAMES:
        f = lw.formulation(name)
        constraints = f.build(f.example).component_map(pyo.Constraint)
        for part, edit in model_parts(name):
            for factor in (WRONG, 1 / WRONG) if part in constraints else (WRONG,):
                label = f"{part}*{factor:.4f}"
                yield pytest.param(
                    name, label, functools.partial(edit, factor), id=f"{name}-{label}"
                )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "label", "edit"), list(model_cases()))
def test_a_disturbed_model_is_caught(name, label, edit):
    f = edited(name, label, edit)
    notes = mismatches(f, samples=2) or mismatches(f)  # most show at once, which saves time
    assert "by the analytical solution" in notes or "the analytical solution breaks" in notes


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_same_edits_with_a_factor_of_one_pass(name):
    parts = dict(model_parts(name))

    def edit(m):
        for scale in parts.values():
            scale(1, m)

    assert mismatches(edited(name, "undisturbed", edit)) == ""


# The analytical solutions


@pytest.fixture(scope="module")
def solved():
    return {}


@pytest.fixture
def ipopt_once(monkeypatch, solved):
    """Where only the analytical solution changes, IPOPT need not solve the instances again."""

    real = Instance.solve

    def remembered(instance, method, settings):
        if method == "analytical":
            return real(instance, method, settings)
        key = repr((instance.formulation, instance.count, settings.warm_start))
        if key not in solved:
            solved[key] = real(instance, method, settings)
        return solved[key]

    monkeypatch.setattr(Instance, "solve", remembered)


def with_answer(name, change, f=None):
    """The paper's formulation, with `change` applied to what its analytical solution returns."""
    f = f or default_variant(name)

    def analytical(p, options):
        answer = call_with_options(f.analytical, p, vars(options))
        change(answer)
        return answer

    return f._copy(analytical=analytical)


def returned_values():
    for name in NAMES:
        f = lw.formulation(name)
        answer = ask(f, checked_item(f, f.example).columns, 1, {})
        for table in ("values", "breakdown", "duals"):
            yield from ((name, table, key) for key in getattr(answer, table))


@pytest.mark.slow
@pytest.mark.usefixtures("ipopt_once")
@pytest.mark.parametrize(("name", "table", "key"), list(returned_values()))
def test_a_disturbed_or_undefined_analytical_value_is_caught(name, table, key):
    def scale(factor, answer):
        numbers = answer if table == "values" else answer[table]
        numbers[key] = factor * numbers[key]

    for factor in (WRONG, np.nan):
        notes = mismatches(with_answer(name, functools.partial(scale, factor)))
        assert f"{key} is " in notes or "the analytical solution failed" in notes


@pytest.mark.slow
@pytest.mark.usefixtures("ipopt_once")
@pytest.mark.parametrize("name", NAMES)
def test_an_unchanged_answer_passes_and_has_every_reported_value(name):
    table = lw.cross_check(with_answer(name, lambda answer: None), samples=SAMPLES)
    assert "mismatch" not in set(table.verdict)
    assert set(table.left_out) == {""}


@pytest.mark.usefixtures("ipopt_once")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("kept", "words"), [(0, "nothing confirms"), (1, "clearly less")])
def test_a_solution_that_declines_too_much_is_caught(name, kept, words):
    def decline(answer):
        answer["not_applicable"] = answer.get("not_applicable", {}) | {
            "too hard.": np.arange(SAMPLES) >= kept
        }

    assert words in mismatches(with_answer(name, decline))


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "change",
    [{"cost": np.nan}, {"not_applicable": {"too hard.": True}}],
    ids=["no number", "declined"],
)
def test_a_printed_figure_without_its_analytical_value_is_a_mismatch(name, change):
    f = with_answer(name, lambda answer: answer.update(change), lw.formulation(name))
    figures = lw.validate(with_first_row(f))
    assert set(figures.verdict) == {"mismatch"}
    assert figures.ipopt.notna().all()


@pytest.mark.slow
def test_a_figure_that_only_the_model_computes_is_not_confirmed():
    f = with_answer("vendor_buyer", lambda answer: answer.pop("r"))
    assert lw.cross_check(f, samples=2).left_out[0] == "r"
    # Jou et al.'s r = D*L/52 + k*sigma*sqrt(L), at a lead time of 0 where crashing is free.
    row = lw.Printed("Section 3", {"r": "0", "L": "0"}, params={"crash_coefficient": 0})
    f = f.extend(lambda m: None, analytical=f.analytical, printed=[row])
    assert lw.validate(f).verdict.tolist() == ["ipopt_only", "agrees"]


# IPOPT and the warm start


class StaysAtItsStart:
    """Stands in for IPOPT's problem object: it claims success without taking a step."""

    def __init__(self, variables, rows, *_):
        zeros = np.zeros(variables)
        self.info = {"status": 0, "mult_g": np.zeros(rows), "mult_x_L": zeros, "mult_x_U": zeros}

    def solve(self, start, *_):
        return start, self.info

    def __getattr__(self, name):
        return lambda *_: None


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_nothing_agrees_if_ipopt_returns_its_start(monkeypatch, name):
    idle = call.build()._replace(problem=StaysAtItsStart)
    monkeypatch.setattr(call, "build", lambda: idle)
    figures = lw.validate(with_first_row(lw.formulation(name)))
    assert set(figures.verdict) == {"mismatch"}
    assert figures.analytical.notna().all()
    assert set(lw.cross_check(default_variant(name), samples=1).verdict) == {"mismatch"}


@pytest.mark.slow
@pytest.mark.parametrize("column", ["cost", "Q", "cost_holding", "status"])
def test_a_disturbed_warm_start_is_caught_where_no_analytical_solution_applies(monkeypatch, column):
    real = Instance.solve

    def disturbed(instance, method, settings):
        results = real(instance, method, settings)
        if method == "ipopt" and settings.warm_start:
            if column == "status":
                results.status[:] = "failed"
            else:
                numbers = {"cost": results.cost, "cost_holding": results.breakdown["holding"]}
                (numbers | results.values)[column] *= WRONG
        return results

    monkeypatch.setattr(Instance, "solve", disturbed)
    f, both = default_variant("service_level"), ("distribution_free", "normal")
    table = lw.cross_check(f._copy(_choices=f.choices | {"distribution": both}), samples=2)
    normal = table[table.options.str.contains("normal")]
    assert set(normal.verdict) == {"mismatch"}
    words = "the warm start failed" if column == "status" else f"{column} is .* by the warm start"
    assert normal.note.str.contains(words).all()
    assert (normal.warm_gap > 1e-5).all() == (column == "cost")
