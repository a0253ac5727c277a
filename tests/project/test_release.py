"""What release 0.1.0 took and made keeps working. tests/stored/release_0_1 was written by it.

In `flags.txt`, the part of a flag in brackets could be left out.
"""

import argparse
import pickle
from pathlib import Path

import pytest

import lotwise as lw
from lotwise.cli import main

STORED = Path(__file__).parents[1] / "stored" / "release_0_1"


@pytest.mark.parametrize(
    "line", (STORED / "flags.txt").read_text().splitlines(), ids=lambda line: line.split()[0]
)
def test_the_shortest_form_of_each_flag_keeps_its_meaning(line, monkeypatch, capsys):
    class Parsed(Exception):
        pass

    def stop(parser, arguments):
        raise Parsed(parser, arguments)

    command, *flags = line.split()
    with monkeypatch.context() as patch, pytest.raises(Parsed) as caught:
        patch.setattr(argparse.ArgumentParser, "parse_args", stop)
        main([command, *(flag.partition("[")[0] + "=1" for flag in flags)])
    parser, arguments = caught.value.args
    full = [flag.replace("[", "").rstrip("]") for flag in flags]
    assert arguments == [command, *(f"{flag}=1" for flag in full)]
    with pytest.raises(SystemExit):
        parser.parse_args([command, "--help"])
    assert set(full) <= set(capsys.readouterr().out.replace(",", " ").split())


@pytest.mark.slow
def test_pickled_solutions_open_whole_and_their_formulations_solve():
    solutions = pickle.loads((STORED / "solutions.pickle").read_bytes())
    assert len(solutions) == 6
    for stored in solutions.values():
        assert "optimal" in str(stored) and stored.ipopt_options == {} and len(stored.candidates)
        again = lw.optimize(stored.formulation, stored.params)
        assert again.cost == pytest.approx(stored.cost, rel=1e-7)
    assert solutions["in packs"].formulation.options["reduce_setup"] is False
