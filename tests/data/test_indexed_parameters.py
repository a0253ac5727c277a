"""How lists, dicts and columns become an item's members and their numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw
from lotwise.data.checks import check_one, check_table
from lotwise.data.indexed import numbers_of
from lotwise.data.members import MAX_MEMBERS

SCHEMA = {
    "need": lw.Parameter("need", above=0, index="shops"),
    "rent": lw.Parameter("rent", at_least=0, index="shops"),
}


def read(**params):
    return numbers_of(SCHEMA, check_one(SCHEMA, SCHEMA, params).columns)


def read_rows(columns, **defaults):
    cells = {name: np.array(values, dtype=float) for name, values in columns.items()}
    items = check_table(SCHEMA, SCHEMA, len(next(iter(cells.values()))), cells, defaults)
    rows = range(items.count)
    return [items.problems.get(row) or numbers_of(SCHEMA, items.columns, row) for row in rows]


@pytest.mark.parametrize(
    "need",
    [[5, 7], (5, 7), np.array([5.0, 7.0]), {2: 7, 1: 5}, {"1": 5, "2": 7}, "[5, 7]"],
    ids=str,
)
def test_a_list_is_numbered_from_one_and_a_number_serves_all(need):
    assert read(need=need, rent=3) == {"need[1]": 5, "need[2]": 7, "rent[1]": 3, "rent[2]": 3}


def test_keys_are_matched_by_name_and_keep_their_order():
    found = read(need=pd.Series({"York": 5, "Bath": 7}), rent={"Bath": 1, "York": 2})
    assert list(found.items()) == [
        ("need[York]", 5), ("need[Bath]", 7), ("rent[York]", 2), ("rent[Bath]", 1),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        ({"need": [5, 7, 9], "rent": [1, 2]}, r"rent\[3\] is missing; the shops are 1, 2, 3"),
        ({"need": {"a": 5}, "rent": {"b": 1}}, r"need\[b\] is missing"),
        ({"need": {"a": 5, "b": 6}, "rent": [1, 2]}, r"need\[1\], need\[2\] are missing"),
        ({"need": [5, None, 9], "rent": 1}, r"need\[2\] is missing"),
        ({"need_1": 5, "need_3": 9, "rent": 1}, r"need_2 is missing, though need_3 is given"),
        ({"need": [5, -1], "rent": 1}, r"need\[2\] is -1; it must be above 0"),
        ({"need": [5, "many"], "rent": 1}, r"need\[2\] is 'many'; it must be a number"),
        ({"need": [[5, 6]], "rent": 1}, r"need\[1\] is .*; it must be a number"),
        ({"need": [], "rent": 1}, "need is empty"),
        ({"need": 5, "rent": 1}, "give a list or a dict"),
        ({"need": pd.Series([5, 6], ["a", "a"]), "rent": 1}, "need gives a twice"),
        ({"need": {1.5: 5}, "rent": 1}, "use text or a whole number"),
        ({"need": range(1, 10**9), "rent": 1}, f"the limit is {MAX_MEMBERS}"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_members_are_refused_by_name(params, complaint):
    with pytest.raises(lw.ParameterError, match=complaint):
        read(**params)


def test_rows_differ_in_length_and_a_gap_spoils_only_its_row():
    nan = np.nan
    short, long, gap = read_rows(
        {"need_1": [1, 2, 3], "need_2": [nan, 4, nan], "need_3": [nan, 5, 6]}, rent=0
    )
    assert short == {"need[1]": 1, "rent[1]": 0}
    assert [long[f"need[{i}]"] for i in (1, 2, 3)] == [2, 4, 5]
    assert "need_2 is missing" in gap


def test_named_members_may_be_absent_anywhere():
    (row,) = read_rows({"need[a]": [1], "need[b]": [np.nan], "need[c]": [3]}, rent=2)
    assert row == {"need[a]": 1, "need[c]": 3, "rent[a]": 2, "rent[c]": 2}


def test_one_column_changes_one_member_of_the_defaults_and_says_so():
    with pytest.warns(lw.InputWarning, match="have no column"):
        (row,) = read_rows({"need_2": [9]}, need=[5, 6], rent=[1, 2])
    assert row == {"need[1]": 5, "need[2]": 9, "rent[1]": 1, "rent[2]": 2}


@pytest.mark.slow
@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.floats(0.1, 1e6), min_size=1, max_size=4), min_size=1, max_size=4))
def test_a_row_of_a_table_is_read_as_its_list_would_be(rows):
    columns = {
        f"need_{i + 1}": [row[i] if i < len(row) else np.nan for row in rows] for i in range(4)
    }
    assert read_rows(columns, rent=1) == [read(need=row, rent=1) for row in rows]
