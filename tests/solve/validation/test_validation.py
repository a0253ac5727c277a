"""The harness: its verdicts on the five papers, and proof that it can fail."""

import ast
import functools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import NAMES

import lotwise as lw
from lotwise.data.papers import figures as files
from lotwise.data.papers.printed import digits

FREE_ONLY = {
    "distribution": ["distribution_free"],
    "reduce_setup": [True],
    "improve_quality": [True],
}


@functools.cache
def figures_of(name):
    return lw.validate(name)


def figure(name, source, case, quantity):
    return figures_of(name).set_index(["source", "case", "quantity"]).loc[source, case, quantity]


def rebuilt(name, edit=None, **changes):
    """A paper's formulation after `edit`, which keeps its analytical solution and its figures."""
    f = lw.formulation(name)
    (original,) = f._steps

    def model(m, options):
        original(m, options) if f.choices else original(m)
        if edit:
            edit(m)

    kept = {
        "parameters": f.parameters.values(),
        "example": f.example,
        "options": f.choices,
        "analytical": f.analytical,
        "analytical_fixes": f.analytical_fixes,
        "printed": files.read_printed(name),
    }
    return lw.Formulation(name, model, **kept | changes)


def scaling(term, factor):
    def edit(m):
        m.cost_terms[term] = factor * m.cost_terms[term].expr

    return edit


def rows_of(name, *sources):
    return [row for row in files.read_printed(name) if row.source in sources]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tables"),
    list(zip(NAMES, ["234", "23", "3456", "12345", "123"], strict=True)),  # those with results
)
def test_every_table_is_checked_both_ways_and_has_no_mismatch(name, tables):
    figures = figures_of(name)
    assert (
        " ".join(figures)
        == "formulation source case quantity printed analytical ipopt verdict note"
    )
    assert figures[figures.verdict == "mismatch"].to_dict("records") == []
    assert {f"Table {number}" for number in tables} <= set(figures.source)
    assert not figures.duplicated(["source", "case", "quantity"]).any()
    assert np.isfinite(figures[["printed", "analytical", "ipopt"]]).all(axis=None)
    assert np.allclose(figures.ipopt, figures.analytical, rtol=1e-6, atol=1e-11)
    assert (figures.verdict != "agrees").any()
    assert (figures[figures.verdict != "agrees"].note.str.len() > 30).all()
    registered = sum(len(entry.recomputed) for entry in files.read_register(name))
    assert (figures.verdict != "agrees").sum() == registered


def test_there_are_at_least_600_figures():
    assert sum(len(row.figures) for name in NAMES for row in files.read_printed(name)) >= 600


@pytest.mark.slow
def test_the_transposed_cost_of_nasri_et_al_is_an_erratum():
    row = figure("lead_time_variance", "Table 2", "lead_time_max=1", "cost")
    by_2_13 = 1 + math.sqrt(1.375 * (5.2e6 + 30 * 100**2 / 12) / 0.15)
    assert (row.printed, row.verdict) == (6291.68, "erratum")
    assert row.ipopt == pytest.approx(by_2_13, rel=1e-9)


@pytest.mark.slow
def test_a_figure_damaged_in_conversion_agrees_and_says_so():
    row = figure("variable_backorder", "Table 5", "setup_cost=-25%", "cost_change_pct")
    assert row.verdict == "agrees"
    assert "converted text" in row.note


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "term", "source"),
    [
        ("service_level", "defects", "Table 4"),
        ("defective_lots", "defective_holding", "Table 3"),
        ("variable_backorder", "lost_sales", "Table 4"),
        ("lead_time_variance", "backorders", "Table 4"),
        ("vendor_buyer", "crashing", "Table 1"),
    ],
)
def test_one_term_wrong_by_one_percent_is_caught(name, term, source):
    broken = rebuilt(name, scaling(term, 1.01), printed=rows_of(name, source))
    costs = lw.validate(broken).query("quantity == 'cost'")
    assert set(costs.verdict) == {"mismatch"}  # the registered ones too
    assert "mismatch" in set(lw.cross_check(broken, samples=5).verdict)


