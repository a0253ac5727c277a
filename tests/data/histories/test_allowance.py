"""The allowance for the error of a short history."""

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.cli import main


def estimate(months, **defaults):
    frame = pd.DataFrame(months).rename(columns=lambda n: f"P{n + 1}")
    return lw.estimate_demand(
        frame,
        periods=list(frame),
        period="month",
        gaps="skip",
        defaults=defaults,
        allow_for_error=True,
    )


@pytest.mark.parametrize(
    "times",
    [
        {"lead_time_months": 3, "review_period_months": 1},
        {"lead_time": 52 / 3},
        {"lead_time_components": [(91, 50, 1), (91 / 3, 20, 2)]},
    ],
)
def test_the_factor_is_as_worked_by_hand(times):
    # 0, 0, 0, 8 has variance 16 and kurtosis 7/3, so c = (7/3 - 1/3) / 4. And h = n = 4.
    out = estimate([[0, 0, np.nan, 0, 8], [5, 5, 5, 5, 5]], **times)
    assert list(out.error_allowance) == pytest.approx([(2 * 1.5) ** 0.5, 1])
    assert list(out.demand_std) == pytest.approx([(3 * 16 * 12 / 52) ** 0.5, 0])
    assert list(out.demand) == [24, 60]


def test_normal_histories_get_about_the_variance_of_student_s_prediction():
    months = np.random.default_rng(0).normal(100, 10, size=(300, 40))
    factors = estimate(months, lead_time_months=10).error_allowance
    assert (factors**2).mean() == pytest.approx((1 + 10 / 40) * 39 / 37, rel=0.01)


def test_a_missing_lead_time_is_warned_of():
    with pytest.warns(lw.InputWarning, match="without a lead time"):
        assert estimate([[0, 0, 0, 8]]).error_allowance[0] == pytest.approx(1.5**0.5)


@pytest.mark.slow
def test_solve_takes_the_flag_only_with_a_history(tmp_path, capsys):
    source, output = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text("sku,lead_time_months,Jan,Feb,Mar,Apr\na,4,0,0,0,8\n")
    command = ["solve", "reorder_point", str(source), "--allow-for-error", "-o", str(output)]
    command += ["--set", "holding_cost=2", "--set", "setup_cost=9", "--set", "fill_rate=0.9"]
    assert main([*command, "--history", "Jan:Apr", "--strict"]) == 0
    assert "not read" not in capsys.readouterr().err
    assert pd.read_csv(output).error_allowance[0] == pytest.approx(3**0.5)
    assert main(command) == 2
    assert "estimated from a --history" in capsys.readouterr().err
