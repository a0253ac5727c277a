"""Every public function documents its arguments and result, and has an example that runs."""

import doctest
import inspect
import re

import matplotlib
import pytest

import lotwise as lw

MODULES = {"lw": lw, "lw.pieces": lw.pieces, "lw.plots": lw.plots}
FUNCTIONS = {
    f"{prefix}.{name}": getattr(module, name)
    for prefix, module in MODULES.items()
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_has_every_argument_the_result_and_an_example(name):
    text, signature = inspect.getdoc(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    arguments = re.search(r"^Args:\n((?: .*\n)+)", text, re.MULTILINE)
    described = re.findall(r"^    (\S[^:]*):", arguments[1] if arguments else "", re.MULTILINE)
    names = set(re.findall(r"\w+", " ".join(described)))
    assert names - {"m"} == set(signature.parameters) - {"m"}  # a piece's m is always the model
    assert "\nReturns:\n" in text or signature.return_annotation in (None, "None")
    assert "\nExample:\n    >>> " in text


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(FUNCTIONS[name]), {}, name, "", 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert result.attempted and not result.failed
