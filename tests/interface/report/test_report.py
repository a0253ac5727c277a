"""What a report says, and that writing one loses nothing."""

import json
import re
import sys
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import NAMES

import lotwise as lw
from lotwise.report import document

CHANG = lw.formulation("service_level")
ITEMS = pd.DataFrame({"sku": ["a", "b", "c"], "demand": [600, 1200, -1]})


@pytest.fixture
def report(tmp_path):
    def write(result, *args, **options):
        return lw.write_report(result, tmp_path / "r.html", *args, **options).read_text("utf-8")

    return write


def words(html):
    visible = re.sub(r"<(script|style).*?</\1>", "", html, flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", visible)).split())


def tables(html):
    embedded = re.findall(r'<script type="application/json">(.*?)</script>', html)
    return [pd.DataFrame(data["rows"], columns=data["names"]) for data in map(json.loads, embedded)]


def numbers(column):
    return pd.to_numeric(column.str.replace(",", "")).to_numpy()


def batch_of(f, items=ITEMS, **options):
    return lw.optimize_batch(f, items, f.example, details=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_solution_shows_its_cost_values_terms_and_inputs(report, name):
    f = lw.formulation(name)
    solution = lw.optimize(f, f.example)
    html = report(solution)
    for expected in (f"{solution.cost:,.2f}", *solution.values, *solution.breakdown, *f.example):
        assert expected in words(html)
    assert ("<img" in html) == ("L" in solution.values)


def test_a_solution_without_an_optimum_says_why(report):
    solution = lw.optimize(CHANG, CHANG.example, fix={"L": 99})
    assert "infeasible" in (text := words(report(solution)))
    assert solution.message in text


@pytest.mark.slow
def test_a_curve_for_other_limits_says_so(report):
    solution = lw.optimize(CHANG, CHANG.example, fix={"Q": 300})
    assert "other limits" in words(report(solution))
    assert "other limits" not in words(report(solution, fix={"Q": 300}))


def test_reports_need_no_matplotlib(report, monkeypatch):
    for module in ["matplotlib", *(m for m in sys.modules if m.startswith("matplotlib."))]:
        monkeypatch.setitem(sys.modules, module, None)
    html = report(lw.optimize(CHANG, CHANG.example))
    assert "<img" not in html
    assert "plot extra" in html
    assert 'class="bar ' in report(batch_of(CHANG), CHANG, defaults=CHANG.example)


@pytest.mark.parametrize(
    ("name", "off", "fix"),
    [
        ("service_level", {"reduce_setup": False, "improve_quality": False}, {"L": 8}),
        ("defective_lots", {"reduce_setup": False}, {"L": 8}),
        ("variable_backorder", {"reduce_setup": False, "improve_quality": False}, {"L": 8}),
        ("lead_time_variance", {"reduce_variance": False}, {}),
        ("vendor_buyer", {}, {"m": 1}),
    ],
)
def test_the_baseline_is_the_papers_solution_with_investment_switched_off(report, name, off, fix):
    f = lw.formulation(name)
    batch = batch_of(f, ITEMS.assign(demand=ITEMS["demand"] / 600 * f.example["demand"]))
    expected = batch_of(f.with_options(**off), batch[["demand"]], method="analytical", fix=fix)
    html = report(batch, f, defaults=f.example)
    rows = tables(html)[-1]
    assert numbers(rows["baseline_cost"]) == pytest.approx(expected["cost"], abs=0.01, nan_ok=True)
    saving = (expected["cost"] - batch["cost"]).sum()
    assert f"Saving {document.amount(saving)} " in words(html)
    assert f"Total cost {batch['cost'].sum():,.0f} " in words(html)


def test_the_largest_saving_comes_first(report):
    text = words(report(batch_of(CHANG), CHANG, defaults=CHANG.example))
    assert "no investment and no crashing, and Q, k optimised again" in text
    assert re.search(r"weeks b [\d,.]+ .* a [\d,.]+ .*Rows that need attention", text)


def test_the_baseline_keeps_the_callers_restrictions(report):
    limits = {"fix": {"Q": 200}, "bounds": {"L": (None, 6)}}
    html = report(batch_of(CHANG, **limits), CHANG, defaults=CHANG.example, **limits)
    fix = {"Q": 200, "L": 6, "A": 200, "eta": 0.0002}
    expected = lw.optimize(CHANG, CHANG.example, fix=fix).cost
    assert numbers(tables(html)[-1]["baseline_cost"])[0] == pytest.approx(expected, abs=0.01)
    assert "rows cost more than their baseline" not in html


def test_a_baseline_from_a_column_leaves_out_blank_cells(report):
    batch = batch_of(CHANG, ITEMS.assign(today=[300, np.nan, 300]))
    html = report(batch, CHANG, defaults=CHANG.example, baseline={"Q": "today"})
    costs = numbers(tables(html)[-1]["baseline_cost"])
    expected = lw.optimize(CHANG, CHANG.example, fix={"Q": 300}).cost
    assert costs == pytest.approx([expected, np.nan, np.nan], abs=0.01, nan_ok=True)
    assert "1 of the solved rows have no optimum under the baseline" in html


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"defaults": CHANG.example | {"holding_cost": 30}}, "defaults that the batch was solved"),
        ({"defaults": None}, "missing"),
        ({"formulation": CHANG.with_options(distribution="normal")}, "options and defaults"),
        ({"baseline": {"QQ": 1}}, "unknown decision 'QQ'"),
        ({"baseline": {"Q": "nowhere"}}, "unknown column 'nowhere'"),
        ({"baseline": {"Q": [1, 2]}}, "one number a row"),
        ({"sections": {"x": 3}}, "must be a DataFrame"),
    ],
)
def test_arguments_that_would_give_false_savings_are_refused(report, options, message):
    batch, usual = batch_of(CHANG), {"formulation": CHANG, "defaults": CHANG.example}
    with pytest.raises(lw.InputError, match=message):
        report(batch, **usual | options)


