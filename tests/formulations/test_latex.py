"""LaTeX from the model. Expected strings are written from the papers' equations."""

import re

import pyomo.environ as pyo
import pytest
from derivation_models import EOQ, WELLS
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw
from lotwise.cli import main
from lotwise.data.schema import COMPONENTS, PARAMETERS


def bare(latex):
    return re.sub(r"\\,|\\left|\\right|\s", "", latex)


def test_changs_model_is_in_his_symbols():
    latex = bare(lw.to_latex("service_level"))
    for part in (r"\frac{DA}{Q}", r"A\leA_0", r"\le2\tauQ", r"b\ln(\frac{A_0}{A})", r"0\lek"):
        assert part in latex


@pytest.mark.parametrize("f", [*map(lw.formulation, lw.formulation_names()), WELLS], ids=str)
def test_it_is_balanced_and_names_every_term_and_constraint(f):
    latex, model = lw.to_latex(f), f.build(f.example)
    assert latex.count("{") == latex.count("}") and latex.count(r"\left") == latex.count(r"\right")
    for name in (*model.cost_terms, *model.component_map(pyo.Constraint)):
        assert "({})".format(name.replace("_", r"\_")) in latex


def test_it_follows_options_and_extensions():
    def freight(m):
        m.cost_terms["freight & 5%"] = 3 * m.demand / pyo.sqrt(m.Q)
        m.storage = pyo.Constraint(expr=m.Q <= m.max_stock)

    f = lw.formulation("service_level", distribution="normal", reduce_setup=False)
    latex = bare(lw.to_latex(f.extend(freight, {"max_stock": 100})))
    for part in (r"\frac{3D}{\sqrt{Q}}", r"freight\&5\%", r"Q\le\text{max\_stock}", r"\psi(k)"):
        assert part in latex
    assert "A=A_0" in latex and "I_A" not in latex


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (lambda Q, a: Q - (a + Q**2), "Q-(a+{Q}^{2})"),
        (lambda Q, a: (Q * a) ** 2, "{(aQ)}^{2}"),
        (lambda Q, a: (Q**a) ** 2, "{({Q}^{a})}^{2}"),
        (lambda Q, a: (-Q) ** 2, "{(-Q)}^{2}"),
        (lambda Q, a: a / (Q / (1 + a)), r"\frac{a(1+a)}{Q}"),
        (lambda Q, a: -3 * Q * -a, "3aQ"),
        (lambda Q, a: 3 * 2**Q, r"3\cdot{2}^{Q}"),
        (lambda Q, a: 2e-7 * Q, r"2\cdot10^{-7}Q"),
        (lambda Q, a: Q * a * Q / 2, r"\frac{a{Q}^{2}}{2}"),
    ],
)
def test_brackets_and_signs_keep_the_meaning(term, expected):
    def edit(m):
        m.value_of = pyo.Expression(expr=term(m.Q, m.a))
        m.cost_terms["new"] = m.value_of

    assert rf"value\_of}}={expected}\\" in bare(lw.to_latex(EOQ.extend(edit, {"a": 2}))).replace(
        r"\end", r"\\"
    )


def own_model(decisions, parameters, **details):
    def model(m):
        for name in decisions:
            lw.pieces.add_decision(m, name)
        m.cost_terms["all"] = sum(m.component(name) for name in (*decisions, *parameters))

    return lw.Formulation("own", model, parameters=parameters, **details)


def test_a_users_model_gets_the_usual_symbols():
    names = ["demand", "holding_cost", "setup_cost", "demand_std", "freight"]
    latex = bare(lw.to_latex(own_model(["Q"], names)))
    assert r"Q+D+h+A+\sigma+\text{freight}" in latex and r"D\text{:demand}" in latex


def test_a_usual_symbol_gives_way_to_the_users_own():
    names = ["demand", "holding_cost", "setup_cost", "demand_std"]
    f = own_model(["A", "sigma"], names, symbols={"demand": "h"})
    assert r"A+\sigma+h+H+A_0+\sigma_D" in bare(lw.to_latex(f))


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.sets(st.sampled_from([*"AbDhikLpPsw", "alpha", "pi", "sigma"]), min_size=1))
def test_no_two_names_share_a_symbol(decisions):
    names = [name for name, p in PARAMETERS.items() if name != COMPONENTS and not p.index]
    latex = bare(lw.to_latex(own_model(sorted(decisions), names)))
    total = latex.split(r"\qquad")[0].split("&", 1)[1].replace(r"\\[3pt]&{}", "")
    assert len(set(total.split("+"))) == len(decisions) + len(names)


def test_a_notebook_gets_no_escape_inside_text():
    shown = lw.formulation("service_level")._repr_latex_()
    assert r"\text{: out}\_\text{of}\_\text{control}\_\text{probability}" in shown
    assert not re.search(r"\\text\{[^}]*\\_", shown)


def test_describe_prints_it(capsys):
    assert main(["describe", "vendor_buyer", "--latex"]) == 0
    assert capsys.readouterr().out == lw.to_latex("vendor_buyer") + "\n"
