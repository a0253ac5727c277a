"""Keep the abbreviations of released flags, which a later flag would make ambiguous."""

from collections.abc import Sequence

# The flags of each command in release 0.1.0, besides --help.
_RELEASED = {
    "list": "",
    "describe": "defaults set latex",
    "solve": "defaults set output details method fix bound tee certify gap time-limit column "
    "sheet header-row decimal delimiter encoding history history-date "
    "history-quantity history-item history-file history-sheet period gaps "
    "date-format workers scheduler chunk-size resume",
    "template": "defaults set output components force",
    "share": "defaults set usage limit weight output details gap time-limit workers fix "
    "bound column sheet header-row decimal delimiter encoding history history-date "
    "history-quantity history-item history-file history-sheet period gaps "
    "date-format",
    "validate": "output samples seed",
    "check": "defaults set claim derivative convex concave policy vary once samples seed "
    "where let anywhere of rtol atol output fix bound",
    "calculus": "defaults set derivative of latex",
    "sensitivity": "defaults set fix bound output plot parameters changes",
    "elasticities": "defaults set fix bound output parameters",
    "sweep": "defaults set fix bound output plot over",
    "compare": "defaults set fix bound output",
    "evai": "defaults set fix bound output",
    "break-even": "defaults set fix bound output investment within",
    "frontier": "defaults set fix bound output plot fill-rates",
    "plot": "defaults set fix bound output axes",
    "simulate": "defaults set item fix bound policy demand history history-quantity period "
    "block years seed confidence output",
    "export": "defaults set fix bound output segment",
}


def spelled_out(arguments: Sequence[str]) -> list[str]:
    """`arguments`, with each flag in full that abbreviates just one released flag."""
    full = list(arguments)
    if not full or full[0] not in _RELEASED:
        return full
    flags = [f"--{name}" for name in ("help", *_RELEASED[full[0]].split())]
    for at, argument in enumerate(full):
        if argument == "--":
            break
        start, equals, value = argument.partition("=")
        meant = [flag for flag in flags if flag.startswith(start)]
        if start.startswith("--") and len(meant) == 1:
            full[at] = meant[0] + equals + value
    return full
