"""`Solution.candidates` gives the papers' tables, by lead time or by m."""

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import NAMES

import lotwise as lw

CHANG, CHUANG, SARKAR, NASRI, JOU = map(lw.formulation, NAMES)
each_start = pytest.mark.parametrize("warm_start", [False, True])


@each_start
def test_every_breakpoint_has_its_row_of_changs_table_2(warm_start):
    s = lw.optimize(CHANG, CHANG.example, warm_start=warm_start)
    table = s.candidates
    assert list(table["L"]) == [8, 6, 4, 3] and list(table["segment"]) == [0, 0, 1, 2]
    assert list(table["cost"]) == pytest.approx([3245.25, 3036.68, 2860.21, 2898.02], abs=5e-3)
    assert list(table["Q"].round()) == [147, 134, 122, 125]
    assert set(table["status"]) == {"optimal"} and table["iterations"].sum() == s.iterations


@each_start
def test_the_values_of_m_that_are_tried_include_jous_table_1(warm_start):
    s = lw.optimize(JOU, JOU.example, warm_start=warm_start)
    table = s.candidates.head(5)
    assert list(table["m"]) == [1, 2, 3, 4, 5]
    assert list(table["Q"].round()) == [304, 173, 124, 97, 81]
    printed = [30450.6, 28628.6, 28422.7, 28634.8, 29008.0]  # at those rounded lot sizes
    assert list(table["cost"]) == pytest.approx(printed, rel=1e-5)
    assert s.candidates["iterations"].sum() == s.iterations


def test_an_optimum_inside_a_segment_stands_between_its_ends():
    s = lw.optimize(CHANG, CHANG.example | {"fill_rate": 0.89})  # k >= 0 binds
    assert list(s.candidates["L"]) == [8, s.values["L"], 6, 4, 3] and 6 < s.values["L"] < 8
    assert s.candidates["cost"][1] == s.cost == s.candidates["cost"].min()


@pytest.mark.slow
def test_a_breakpoint_that_is_infeasible_says_so():
    f = CHANG.extend(lambda m: m.add_component("room", pyo.Constraint(expr=m.L**2 + m.k <= 50)))
    table = lw.optimize(f, f.example).candidates.set_index("L")
    assert list(table["status"]) == ["infeasible", "optimal", "optimal", "optimal"]
    assert table.loc[8, ["cost", "Q"]].isna().all()


def test_the_callers_limits_become_the_ends():
    table = lw.optimize(CHANG, CHANG.example, bounds={"L": (3.5, 5)}).candidates
    assert table["status"][0] == "infeasible" and list(table["L"][1:]) == [5, 4, 3.5]
    assert list(lw.optimize(CHANG, CHANG.example, fix={"L": 6}).candidates["L"].dropna()) == [6]


def test_a_cost_that_jumps_at_a_breakpoint_has_a_row_for_each_side():
    def fee(m):
        m.cost_terms["fee"] = m.segment_crash_rate  # 2.8, 8.4 and 35 dollars a week

    table = lw.optimize(CHANG.extend(fee), CHANG.example).candidates
    assert list(table["L"]) == [8, 6, 6, 4, 4, 3]
    assert table["cost"][2] - table["cost"][1] == pytest.approx(8.4 - 2.8)


@pytest.mark.slow
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([CHUANG, SARKAR]),
    st.lists(
        st.tuples(st.integers(1, 9), st.integers(1, 20), st.floats(0.1, 9)), min_size=1, max_size=4
    ),
)
def test_each_row_is_the_analytical_solution_at_its_lead_time(f, parts):
    components = [[least + slack, least, rate] for least, slack, rate in parts]
    params = f.example | {"lead_time_components": components}
    table = lw.optimize(f, params).candidates
    assert len(table) == len(parts) + 1
    for row in table.itertuples():
        exact = lw.optimize(f, params, "analytical", fix={"L": row.L})
        assert row.cost == pytest.approx(exact.cost, rel=1e-9)
