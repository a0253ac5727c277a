"""`lotwise describe`."""

import argparse

from lotwise.data.indexed import spread
from lotwise.data.remarks import first_few
from lotwise.formulations.formulation import every_choice, for_item
from lotwise.formulations.members import entries_of
from lotwise.formulations.to_latex import to_latex
from lotwise.solve.display import Page, cell_text
from lotwise.solve.nlp.compile.model import reference_model

from . import model_input


def run(args: argparse.Namespace) -> int:
    """Show a formulation's options, parameters and decisions."""
    f, given = model_input.model_and_defaults(args)
    f = for_item(f, given)
    if args.latex:
        print(to_latex(f))
        return 0
    model = reference_model(f)
    page = Page(f"{f.name}: {f.title}".removesuffix(": "), [f.citation] if f.citation else [])
    if choices := every_choice(f):
        rows = [
            (o, str(f.options.get(o, c[0])), ", ".join(map(str, c))) for o, c in choices.items()
        ]
        page.table(("Option", "Value", "Choices"), rows)

    example_cells = spread(f.parameters, f.example)

    def example(name: str) -> str:
        value = f.example.get(name, "")
        if f.parameters[name].index and (cells := entries_of(name, example_cells)):
            return first_few([cell_text(example_cells[cell]) for cell in cells], 3, ", ...")
        return f"{len(value)} of them" if isinstance(value, list) else cell_text(value)

    def meaning(name: str) -> str:
        parameter = f.parameters[name]
        default = "" if parameter.default is None else f" (default {parameter.default:g})"
        return parameter.meaning + (default if name in f.required else " (not needed)")

    page.table(
        ("Parameter", "Unit", "Range", "Example", "Meaning"),
        [
            (f"{n}[{p.index}]" if p.index else n, p.unit, p.range, example(n), meaning(n))
            for n, p in f.parameters.items()
        ],
    )
    for title, names in (("Decision", model.names), ("Derived value", list(model.outputs))):
        if names:
            described = [(n, model.units[n], model.meanings[n]) for n in names]
            page.table((title, "Unit", "Meaning"), described)
    parts = (("Cost terms", list(model.terms)), ("Constraints", model.constraint_names))
    listed = [f"{title}: {', '.join(names) or 'none'}" for title, names in parts]
    if model.declarations.maximised:
        listed.insert(
            0, f"Maximised: {model.declarations.maximised}, which is minus the sum of the terms"
        )
    print(page.text(), "\n".join(listed), sep="\n\n")
    return 0
