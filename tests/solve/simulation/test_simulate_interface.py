"""What `simulate` takes, reports and refuses, in Python and on the command line."""

import json
import math

import pandas as pd
import pyomo.environ as pyo
import pytest
from instances import NAMES, every_variant
from matplotlib.figure import Figure

import lotwise as lw
from lotwise.cli import main

F = lw.formulation("variable_backorder")
POLICY = {"Q": 100, "k": 1, "A": 150, "eta": 1e-4, "L": 4}


def short_run(f=F, policy=POLICY, params=None, **options):
    return lw.simulate(f, params or f.example, policy, **{"years": 20} | options)


@pytest.mark.slow
@pytest.mark.parametrize("f", list(every_variant(NAMES[:4]))[::3], ids=repr)
def test_every_term_stands_beside_the_formula_at_the_optimum(f):
    best, simulation = lw.optimize(f, f.example), short_run(f, None)
    table = simulation.table
    assert list(table.index) == [*best.breakdown, "total", "fill_rate"]
    assert table["formula"][:-1].tolist() == pytest.approx([*best.breakdown.values(), best.cost])
    terms = table[:-2]
    assert terms["simulated"].isna().tolist() == [n.endswith("_investment") for n in terms.index]
    assert simulation.cost == pytest.approx(terms["simulated"].fillna(terms["formula"]).sum())
    assert all(
        name in repr(simulation) and name in simulation._repr_html_() for name in table.index
    )


def test_the_seed_fixes_the_result():
    first, again, other = (short_run(seed=seed) for seed in (1, 1, 2))
    assert first.table.equals(again.table)
    assert first.path.equals(again.path)
    assert first.cost != other.cost


@pytest.mark.slow
def test_a_solution_its_values_and_a_reorder_point_are_the_same_policy():
    best = lw.optimize(F, F.example)
    by_r = {name: best.values[name] for name in ("Q", "r", "A", "eta", "L")}
    costs = [short_run(policy=policy).cost for policy in (None, best, best.values, by_r)]
    assert costs == pytest.approx([costs[0]] * 4)
    assert "as k implies, not 5" in short_run(policy=POLICY | {"r": 5}).notes[0]
    assert "as k implies" in short_run(policy=best, params=F.example | {"demand": 900}).notes[0]


def test_a_fault_in_a_cost_term_shows_and_no_term_is_dropped():
    def edit(m):
        m.cost_terms["holding"] = 2 * m.cost_terms["holding"]
        m.cost_terms["freight"] = 3 * m.demand / pyo.sqrt(m.Q)

    plain, edited = short_run(), short_run(F.extend(edit))
    holding, freight = edited.table.loc["holding"], edited.table.loc["freight"]
    assert holding.simulated == plain.table.loc["holding", "simulated"]
    assert holding.difference_pct < -40
    assert "changed by the extension" in holding.note
    assert edited.table.loc["setup", "note"] == ""
    assert math.isnan(freight.simulated)
    assert "not simulated" in freight.note
    assert edited.cost == pytest.approx(plain.cost + 3 * 600 / 10)


@pytest.mark.slow
def test_an_extensions_own_decisions_and_constants_are_used():
    packed = F.extend(lw.pieces.add_pack_size, {"pack_size": 25})
    assert short_run(packed).table.equals(short_run().table)
    dearer = F.extend(lambda m: m.holding_cost.set_value(40))
    assert short_run(dearer).cost == short_run(params=F.example | {"holding_cost": 40}).cost


def own_model(terms, lot="Q", parameters=()):
    def model(m):
        size = lw.pieces.add_decision(m, lot)
        m.cost_terms[terms[0]] = m.setup_cost * m.demand / size
        m.cost_terms[terms[1]] = m.holding_cost * size / 2 + sum(map(m.component, parameters))

    example = {"demand": 600, "setup_cost": 200, "holding_cost": 20} | dict.fromkeys(parameters, 1)
    return lw.Formulation("own", model, parameters=list(example), example=example)


def test_a_users_own_model_is_simulated_by_its_names():
    simulation = short_run(own_model(("setup", "holding")), None, years=500)
    assert simulation.cost == pytest.approx(math.sqrt(2 * 600 * 200 * 20), rel=1e-3)  # Harris


