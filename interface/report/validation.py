"""The page for a validation run."""

from collections.abc import Mapping

import pandas as pd

from .document import Document

_VERDICTS = {
    "mismatch": "not explained",
    "erratum": "both computations differ from the print",
    "conversion": "perhaps damaged in converting the paper's text",
    "quoted": "taken from another paper",
    "rounding": "the paper rounded",
    "ipopt_only": "IPOPT gives the print; no analytical value checks it",
    "no_effect": "the optimum leaves the value open",
    "agrees": "to the printed digits",
}


def validation_page(figures: pd.DataFrame, sections: Mapping[str, pd.DataFrame]) -> Document:
    """The count of each verdict, the figures that differ from the print, and all figures."""
    page = Document(
        f"Validation: {len(figures):,} printed figures",
        "Each figure as printed, beside the analytical solution and IPOPT on the Pyomo model.",
    )
    given = {"mismatch", "agrees", *figures["verdict"]}
    verdicts = [v for v in dict.fromkeys([*_VERDICTS, *figures["verdict"]]) if v in given]
    counts = {verdict: int((figures["verdict"] == verdict).sum()) for verdict in verdicts}
    page.cards([(str(v), f"{counts[v]:,}", _VERDICTS.get(v, "")) for v in reversed(verdicts)])
    for name, table in {"Printed figures": figures, **sections}.items():
        if "verdict" in table and (count := (table["verdict"] == "mismatch").sum()):
            page.paragraph(f"Validation failed. {name}: {count:,} unexplained.", alert=True)

    page.section("By formulation")
    rows = [
        (name, len(part), *(int((part["verdict"] == v).sum()) for v in reversed(verdicts)))
        for name, part in figures.groupby("formulation", sort=False)
    ]
    page.listing(("formulation", "figures", *reversed(verdicts)), rows)

    differing = figures[~figures["verdict"].isin(["agrees", "ipopt_only", "no_effect"])]
    if "note" in differing:  # figures with one cause come together
        causes = differing.groupby(["formulation", "note"], sort=False, dropna=False).ngroup()
        differing = differing.iloc[causes.to_numpy().argsort(kind="stable")]
    differing = worst_first(differing)
    for heading, table in (("Figures that differ", differing), ("All figures", figures)):
        page.section(heading)
        page.table(table, facets=["formulation", "verdict"], digits=8)
    return page


def worst_first(table: pd.DataFrame) -> pd.DataFrame:
    """Mismatches, then errata, then rounding. The order is otherwise kept."""
    if "verdict" not in table:
        return table
    rank = {verdict: place for place, verdict in enumerate(_VERDICTS)}
    return table.sort_values("verdict", key=lambda column: column.map(rank), kind="stable")
