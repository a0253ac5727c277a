"""SCIP reads an exported model and reaches the optimum."""

import pyscipopt
import pytest
from instances import every_variant

import lotwise as lw
from lotwise.cli import main

SARKAR = lw.formulation("variable_backorder")


def solved(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParam("limits/gap", 1e-5)
    scip.optimize()
    assert scip.getStatus() in ("optimal", "gaplimit")
    return scip.getObjVal(), {var.name: scip.getVal(var) for var in scip.getVars()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "f", [f for f in every_variant() if False not in f.options.values()], ids=repr
)
def test_scip_reaches_the_same_optimum(f, tmp_path):
    cost, values = solved(lw.export_nl(f, f.example, tmp_path / "model.nl"))
    best = lw.optimize(f, f.example)
    assert cost == pytest.approx(best.cost, rel=1e-5)
    for name in values.keys() & {"Q", "q", "L", "m"}:
        assert values[name] == pytest.approx(best.values[name], rel=0.02)


@pytest.mark.slow
def test_one_segment_with_a_fixed_decision(tmp_path):
    path = lw.export_nl(SARKAR, SARKAR.example, tmp_path / "model.nl", segment=2, fix={"A": 150})
    expected = lw.optimize(SARKAR, SARKAR.example, fix={"A": 150}, bounds={"L": (3, 4)})
    assert solved(path)[0] == pytest.approx(expected.cost, rel=1e-5)


@pytest.mark.slow
def test_an_extension_keeps_its_constraint(tmp_path):
    f = SARKAR.extend(lw.pieces.add_storage_limit, {"storage_capacity": 70})
    cost, _ = solved(lw.export_nl(f, f.example, tmp_path / "model.nl"))
    assert cost == pytest.approx(lw.optimize(f, f.example).cost, rel=1e-5) and cost > 2900
    assert "storage" in (tmp_path / "model.row").read_text().split()


@pytest.mark.slow
def test_the_command(tmp_path, capsys):
    assert main(["export", "vendor_buyer", "--output", str(tmp_path / "jou.nl")]) == 0
    assert solved(tmp_path / "jou.nl")[1]["m"] == pytest.approx(3)  # Jou et al., Table 1
    assert main(["export", "vendor_buyer", "--output", str(tmp_path / "jou.lp")]) == 2
    assert "must end in .nl" in capsys.readouterr().err


def test_an_infeasible_model_writes_nothing(tmp_path):
    with pytest.raises(lw.ModelError, match="no feasible policy"):
        lw.export_nl(SARKAR, SARKAR.example, tmp_path / "model.nl", bounds={"L": (9, 10)})
    assert not list(tmp_path.iterdir())
