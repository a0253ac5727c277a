"""Write the pages that follow from the source: python docs/reference.py."""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import lotwise as lw
from lotwise.data.schema import PARAMETERS
from lotwise.formulations.printing.latex import LATEX
from lotwise.formulations.problem.functions import FUNCTIONS
from lotwise.formulations.problem.support import DEEPEST, BackEnd, Shape
from lotwise.formulations.registry import BUILT_IN
from lotwise.solve.certification.algebra.from_problem import GLOBAL_SOLVER
from lotwise.solve.nlp.compile.model import SOLVER
from lotwise.solve.simulation.reading import SIMULATION
from lotwise.solve.symbolic.calculus import CALCULUS
from lotwise.solve.symbolic.derive import DERIVE
from lotwise.solve.symbolic.prove.result import PROVER

_SECTION = re.compile(r"(?m)^(Args|Attributes|Returns|Raises|Example):$")
NOTICE = "<!-- Written by docs/reference.py. Change the source and run it again. -->"
LEAD_TIME = """\
The three (Q, r) models take either `lead_time` or `lead_time_components`. In a table, components
are the columns `normal_days_1`, `minimum_days_1`, `crash_cost_1`, `normal_days_2` and so on. A
row's lead time, in either form, replaces the one in the defaults. An empty list is no lead time.

A paper's value is never filled in. Only `weeks_per_year`, `review_period` and `lead_time_std` have
defaults, and in `reorder_point` a target that is left out is 0, which means none.
`$` stands for any one currency.
`defect_rate_variance` is at most `defect_rate_mean * (1 - defect_rate_mean)`, and
`lead_time_max` at least `lead_time_min`."""
BACK_ENDS = (SOLVER, LATEX, CALCULUS, DERIVE, PROVER, GLOBAL_SOLVER, SIMULATION)
SUPPORT = f"""\
Every feature takes a smooth model, with indexed parts, lead-time segments and the normal losses.
The table says which take the further [shapes](shapes.md). A "no" is a `ModelError` that names the
part of the model and says what to do instead. Batches, analyses and sampled checks take what
`optimize` takes, and `export_nl` what `certify` takes. All but `optimize` and `simulate` follow an
expression to a depth of {DEEPEST} operations. [`SolverFactory("lotwise")`](pyomo.md) is for smooth
continuous models only."""


def parameters_page() -> str:
    """Each parameter's meaning, unit and range, and its symbol in each paper."""
    lines = [NOTICE, "", "# Parameters", "", "One name means one thing in every formulation."]
    lines += ["", LEAD_TIME, "", "| Name | Meaning | Unit | Range |", "|---|---|---|---|"]
    for p in PARAMETERS.values():
        meaning, unit = (text.replace("$", r"\$") for text in (p.meaning, p.unit))
        lines.append(f"| `{p.name}` | {meaning} | {unit} | {p.range} |")
    papers = [lw.formulation(name) for name in BUILT_IN]
    lines += [
        "",
        "## Symbols in the papers",
        "",
        "A formulation takes the parameters in its column.",
    ]
    lines += [
        "",
        "| Name | " + " | ".join(f"`{f.name}`" for f in papers) + " |",
        "|---" * (len(papers) + 1) + "|",
    ]
    for name in PARAMETERS:
        cells = [
            f"${f.symbols[name]}$" if name in f.symbols else "yes" * (name in f.parameters)
            for f in papers
        ]
        if any(cells):
            lines.append(f"| `{name}` | " + " | ".join(cells) + " |")
    return "\n".join(lines) + "\n"


