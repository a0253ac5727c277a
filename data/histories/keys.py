"""What names an item, and how the items of a table are matched with those of a history."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..remarks import first_few, note, warn
from ..schema import Array
from ..tables.headers import INVISIBLE
from ..tables.reader import item_keys
from .words import tokens

_JOINT = "\x1f"  # between the parts of a key
_SHOWN = 5
_SITES = {"site", "location", "loc", "warehouse", "whse", "store", "plant", "depot", "branch", "dc"}
_SITES |= {"shop", "werk", "lager", "lagerort", "standort", "filiale", "magasin", "entrepot"}
_SITES |= {"almacen", "tienda", "magazzino", "loja"}
_ITEMS = {"sku", "item", "product", "part", "material", "article", "artikel", "produit", "producto"}


def tidy(cells: pd.Series) -> Array:
    """Cells as text without stray spaces, in which 7 and "7" are the same."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # lists
        codes, distinct = pd.factorize(cells.map(str, na_action="ignore"))
    texts = item_keys(pd.Series(list(distinct), dtype=object))
    plain = [" ".join(INVISIBLE.sub("", text).split()) for text in texts]
    return np.array([*plain, ""], dtype=object)[codes]


def keys_of(frame: pd.DataFrame, names: Sequence[str]) -> pd.Series:
    """One text for each row, from the columns `names`. It is empty if they are all blank."""
    parts = [tidy(frame[name]) for name in names]
    keys = parts[0] if len(parts) == 1 else [_JOINT.join(row) for row in zip(*parts, strict=True)]
    return pd.Series(keys, frame.index, object).replace(_JOINT * (len(parts) - 1), "")


def shown(keys: Iterable[str]) -> str:
    """The first few keys, for a message."""
    return first_few([repr(key.replace(_JOINT, " / ")) for key in keys], _SHOWN)


def is_site(header: str) -> bool:
    """Whether a column seems to name the place where an item is stocked."""
    return not header.startswith("input_") and bool(_SITES.intersection(tokens(header)))


def is_item(header: str) -> bool:
    """Whether a column seems to name the item."""
    return not header.startswith("input_") and bool(_ITEMS.intersection(tokens(header)))


def item_option(names: Sequence[str]) -> str:
    """The argument that makes `names` the key, in Python and on the command line."""
    text = ",".join(names)
    return f"item={text!r} (--history-item {text if ' ' not in text else repr(text)})"


def warn_of_lookalikes(source: str, keys: Iterable[str]) -> None:
    """Warn if two keys differ only in case or leading zeros."""
    seen: dict[str, str] = {}
    for key in keys:
        if (other := seen.setdefault(_loose(key), key)) != key:
            warn(f"{source}: {shown([other])} and {shown([key])} are read as different items.")
            return


def match(own: pd.Series, theirs: Sequence[str], sources: tuple[str, str]) -> Array:
    """For each of the table's `own` keys its position in the history, or -1."""
    table, history = sources
    positions = pd.Index(theirs, dtype=object).get_indexer(own.to_numpy())
    positions[(own == "").to_numpy()] = -1
    lacking = own[positions < 0]
    unused = [theirs[i] for i in np.setdiff1d(np.arange(len(theirs)), positions) if theirs[i]]
    if len(lacking):
        near = {_loose(key): key for key in unused}
        pair = next(((key, near[_loose(key)]) for key in lacking if _loose(key) in near), None)
        hint = f" Is {shown(pair[:1])} the history's {shown(pair[1:])}?" if pair else ""
        warn(
            f"{table}, row {lacking.index[0]}: {history} has nothing for {len(lacking):,} of "
            f"{len(own):,} items: {shown(lacking)}.{hint}"
        )
    if unused:  # a history may well hold more than is asked for
        say = warn if len(lacking) else note
        say(
            f"{table} lacks {len(unused):,} of the {len(theirs):,} items in {history}: "
            f"{shown(unused)}."
        )
    return positions


def _loose(key: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)| ", "", key.casefold())