def test_rare_stockouts_get_no_false_interval():
    row = short_run(policy=POLICY | {"k": 5}).table.loc["shortage"]
    assert math.isnan(row.high)
    assert "too few" in row.note


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"f": lw.formulation("vendor_buyer"), "policy": None}, "present value.*production_rate"),
        ({"f": own_model(("a", "b"))}, "none of the cost terms"),
        ({"f": own_model(("setup", "holding"), "lot")}, "no lot size called Q"),
        ({"f": own_model(("setup", "holding"), "Q", ["lead_time"])}, "no reorder point"),
        ({"policy": lw.optimize(F, F.example, fix={"L": 99})}, "no policy to simulate"),
        ({"policy": {"Q": 100}}, "lacks"),
        ({"policy": 3}, "a Solution or a dict"),
        ({"policy": POLICY | {"Q": -1}}, "Q is -1"),
        ({"policy": POLICY | {"eta": 2}}, "cannot be run"),
        ({"policy": POLICY | {"L": -1}}, "cannot be run"),
        ({"policy": POLICY | {"A": -1}}, "no finite cost"),
        ({"policy": POLICY | {"r": "x"}}, "r is 'x'"),
        ({"policy": POLICY | {"Q": 1e-6}}, "warm-up alone"),
        ({"params": F.example | {"demand": -1}}, "demand is -1"),
        ({"demand": "poison"}, "Did you mean 'poisson'"),
        ({"demand": [1]}, "two or more"),
        ({"demand": [[1, 2], [3, 4]]}, "one item's history"),
        ({"demand": [1, None, 2]}, "period 2 of the history is nan"),
        ({"demand": [1, -2]}, "period 2 of the history is -2"),
        ({"demand": [0, 0]}, "no demand"),
        ({"demand": [20, 30]}, "give the history's period"),
        ({"demand": [1, 2], "period": "weak"}, "Did you mean 'week'"),
        ({"demand": [1, 2], "period": "day", "block": 3}, "block is 3"),
        ({"period": "week"}, "describe a history"),
        ({"years": 0}, "years is 0"),
        ({"years": 1e12}, "fewer years"),
        ({"seed": -1}, "seed is -1"),
        ({"confidence": 95}, "confidence is 95"),
    ],
)
def test_what_cannot_be_simulated_is_refused(arguments, message):
    with pytest.raises(lw.InputError, match=message):
        short_run(**arguments)


def test_the_plot_draws_the_path_on_the_given_axes():
    simulation, ax = short_run(policy=POLICY | {"k": 0}), Figure().subplots()
    assert lw.plots.inventory_path(simulation, ax) is ax
    lines = {line.get_label(): line for line in ax.lines}
    assert list(lines["Net stock"].get_ydata()) == simulation.path["net_stock"].tolist()
    assert lines["Order placed"].get_ydata() == pytest.approx(600 * 4 / 52)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (weeks)", "Stock (units)")


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "items.csv": "sku,demand,lead_time\n007,300,2\n7,900,\n",
        "wide.csv": "sku;Jan 2024;Feb 2024;Mar 2024\n007;10,5;0;60\n7;1;2;3\nbad;1;;3\n",
        "long.csv": "month,sold\n1,10.5\n2,0\n3,60\n",
        "base.toml": "".join(
            f"{name} = {json.dumps(value)}\n" for name, value in F.example.items()
        ),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return lambda text: main(["simulate", "variable_backorder", *text.split(), "--years", "20"])


@pytest.mark.slow
def test_the_command_gives_what_the_function_gives(command, tmp_path):
    typed = " ".join(f"--policy {name}={value}" for name, value in POLICY.items())
    assert command(f"{typed} --demand gamma --seed 3 --output t.csv --output p.png") == 0
    expected = short_run(demand="gamma", seed=3).table["simulated"]
    pd.testing.assert_series_equal(pd.read_csv("t.csv", index_col=0)["simulated"], expected)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("history", ["wide.csv", "long.csv --history-quantity sold"])
def test_the_command_picks_an_item_and_its_history(command, capsys, history):
    assert command(f"items.csv --defaults base.toml --item 007 --history {history}") == 0
    params = F.example | {"demand": 300, "lead_time": 2}
    del params["lead_time_components"]
    expected = short_run(F, None, params, demand=[10.5, 0, 60], period="month")
    assert capsys.readouterr().out == f"{expected}\n"


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--fix L=99", 1, "infeasible"),
        ("--policy Q=1 --fix L=4", 2, "cannot go with"),
        ("--item 7", 2, "neither is given"),
        ("items.csv --defaults base.toml", 2, "pick one with --item"),
        ("--history wide.csv --item 8", 2, "0 rows whose first cell is '8'"),
        ("--history wide.csv --item bad", 2, "a blank is no demand"),
        ("--history items.csv --item 7", 2, "--history-quantity"),
        ("--history absent.csv", 2, "absent.csv"),
        ("--history wide.csv --item 7 --output wide.csv", 2, "would replace an input"),
        ("--output t.txt", 2, "must end in"),
    ],
)
def test_the_command_says_what_is_wrong(command, capsys, flags, status, message):
    assert command(flags) == status
    assert message in "".join(capsys.readouterr())
