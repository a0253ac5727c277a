"""The baseline policy: no investment and no crashing."""

import numpy as np

from ..data.items import Columns
from .instance import Instance
from .nlp.compile.cases import Cases

_ANYWHERE = (-np.inf, np.inf)


def baseline_decisions(instance: Instance) -> tuple[Columns, list[str]]:
    """Each level that money can lower, at its original value or as near as the caller allows.

    A model without such levels has the baseline that it declares with `add_decision`.
    """
    model, count, own = instance.reference, instance.count, instance.restrictions
    cases = Cases(model, instance.columns, count)
    _, longest = np.unique(cases.item, return_index=True)
    segmented = model.segments.variable if model.segments else None
    investments = model.declarations.investments.values()
    originals = {one.limit for one in investments if one.term in model.terms}
    held, phrases = {}, {}
    for limit, i, upper in zip(cases.limit_names, cases.variables, cases.uppers, strict=True):
        name = model.names[i]
        if limit in originals:
            phrase = "no investment"
        elif limit == f"upper bound of {segmented}":
            phrase = "no crashing"
        else:
            continue
        if name not in own.fixed:
            original = np.full(count, np.nan)
            original[cases.item[longest]] = upper[longest]
            held[name] = np.clip(original, *own.bounded.get(name, _ANYWHERE))
            phrases[phrase] = True
    if not held:
        for name, value in model.declarations.baseline.items():
            if name in model.names and name not in own.fixed:
                held[name] = np.clip(np.full(count, value), *own.bounded.get(name, _ANYWHERE))
                meaning = model.meanings[name]
                phrases[f"{name} = {value:g}" + (f" ({meaning.lower()})" if meaning else "")] = True
    limited = " (as far as the bounds allow)" if set(held) & set(own.bounded) else ""
    return held, [phrase + limited for phrase in sorted(phrases, reverse=True)]
