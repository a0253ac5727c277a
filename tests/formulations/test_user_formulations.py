"""A formulation in a file or package of the user's own, and the three worked examples."""

import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from by_hand import CRASH_COSTS, WEEKS, loss
from instances import random_items
from paths import ROOT
from pytest import approx
from scipy.optimize import minimize, minimize_scalar

import lotwise as lw
from lotwise.cli import main

EXAMPLES = ROOT / "docs" / "examples"
# The cost is least at Q = sqrt(FEE * demand), where it is twice that.
MODEL = """
from __future__ import annotations
import dataclasses
import lotwise as lw

@dataclasses.dataclass
class Tariff:
    fee: float

def model(m):
    lw.pieces.add_decision(m, "Q")
    m.cost_terms["all"] = Tariff(FEE).fee * m.demand / m.Q + m.Q

mine = lw.Formulation("mine", model, parameters=["demand"], example={"demand": 100}, title="Mine")

if __name__ == "__main__":
    raise RuntimeError
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="my_model.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def cost(name):
    return lw.optimize(name, {"demand": 100}).cost


def test_a_file_is_run_once_and_again_when_edited(write):
    path = write(MODEL + "FEE = 4")
    assert cost(path) == approx(40) and lw.formulation(str(path)) is lw.formulation(path)
    write(MODEL + "FEE = 9")
    assert cost(path) == approx(60)


def test_an_edit_to_what_the_file_builds_on_is_noticed(write):
    write("FEE = 4", "tariffs.py")
    base = write(MODEL + "from tariffs import FEE", "base.py")
    path = write(f"import lotwise as lw\nf = lw.formulation({str(base)!r}).extend(lambda m: None)")
    before = list(sys.path)
    assert cost(path) == approx(40)
    write("FEE = 9", "tariffs.py")
    assert cost(path) == approx(60) and sys.path == before and "tariffs" not in sys.modules


def test_choosing_among_several(write):
    text = MODEL + "FEE = 4\ndear = mine.extend(lambda m: m.cost_terms.add('more', 5))\n"
    with pytest.raises(lw.InputError, match="several formulations: mine, dear"):
        lw.formulation(write(text))
    assert cost(f"{write(text)}:dear") == approx(45)
    with pytest.raises(lw.InputError, match="Did you mean 'dear'"):
        lw.formulation(f"{write(text)}:deer")
    assert cost(write(text + "formulation = dear")) == approx(45)
    assert cost(write(MODEL + "FEE = 4\nother = lw.formulation('vendor_buyer')")) == approx(40)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = 1", "my_model.py defines no formulation"),
        ("x = 1\ny = 1 / 0", "my_model.py, line 2: ZeroDivisionError"),
        ("def model(m:\n", "SyntaxError"),
        ("import sys\nsys.exit(0)", "line 2: SystemExit"),
        ("import lotwise as lw\nlw.formulation(__file__)", "loads itself"),
        (MODEL, "my_model.py, line 12) raised NameError"),
        (None, "there is no such file"),
    ],
)
def test_an_unusable_file_is_explained(write, tmp_path, capsys, text, words):
    path = write(text) if text else tmp_path / "absent.py"
    assert main(["solve", str(path)]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.slow
def test_a_formulation_travels_without_its_files(write):
    neighbour = write("def fee():\n    return 4", "tariffs.py")
    path = write(MODEL.replace("FEE", "tariffs.fee()") + "import tariffs")
    f = lw.formulation(path)
    path.unlink()
    neighbour.unlink()
    assert cost(pickle.loads(cloudpickle.dumps(f))) == approx(40)
    script = "import lotwise as lw, pickle, sys; print(pickle.load(sys.stdin.buffer).required)"
    fresh = subprocess.run(
        [sys.executable, "-c", script], input=cloudpickle.dumps(f), capture_output=True, check=True
    )
    assert b"demand" in fresh.stdout


@pytest.mark.slow
def test_a_files_model_runs_on_workers_and_on_dask(write):
    distributed = pytest.importorskip("distributed")
    path, frame = write(MODEL + "FEE = 4"), pd.DataFrame({"demand": [1, 4, 9, 16]})
    out = lw.optimize_batch(path, frame, workers=2, chunk_size=2)
    assert list(out.cost) == approx([4, 8, 12, 16])
    with distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        assert list(lw.optimize_batch(path, frame, client=client).cost) == approx([4, 8, 12, 16])


def test_entry_points(write, tmp_path, monkeypatch, capsys):
    write(MODEL + "FEE = 4", "acme_models.py")
    write("raise RuntimeError('no licence')", "acme_broken.py")
    write("Metadata-Version: 2.1\nName: acme\nVersion: 1\n", "acme-1.dist-info/METADATA")
    entries = [
        "[lotwise.formulations]",
        "acme = acme_models:mine",
        "broken = acme_broken:f",
        "number = acme_models:FEE",
        "vendor_buyer = acme_models:mine",
    ]
    write("\n".join(entries), "acme-1.dist-info/entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path)
    assert cost("acme") == approx(40)
    assert lw.formulation("vendor_buyer").name == "vendor_buyer"
    with pytest.raises(lw.ModelError, match="no licence"):
        lw.formulation("broken")
    assert main(["list"]) == 0
    out, err = capsys.readouterr()
    assert "acme" in out and "service_level" in out and "broken" not in out
    assert all(words in err for words in ("no licence", "not a Formulation", "a built-in one"))


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_is_short_public_and_valid(path, capsys):
    text = path.read_text()
    assert len(text.splitlines()) <= 60 and "from lotwise" not in text and "._" not in text
    assert main(["solve", str(path)]) == 0
    f = lw.formulation(path)
    if f.printed:  # the others are compared with calculations of their own, in other tests
        assert main(["validate", str(path)]) == 0
        assert set(lw.validate(path).verdict) == {"agrees" if f.analytical else "ipopt_only"}


def test_porteus_against_a_search_over_the_lot_size():
    f = lw.formulation(EXAMPLES / "porteus.py")
    frame = random_items(f, 20, 10, seed=2)

    def least(p):  # for a given Q, each level has its own first-order condition
        def at(log_lot):
            Q, i = np.exp(log_lot), p.capital_rate
            A = min(p.setup_cost, i * p.setup_investment * Q / p.demand)
            rework = p.defect_cost * p.demand * Q / 2
            eta = min(p.out_of_control_probability, i * p.quality_investment / rework)
            invested = p.setup_investment * np.log(p.setup_cost / A)
            invested += p.quality_investment * np.log(p.out_of_control_probability / eta)
            return A * p.demand / Q + p.holding_cost * Q / 2 + rework * eta + i * invested

        return minimize_scalar(at, bounds=(-10, 15), options={"xatol": 1e-9}).fun

    expected = [least(p) for p in frame.itertuples()]
    for method in ("ipopt", "analytical"):
        assert list(lw.optimize_batch(f, frame, method=method).cost) == approx(expected)


@pytest.mark.slow
def test_vendor_buyer_with_quality_against_scipy():
    def present_value(z, m):  # Jou et al.'s (3) with their example's data, plus the investment
        (Q, L, eta), D, i = np.exp(z), 1000, 0.1
        decay = np.exp(-i * Q / D)
        stock = (Q + 2.33 * 7 * np.sqrt(L)) * (1 - decay) + Q * decay + D / i * (decay - 1)
        run = 400 + m * (25 + 1000 / L**3 + 0.2 * 25 * stock / i) + 15 * (m * Q) ** 2 * eta / 2
        vendor = 0.2 * 20 * Q / 2 * (m * (1 - D / 3200) - 1 + 2 * D / 3200) / i
        return run / (1 - np.exp(-i * m * Q / D)) + vendor + 400 * np.log(2e-4 / eta)

    start = np.log([120, 6, 1e-5])
    found = {m: minimize(present_value, start, (m,), "Nelder-Mead").fun for m in range(1, 9)}
    f = lw.formulation(EXAMPLES / "vendor_buyer_quality.py")
    solution = lw.optimize(f, f.example)
    values = solution.values
    assert (values["m"], solution.cost) == approx(min(found.items(), key=lambda pair: pair[1]))
    assert values["buyer_cost"] + values["vendor_cost"] == approx(solution.cost)


def test_defective_lots_under_a_fill_rate_against_scipy():
    def cost(k, L):  # Chuang et al.'s (6) without shortage costs, at the smallest Q allowed
        spread = 7 * np.sqrt(L)
        Q = spread * loss(k) / (0.015 * 0.8)
        A = min(200, 580 * 0.8 * Q / 600)
        orders = 600 / (0.8 * Q) * (A + np.interp(L, WEEKS, CRASH_COSTS))
        return 580 * np.log(200 / A) + orders + 20 * k * spread + 10 * Q + 1.6 * 600 / 0.8

    f = lw.formulation(EXAMPLES / "defective_lots_fill_rate.py")
    params = {n: v for n, v in f.example.items() if n not in ("shortage_cost", "lost_sale_cost")}
    solution = lw.optimize(f, params)
    expected = min(
        minimize_scalar(cost, bounds=(0, 4), args=(L,)).fun for L in np.linspace(3, 8, 21)
    )
    assert solution.cost == approx(expected)
    assert solution.values["achieved_fill_rate"] == approx(0.985)