def test_rows_that_need_attention_come_in_order_of_urgency(report):
    f = CHANG.with_options(improve_quality=False)
    items = pd.DataFrame(
        {
            "sku": ["fine", "lumpy", "warned", "bad"],
            "demand": [600, 600, 600, -1],
            "out_of_control_probability": [None, None, 0.01, None],
            "intermittent": [False, True, False, None],
        }
    )
    listed = tables(report(batch_of(f, items), f, defaults=f.example))[0]
    assert listed["sku"].tolist() == ["bad", "warned", "lumpy"]
    assert listed["reason"].tolist() == ["invalid", "warning 1", "intermittent"]
    assert "demand is -1" in listed["detail"][0]


@pytest.mark.slow
def test_each_warning_is_written_once_with_its_count(report):
    def assume(m):
        lw.pieces.add_assumption(m, m.demand <= 1000, "Demand is high.")
        lw.pieces.add_assumption(m, m.demand <= 2000, "Demand is high. Very high.")

    f = CHANG.extend(assume)
    batch = batch_of(f, pd.DataFrame({"demand": [600, 1500, 1600, 2500]}))
    html = report(batch, f, defaults=f.example)
    assert "warning 1 3 Demand is high. warning 2 1 Demand is high. Very high." in words(html)
    assert html.count("Demand is high.") == 2
    assert tables(html)[0]["reason"].tolist() == ["warning 2, warning 1", "warning 1", "warning 1"]


def test_a_batch_shows_r_with_units_and_even_decimals(report):
    batch = batch_of(CHANG, pd.DataFrame({"demand": [60, 600, 60000]}))
    html = report(batch, CHANG, defaults=CHANG.example)
    savings, rest = words(html).split("Largest savings")[-1].split("Rows that need attention")
    assert "cost $/year Q units r units k A $/setup" in savings
    assert "saving $/year Q units r units" in rest
    rows = tables(html)[-1]
    for name in ("cost", "Q", "r", "k", "A", "eta", "L", "dual_service_level"):
        assert len({len(text.partition(".")[2]) for text in rows[name]}) == 1
        assert numbers(rows[name]) == pytest.approx(batch[name], rel=0.005)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.floats(-1e9, 1e9, allow_subnormal=False), min_size=1, max_size=30))
def test_rounding_a_column_keeps_every_sign_and_the_largest_value(values):
    shown = [float(document._even(values, "units")(x).replace(",", "")) for x in values]
    assert np.sign(shown).tolist() == np.sign(values).tolist()
    assert max(map(abs, shown)) == pytest.approx(max(map(abs, values)), rel=0.005)


@pytest.mark.slow
def test_a_budgets_total_is_not_counted_as_one_more_investment(report):
    f = CHANG.extend(lw.pieces.add_investment_budget, {"investment_budget": 1500})
    html = report(batch_of(f, ITEMS[:2]), f, defaults=f.example, baseline={})
    assert "Invested 3,000 $" in words(html)  # both budgets bind


