"""The analyses from the command line."""

import pandas as pd
import pytest

from lotwise.cli import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "column", "expected"),
    [
        # Sarkar and Moon's Table 5, Chang's Tables 3 and 4, Nasri's Table 2, Chuang's section 6
        (
            "sensitivity variable_backorder --parameters setup_cost --changes -50% 0.5 "
            "--plot p.png",
            "cost_change_pct",
            [-14.33, 8.38],
        ),
        ("frontier service_level --fill-rates 98.5%,99% --plot p.png", "cost", [2860.21, 3098.94]),
        ("sweep service_level --over fill_rate=0.985:0.995:3 --plot p.png", "L", [4, 3, 3]),
        ("compare service_level --set improve_quality=false", "saving_pct", [0, 4.50]),
        ("sweep lead_time_variance --over lead_time_max=3:4:2:log", "cost", [7052.89, 7158.90]),
        ("evai defective_lots", "L", [6, 4, 4]),
        # (3.6) as a width; and theta * b / A0, the slope of the investment in A0
        ("break-even lead_time_variance lead_time_max --within 1:7", "value", [3.52]),
        ("elasticities service_level --parameters setup_cost --fix L=5", "derivative", [2.9]),
    ],
)
def test_each_command_prints_and_writes(command, column, expected, tmp_path, capsys):
    assert main([*command.split(), "--output", "out.csv"]) == 0
    assert list(pd.read_csv("out.csv")[column]) == pytest.approx(expected, abs=0.005)
    assert column in capsys.readouterr().out
    assert "--plot" not in command or (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_row_without_an_optimum_exits_1_with_the_output_whole(capsys):
    assert (
        main(["sweep", "service_level", "--over", "fill_rate=0.99,1.2", "--output", "o.csv"]) == 1
    )
    assert list(pd.read_csv("o.csv")["status"]) == ["optimal", "invalid"]
    assert "fill_rate is 1.2" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["lead-time", "contours --axes Q L", "breakdown"])
def test_plot(kind, tmp_path):
    assert main(["plot", "vendor_buyer", *kind.split(), "--output", "p.svg"]) == 0
    assert "<svg" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sweep service_level --over demand=1:2:3:4", "LOW:HIGH"),
        ("sweep service_level --over demand=many", "LOW:HIGH"),
        ("sweep service_level --over demand=1:2:1e12", "COUNT"),
        ("sweep service_level --over demand=0:2:3:log", "above 0"),
        ("sweep service_level --over demand=1 --over demand=2", "twice"),
        ("frontier service_level --plot p.doc --output o.csv", ".png"),
        ("frontier service_level --plot p.png --output o.doc", ".csv"),
        ("evai vendor_buyer --output o.csv", "no option distribution"),
        ("plot lead_time_variance lead-time --output p.png", "no lead time"),
    ],
)
def test_unusable_input_exits_2_and_writes_nothing(command, message, tmp_path, capsys):
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