def test_the_register_does_not_excuse_a_broken_model_that_nothing_else_contradicts():
    rows = rows_of("vendor_buyer", "Table 1")
    broken = rebuilt("vendor_buyer", scaling("setup", 1.001), printed=rows, analytical=None)
    row = lw.validate(broken).query("case == 'm=3' and quantity == 'cost'").iloc[0]
    assert row.verdict == "mismatch"
    assert row.note.startswith("The register expects 28422.60")


@pytest.mark.slow
def test_the_analytical_evai_does_not_use_the_model():
    name = "variable_backorder"
    broken = lw.validate(rebuilt(name, scaling("holding", 1.1), printed=rows_of(name, "Section 4")))
    sound = figures_of(name).query("source == 'Section 4'")
    assert list(broken.analytical) == list(sound.analytical)
    assert set(broken.verdict) == {"mismatch"}


@pytest.mark.slow
def test_ipopt_does_not_depend_on_the_analytical_solution():
    name = "service_level"
    alone = lw.validate(rebuilt(name, analytical=None, printed=rows_of(name, "Table 3")))
    assert list(alone.ipopt) == list(figures_of(name).query("source == 'Table 3'").ipopt)
    assert alone.analytical.isna().all()
    assert set(alone.verdict) == {"ipopt_only"}


@pytest.mark.slow
def test_a_constraint_that_the_analytical_solution_breaks_is_no_excuse():
    def tighter(m):
        m.service_level.set_value(m.expected_shortage <= 0.9999 * (1 - m.fill_rate) * m.Q)

    rows = [lw.Printed("Table 3", {"L": "4"})]
    broken = rebuilt("service_level", tighter, printed=rows, options=FREE_ONLY)
    assert lw.validate(broken).verdict.tolist() == ["mismatch"]
    assert "mismatch" in set(lw.cross_check(broken, samples=10).verdict)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [("Table 9 | m=1 | cost=1.00", "not printed"), ("Table 1 | m=3 | L=6.2165", "twice")],
)
def test_a_register_entry_for_no_figure_or_a_second_one_is_refused(monkeypatch, line, complaint):
    read = files.read_file

    def with_entry(name, kind):
        data = read(name, kind)
        entry = {"title": "t", "verdict": "erratum", "reason": "r", "figures": line}
        return data | {"entry": [*data["entry"], entry]} if kind == "register" else data

    monkeypatch.setattr(files, "read_file", with_entry)
    with pytest.raises(lw.InputError, match=complaint):
        files.read_printed.__wrapped__("vendor_buyer")


@pytest.mark.slow
def test_the_analyses_give_the_recomputed_figures():
    for name, source in (("defective_lots", "Section 6"), ("variable_backorder", "Section 4")):
        f = lw.formulation(name)
        expected = figure(name, source, "example", "evai").analytical
        assert lw.evai(f, f.example).value == pytest.approx(expected, rel=1e-6)
    f = lw.formulation("lead_time_variance")
    expected = figure(f.name, "Section 5", "demand=4000", "break_even_rate_pct").analytical
    found = lw.break_even(f, f.example | {"demand": 4000}, "capital_rate", investment="variance")
    assert 100 * found.value == pytest.approx(expected, rel=1e-5)


# A formulation of a user's own. Harris: Q = sqrt(2*600*200/20) = 109.5445, cost 2190.8902.


def eoq(m):
    lw.pieces.add_decision(m, "Q", start=50)
    m.cost_terms["setup"] = m.setup_cost * m.demand / m.Q
    m.cost_terms["holding"] = m.holding_cost * m.Q / 2


def harris(p, error=0):
    Q = np.sqrt(2 * p.demand * p.setup_cost / p.holding_cost)
    return {"Q": Q * (1 + error), "cost": p.holding_cost * Q}


EXAMPLE = {"demand": 600, "setup_cost": 200, "holding_cost": 20}
EOQ = lw.Formulation("eoq", eoq, parameters=list(EXAMPLE), example=EXAMPLE, analytical=harris)