def test_a_model_declares_its_own_baseline(report):
    def model(m):
        lw.pieces.add_decision(m, "n", "Trucks", domain=pyo.PositiveIntegers, baseline=2)
        m.cost_terms["all"] = m.demand / m.n + m.n

    f = lw.Formulation("trucks", model, parameters=["demand"], example={"demand": 100})
    html = report(lw.optimize_batch(f, pd.DataFrame({"demand": [100]})), f)
    assert "same item with n = 2 (trucks)." in words(html)
    assert tables(html)[-1]["saving"].tolist() == ["32.00"]  # 100/2 + 2, less 100/10 + 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        (lambda m: m.Q <= 100, "$/year per unit Saving per unit of slack in Q <= 100"),
        (lambda m: m.A <= 50, "$/year per ($/setup) Saving per unit of slack in A <= 50"),
        (lambda m: m.setup_invested <= 9, "per $ Saving per unit of slack in setup_invested <= 9"),
        (lambda m: (9, m.Q, 100), "per unit Saving per unit of slack in 9 <= Q <= 100"),
        (lambda m: 7 * m.L <= 25, "per unit Saving per unit of slack in 7*L <= 25"),  # not weeks
        (lambda m: 90 == m.r, "per unit Saving per unit added to the right of r == 90"),
    ],
)
def test_a_shadow_price_has_a_unit_and_a_meaning(report, limit, expected):
    f = CHANG.extend(lambda m: m.add_component("mine", pyo.Constraint(expr=limit(m))))
    solution = lw.optimize(f, f.example)
    batch = report(batch_of(f, ITEMS[:1]), f, defaults=f.example, baseline={})
    for text in (words(report(solution)), " ".join(str(solution).split()), words(batch)):
        assert expected in text
    assert "per unit Saving per unit of slack in 2*expected_shortage <=" in words(batch)


@pytest.mark.parametrize(
    "items",
    [
        ITEMS[:0],
        ITEMS[2:],
        ITEMS.set_index(pd.Index(["x", "x", "y"])),
        ITEMS.set_index(["sku", pd.Index([1, 2, 3])]),
        ITEMS.assign(cost=1.0, status="old", saving="s", row=7, reason="r", detail="d"),
        ITEMS.assign(when=pd.Timestamp("2020-01-01"), n=pd.array([1, None, 3]), listed=[[1]] * 3),
        pd.concat([ITEMS, ITEMS["sku"]], axis=1),
        ITEMS.rename(columns={"sku": 0}),
    ],
)
def test_every_row_and_column_of_an_awkward_batch_is_kept(report, items):
    batch = batch_of(CHANG, items)
    for arguments in ({"formulation": CHANG, "defaults": CHANG.example}, {}):
        found = tables(report(batch, **arguments))
        added = 4 if arguments and (batch["status"] == "optimal").any() else 1
        assert not len(items) or found[-1].shape == (len(items), batch.shape[1] + added)


def test_a_table_beyond_the_limit_says_what_it_leaves_out(report, monkeypatch):
    monkeypatch.setattr(document, "MOST_ROWS", 2)
    assert "the first 2 of 3 rows" in report(batch_of(CHANG))


def test_a_validation_run_puts_mismatches_first(report):
    verdicts = ["agrees", "rounding", "erratum", "mismatch", "ipopt_only"]
    figures = pd.DataFrame({"formulation": "f", "printed": 128422.61, "verdict": verdicts})
    html = report(figures, sections={"Formulas": pd.DataFrame({"claim": ["Q = 1"]})})
    differing, everything, extra = tables(html)
    assert differing["verdict"].tolist() == ["mismatch", "erratum", "rounding"]
    assert everything["printed"].tolist() == ["128,422.61"] * 5
    assert extra["claim"].tolist() == ["Q = 1"]
    assert "Validation failed" in html
    assert "Validation failed" not in report(figures[:3])
    assert "failed. Audit: 1 unexplained" in report(figures[:3], sections={"Audit": figures})


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.sampled_from(["</script>", "<!--", "<b>", '"', "&lt;", "\\", "é", "\u2028"])))
def test_text_adds_no_markup(pieces):
    def page(text):
        made = document.Document(text, text)
        made.section(text)
        made.paragraph(text)
        made.cards([(text, text, text)])
        made.bars({text: {text: 1.0}})
        made.picture(b"", text)
        made.listing([text], [[text]])
        made.table(pd.DataFrame({text: [text]}))
        return made.html()

    text = "x" + "".join(pieces)
    assert page(text).count("<") == page("x").count("<")
    assert tables(page(text))[0][text].tolist() == [text]


def test_a_failed_write_keeps_the_old_report(tmp_path, monkeypatch):
    path = tmp_path / "r.html"
    path.write_text("old")

    def full_disk(self, text, **_):
        self.write_bytes(b"half")
        raise OSError("no space left")

    monkeypatch.setattr(Path, "write_text", full_disk)
    with pytest.raises(OSError, match="no space"):
        lw.write_report(batch_of(CHANG), path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("r.html", "old")]


def test_what_is_no_result_or_no_place_for_one_is_refused(tmp_path):
    for result, path, message in (
        (ITEMS, "r.html", "a report needs"),
        (batch_of(CHANG), "items.csv", r"must end in \.html"),
        (batch_of(CHANG), "absent/r.html", "no folder"),
    ):
        with pytest.raises(lw.InputError, match=message):
            lw.write_report(result, tmp_path / path)
    assert not list(tmp_path.iterdir())
