"""Units in the cells of a DataFrame. A week has 7 days, and a year 12 months."""

import pandas as pd
import pytest

import lotwise as lw

F = lw.formulation("service_level", reduce_setup=False, improve_quality=False)
SHARED = {
    "demand_std": 8,
    "setup_cost": 40,
    "holding_rate": 0.25,
    "fill_rate": 0.98,
    "backorder_fraction": 1,
}
SHARED |= {"out_of_control_probability": 0, "defect_cost": 0, "demand": 1200, "unit_cost": 4}
pytestmark = pytest.mark.filterwarnings("error::lotwise.InputWarning")


def solved(defaults=None, **columns):
    return lw.optimize_batch(F, pd.DataFrame(columns), SHARED | (defaults or {}))


@pytest.mark.parametrize(
    "columns",
    [
        {"lead_time": ["14 days", "1.5 weeks"]},
        {"lead_time_days": ["2 wks", "10.5 d"]},
        {"lead_time": pd.to_timedelta([14, 10.5], "D")},
        {"lead_time": pd.Categorical(["14 days", "1.5 weeks"])},
        {"lead_time": [2, 1.5], "demand": "100/month", "unit_cost": "$4 per unit"},
        {"lead_time": [None, "1.5 weeks"], "defaults": {"lead_time": "14 days"}},
    ],
    ids=["text", "converted", "durations", "categories", "rates", "default"],
)
def test_a_unit_gives_the_same_policy_as_the_plain_number(columns):
    out, expected = solved(**columns), solved(lead_time=[2, 1.5])
    assert list(out["cost"]) == pytest.approx(list(expected["cost"]), rel=1e-9)
    assert list(out["r"]) == pytest.approx(list(expected["r"]), rel=1e-9)


def test_the_cells_are_kept_and_accounted_for():
    out = solved(lead_time=["14 days", "3 kg", "1,200 days"])
    assert list(out["lead_time"]) == ["14 days", "3 kg", "1,200 days"]
    assert list(out["status"]) == ["optimal", "invalid", "invalid"]
    assert "such as '14 days' are converted to weeks" in out.attrs["account"]


def test_a_bare_number_among_other_units_gets_a_warning():
    with pytest.warns(lw.InputWarning, match="row 1: lead_time is 21, which is read as weeks"):
        solved(lead_time=["14 days", 21])