def judged(figures, analytical=harris, **details):
    f = EOQ._copy(printed=[lw.Printed("Table 1", figures, **details)], analytical=analytical)
    return lw.validate(f).iloc[0]


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        *((text, "agrees") for text in ("110", "109.5", "109.54", "1.1e2", "+109.5445")),
        *((text, "mismatch") for text in ("109", "110.0", "109.55", "109.540", "-110")),
    ],
)
def test_the_tolerance_follows_the_printed_digits(text, verdict):
    assert judged({"Q": text}).verdict == verdict


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(1, 1e6), st.integers(0, 3), st.sampled_from([-2, 0, 2]))
def test_a_print_agrees_exactly_when_it_is_rounded_rightly(demand, places, units_off):
    text = f"{math.sqrt(20 * demand) + units_off * 10**-places:,.{places}f}"
    row = judged({"Q": text}, params={"demand": demand})
    assert row.verdict == ("mismatch" if units_off else "agrees")


def test_the_two_computations_must_agree_however_coarse_the_print():
    row = judged({"Q": "110"}, functools.partial(harris, error=1e-5))
    assert (row.verdict, row.note) == ("mismatch", "IPOPT and the analytical solution disagree.")


def test_a_users_own_register():
    assert judged({"Q": "190"}, errata={"Q": ("109.54", "Typo.")}).note == "Typo."
    assert judged({"Q": "109"}, rounding={"Q": ("109.54", "Cut off.")}).verdict == "rounding"
    assert judged({"Q": "190"}, errata={"Q": ("109.6", "Typo.")}).verdict == "mismatch"
    stale = judged({"Q": "110"}, errata={"Q": ("109.54", "Typo.")})
    assert stale.verdict == "mismatch"
    assert "print is right" in stale.note


def test_a_case_that_the_analytical_solution_declines_rests_on_ipopt_and_says_so():
    row = judged({"cost_setup": "1,200.00"}, fix={"Q": 100})
    assert (row.case, row.verdict) == ("Q=100", "ipopt_only")
    assert math.isnan(row.analytical)
    assert "cannot restrict Q" in row.note


def test_a_case_without_an_optimum_is_a_mismatch():
    f = rebuilt("service_level", printed=[lw.Printed("Table 2", {"Q": "1"}, fix={"L": 20})])
    row = lw.validate(f).iloc[0]
    assert row.verdict == "mismatch"
    assert "infeasible" in row.note


def test_a_row_can_name_a_multiplier_and_replace_the_lead_time():
    # Chang's (19) and (23) at a fixed lead time of 4 weeks, which needs no crashing.
    Q = (540 + math.sqrt(540**2 + 19.4 * 20 * 196 / 0.03)) / 19.4
    multiplier = 10 * (1 + (14 / (0.03 * Q)) ** 2)
    figures = {"dual_service_level": f"{multiplier:.3f}"}
    f = rebuilt("service_level", printed=[lw.Printed("(23)", figures, params={"lead_time": 4})])
    assert lw.validate(f.with_options(reduce_setup=False)).verdict.tolist() == ["agrees"]


@pytest.mark.parametrize(
    ("figures", "details", "complaint"),
    [
        ({"Q": 109.5}, {}, "digits as text"),
        ({"Q": "109,5"}, {}, "digits as text"),
        ({"Q": "nan"}, {}, "digits as text"),
        ({}, {}, "no figures"),
        (["Q"], {}, "must be a dict"),
        ({"Q": "1"}, {"errata": {"cost": ("1", "x")}}, "unknown figure 'cost'"),
        ({"Q": "1"}, {"errata": {"Q": "typo"}}, "recomputed digits, reason"),
        ({"Q": "1.00"}, {"errata": {"Q": ("110", "x")}}, "at least as many places"),
        ({"Qq": "1"}, {}, "Table 1, example: unknown quantity 'Qq'. Did you mean 'Q'"),
        ({"Q": "1"}, {"params": {"demnd": 1}}, "Table 1, demnd=1: .*'demand'"),
    ],
)
def test_a_bad_row_is_refused_with_its_cause(figures, details, complaint):
    with pytest.raises(lw.InputError, match=complaint):
        judged(figures, **details)


def test_digits():
    assert digits("1,019.660") == (1019.66, 0.001)
    assert digits(".5") == (0.5, 0.1)
    assert digits("1.46e-5") == (1.46e-5, 1e-7)


# Random instances

