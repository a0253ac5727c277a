"""Write parameters.md from the schema and api.md from the docstrings: python docs/reference.py."""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import lotwise as lw
from lotwise.data.schema import PARAMETERS
from lotwise.formulations.registry import BUILT_IN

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


PAGES = {"parameters.md": parameters_page, "api.md": api_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (Path(__file__).parent / file).write_text(page(), encoding="utf-8")