def support_page() -> str:
    """The shapes that each back end takes, and the functions that models and formulas may call."""
    lines = [NOTICE, "", "# What each feature takes", "", SUPPORT, ""]
    lines += ["| Shape | " + " | ".join(f"`{end.name}`" for end in BACK_ENDS) + " |"]
    lines += ["|---" * (len(BACK_ENDS) + 1) + "|"]
    for shape in Shape:
        answers = (_answer(back_end, shape) for back_end in BACK_ENDS)
        lines.append(f"| {shape.value} | " + " | ".join(answers) + " |")
    in_part = {
        f"In part: {text[0].lower()}{text[1:]}"
        for e in BACK_ENDS
        for text in e.passes_over.values()
    }
    lines += ["", *sorted(in_part), "", "## Functions", ""]
    lines += ["A formula in a [check](derivations.md) may call each of these.", ""]
    lines += ["| Function | Other spellings | A model gets it from |", "|---|---|---|"]
    for function in FUNCTIONS.values():
        aliases = ", ".join(f"`{alias}`" for alias in function.aliases)
        source = f"`{function.written}`" if function.written else ""
        lines.append(f"| `{function.name}` | {aliases} | {source} |")
    return "\n".join(lines) + "\n"


def _answer(back_end: BackEnd, shape: Shape) -> str:
    if shape in back_end.passes_over:
        return "in part"
    return "no" if shape in back_end.refuses else "yes"


def api_page() -> str:
    """Each public name's signature and docstring."""
    lines = [NOTICE, "", "# API reference", ""]
    lines += [
        "Everything public, after `import lotwise as lw`. Wherever a call takes a formulation,"
    ]
    lines += ["its name works too. `lotwise COMMAND --help` describes the command line."]
    public = {name: getattr(lw, name) for name in lw.__all__}
    for title, test in (("Functions", inspect.isfunction), ("Classes", inspect.isclass)):
        lines += ["", f"## {title}"]
        for name, thing in public.items():
            lines += _entry(f"lw.{name}", thing) if test(thing) else []
    for name, module in public.items():
        if inspect.ismodule(module):
            lines += ["", f"## lw.{name}"]
            for member in module.__all__:
                lines += _entry(f"lw.{name}.{member}", getattr(module, member))
    return "\n".join(lines) + "\n"


def _entry(name: str, thing: Any) -> list[str]:
    lines = ["", f"### {name}"]
    is_result = dataclasses.is_dataclass(thing) and "_repr_html_" in dir(thing)
    if not is_result and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        lines += ["", f"`{name.rpartition('.')[2]}{_signature(thing)}`"]
    lines += ["", _markdown(inspect.getdoc(thing) or "")]
    if is_result:
        names = [f.name for f in dataclasses.fields(thing) if not f.name.startswith("_")]
        lines += ["", "Attributes: " + ", ".join(f"`{name}`" for name in names) + "."]
    members = vars(thing).items() if inspect.isclass(thing) else ()
    own = [(key, m) for key, m in members if not key.startswith("_") and hasattr(m, "__get__")]
    lines += [""] * bool(own)
    for key, member in own:
        call = _signature(member) if inspect.isfunction(member) else ""
        lines.append(f"- `{key}{call}`: {_first_part(inspect.getdoc(member) or '')}")
    return lines


def _markdown(docstring: str) -> str:
    """A docstring with its sections, such as Args, as Markdown."""
    text, *sections = _SECTION.split(docstring)
    parts = [text.strip()]
    for title, indented in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title == "Example":
            parts.append(f"```pycon\n{body}\n```")
        elif title in ("Args", "Attributes", "Raises"):
            parts += [f"**{title}**", re.sub(r"(?m)^(\S.*?): ", r"- `\1`: ", body)]
        else:
            parts += [f"**{title}**", body]
    return "\n\n".join(parts)


def _first_part(docstring: str) -> str:
    return " ".join(_SECTION.split(docstring)[0].split())


def _signature(thing: Any) -> str:
    """Without annotations, whose text differs between versions of Python."""
    shown = [
        p.replace(annotation=p.empty, default=_Named(p.default) if _opaque(p) else p.default)
        for p in inspect.signature(thing).parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(shown))


def _opaque(parameter: inspect.Parameter) -> bool:
    return " at 0x" in repr(parameter.default)


class _Named:
    def __init__(self, value: object) -> None:
        self.text = getattr(value, "__name__", str(value))

    def __repr__(self) -> str:
        return self.text


PAGES = {"parameters.md": parameters_page, "support.md": support_page, "api.md": api_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (Path(__file__).parent / file).write_text(page(), encoding="utf-8")