SETUP, QUALITY = {"setup_limit"}, {"quality_limit"}
FOUR = [set(), SETUP, QUALITY, SETUP | QUALITY]
BOUND_CASES = {
    "service_level": [case | {"service_level"} for case in FOUR],  # Chang's (i)-(iv)
    "defective_lots": FOUR[:2],
    "variable_backorder": FOUR,
    "lead_time_variance": [set(), {"variance_limit"}],
    "vendor_buyer": [set(), {"m >= 1"}],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_random_instances_reach_every_bound_case_and_agree(name):
    f = lw.formulation(name)  # gamma demand is compared in test_gamma_demand.py
    choices = {key: tuple(c for c in own if c != "gamma") for key, own in f.choices.items()}
    table = lw.cross_check(f._copy(_choices=choices), samples=80)
    assert table[table.verdict == "mismatch"].note.tolist() == []
    assert set(table.groupby("options").instances.sum()) == {80}
    default = table[(table.options == table.options[0]) & (table.compared > 0)]
    reached = [set(case.split(", ")) - {"interior"} for case in default.case]
    assert all(case in reached for case in BOUND_CASES[name])
    if name == "service_level":
        assert (default.dual_gap < 1e-5).all()


@pytest.mark.slow
def test_a_wrong_multiplier_is_caught_and_its_instance_can_be_rerun():
    chang = lw.formulation("service_level").analytical

    def halved(p, options):
        answer = chang(p, options)
        return answer | {"duals": {"service_level": answer["duals"]["service_level"] / 2}}

    broken = rebuilt("service_level", analytical=halved, options=FREE_ONLY)
    row = lw.cross_check(broken, samples=10).query("verdict == 'mismatch'").iloc[0]
    assert row.cost_gap < 1e-6
    assert row.dual_gap == pytest.approx(0.5)
    instance = ast.literal_eval(row.note.partition("The instance: ")[2])
    multiplier = lw.optimize(broken, instance).duals["service_level"]
    assert f"service_level is {multiplier:.9g}"[:-3] in row.note


def test_a_wrong_decision_with_the_right_cost_is_caught():
    wrong = EOQ._copy(analytical=functools.partial(harris, error=1e-4))
    assert lw.cross_check(wrong, samples=5).verdict.tolist() == ["mismatch"]


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from([0.5, 0.95]))
def test_chance_does_not_fail_a_true_share_nor_pass_a_false_one(seed, declared):
    def half(p):  # the draws are symmetric about the example
        return harris(p) | {"not_applicable": {"Too large.": p.demand > EXAMPLE["demand"]}}

    f = EOQ._copy(analytical=half, analytical_coverage=declared)
    verdicts = lw.cross_check(f, samples=60, seed=seed).verdict.tolist()
    assert verdicts == ["agrees" if declared == 0.5 else "mismatch"]


def test_no_number_is_a_failure_and_only_a_stated_reason_declines():
    def status(**changes):
        f = EOQ._copy(analytical=lambda p: harris(p) | changes)
        return lw.optimize(f, EXAMPLE, "analytical").status

    assert status(Q=np.nan) == status(Q=-1) == "failed"
    assert status(Q=np.nan, not_applicable={"Too hard.": True}) == "not_applicable"


@pytest.mark.slow
def test_the_seed_decides_the_instances():
    def run(seed):
        return lw.cross_check("lead_time_variance", samples=30, seed=seed)

    pd.testing.assert_frame_equal(run(1), run(1))
    assert not run(1).equals(run(2))


@pytest.mark.parametrize(
    ("f", "arguments", "complaint"),
    [
        (EOQ, {"samples": 0}, "samples is 0"),
        (EOQ, {"seed": -1}, "seed is -1"),
        (EOQ, {"spread": math.nan}, "spread is nan"),
        (EOQ._copy(analytical_coverage=90), {}, "analytical_coverage is 90"),
        (EOQ._copy(analytical=None), {}, "no analytical solution"),
        (EOQ._copy(_example={}), {}, "no example"),
    ],
)
def test_cross_check_refuses_what_it_cannot_check(f, arguments, complaint):
    with pytest.raises(lw.InputError, match=complaint):
        lw.cross_check(f, **arguments)


def test_printed_must_hold_printed_rows():
    with pytest.raises(lw.InputError, match=r"list of lotwise\.Printed"):
        lw.validate(EOQ._copy(printed=[{"Q": "110"}]))
