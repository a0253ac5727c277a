"""What gets installed."""

import itertools
import subprocess
import sys
import tomllib

from packaging.requirements import Requirement
from paths import ROOT

import lotwise as lw
from lotwise.cli import main

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
FOLDERS = PROJECT["tool"]["setuptools"]["package-dir"]


def test_every_source_folder_is_packaged():
    found = {
        ".".join([package, *file.parent.relative_to(ROOT / folder).parts])
        for package, folder in FOLDERS.items()
        for file in (ROOT / folder).rglob("*.*")
        if file.suffix != ".pyc"
    }
    assert found == set(PROJECT["tool"]["setuptools"]["packages"])


def test_cyipopt_is_required_only_where_it_has_a_wheel():
    builds = [Requirement(r) for r in PROJECT["project"]["dependencies"] if r.startswith("cyipopt")]
    # The platforms of the files of cyipopt-wheels 1.7.0.dev0.
    wheels = {("linux", "x86_64"), ("linux", "aarch64"), ("darwin", "arm64"), ("win32", "AMD64")}
    choices = {
        "python_version": ["3.11", "3.13", "3.14"],
        "platform_python_implementation": ["CPython", "PyPy"],
        "sys_platform": ["linux", "darwin", "win32", "freebsd"],
        "platform_machine": ["x86_64", "aarch64", "arm64", "AMD64", "ppc64le"],
    }
    for values in itertools.product(*choices.values()):
        environment = dict(zip(choices, values, strict=True))
        version, python, *machine = values
        has_wheel = version != "3.14" and python == "CPython" and tuple(machine) in wheels
        assert sum(build.marker.evaluate(environment) for build in builds) == has_wheel, environment


def test_all_has_every_extra():
    extras = PROJECT["project"]["optional-dependencies"]
    assert Requirement(extras["all"][0]).extras == set(extras) - {"all", "test", "dev"}
    assert lw.__version__ == PROJECT["project"]["version"]


def test_every_public_name_is_there_and_documented():
    assert [name for name in lw.__all__ if not getattr(lw, name).__doc__] == []


def test_help_imports_no_solver_stack():
    command = [sys.executable, "-X", "importtime", "-m", "lotwise", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "validate" in done.stdout
    assert "lotwise.cli" in imported
    assert not imported & {"pyomo", "casadi", "cyipopt", "numpy", "pandas", "scipy"}


def test_list_and_describe(capsys):
    assert main(["list"]) == 0
    assert "vendor_buyer" in capsys.readouterr().out
    assert main(["describe", "service_level"]) == 0
    assert "above 0.5 and below 1" in capsys.readouterr().out
    assert main(["describe", "service_levl"]) == 2
    assert "'service_level'" in capsys.readouterr().err
