"""A lead time in one form replaces one in another, wherever parameters are laid over others."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw
from lotwise.cli import main
from lotwise.data.components import flatten, overridden

F = lw.formulation("variable_backorder")
PARTS = {"lead_time_components": F.example["lead_time_components"]}
REST = {name: value for name, value in F.example.items() if name not in PARTS}
FORMS = st.sampled_from([{"lead_time": 5}, PARTS, flatten(PARTS)])


@pytest.mark.slow
@given(FORMS, FORMS)
@settings(derandomize=True, deadline=None)
def test_the_later_form_gives_the_policy_that_it_gives_alone(first, later):
    laid_over = lw.optimize(F, overridden(REST | first, later))
    assert laid_over.cost == lw.optimize(F, REST | later).cost


def test_one_cell_leaves_the_other_components():
    assert overridden(PARTS, {"crash_cost_1": 9}) == PARTS | {"crash_cost_1": 9}


@pytest.mark.parametrize("fixed", ["lead_time", "lead_time_days"])
def test_cells_on_the_command_line_replace_a_fixed_lead_time(tmp_path, capsys, fixed):
    costs = tmp_path / "costs.toml"
    costs.write_text("".join(f"{n} = {json.dumps(v)}\n" for n, v in (REST | {fixed: 5}).items()))
    cells = [f"--set={name}={value}" for name, value in flatten(PARTS).items()]
    assert main(["solve", F.name, "--defaults", str(costs), *cells]) == 0
    assert "2,806.114" in capsys.readouterr().out  # Sarkar and Moon (2014), Example 1
