"""What a header that is no parameter's name probably means, and in which unit.

Nothing is ever read on the strength of this. It only words the advice in warnings and errors.
"""

import difflib
import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass

from .errors import unknown
from .schema import Parameter

ADJECTIVES = {
    "day": "daily",
    "week": "weekly",
    "month": "monthly",
    "quarter": "quarterly",
    "year": "annual",
}
_PERIODS = {
    "day": r"days?|daily|jours?|journalier\w*|tag|tage[ns]?|taglich|dias?|diari[oa]s?|giorn[oi]",
    "week": r"weeks?|weekly|wks?|semaines?|hebdo\w*|wochen?|semanas?|semanal|settiman[ae]",
    "month": r"months?|monthly|mos?|mths?|mois|mensuel\w*|monat\w*|mes(?:es)?|mensual",
    "quarter": r"quarters?|quarterly|qtrs?|trimestres?|quartale?",
    "year": r"years?|yearly|annual\w*|annum|yrs?|pa|ans?|annee|annuel\w*|jahre?s?|jahrlich|anual",
}
_IN_A_YEAR = {"day": "365", "week": "52", "month": "12", "quarter": "4", "year": "1"}
_ONE_SLIP = 0.88  # the likeness of two names of nine letters, of which two are swapped
_COMPOUND = re.compile(r"\b(jahres|monats|wochen|tages?|lead|set|stock)(?=[a-z]{2})")
_SHORT_PERIOD = re.compile(r"(?:[(\[/]|(?<=\blt)[ _])([dwmy])[)\]]?\s*$")  # LT (d)
_ACRONYMS = {"adu": "daily usage", "awd": "weekly demand", "amc": "monthly consumption"}
_FILLERS = re.compile(
    r"avg|average|mean|expected|est|estimated?|target|desired|required|planned|of|the|in|per|for"
    r"|item|sku|units?|pcs|pieces|each|ea|first|last|median|x|y|calendar|usd|eur|gbp|chf|cad|aud"
    r"|de|du|des|par|en|pro|je|por|moyen(?:ne)?|unitaire|unitario"
)
_OTHER_UNITS = re.compile(
    r"hours?|hourly|hrs?|minutes?|working|business|work|workdays?|weekdays?|ouvres|werktage"
    r"|arbeitstage|fortnight(?:ly)?|biweekly|bi|semi|000|thousands?|millions?|k|cents?|pence"
    r"|cases|boxes|pallets?|dozens?|kg|tonnes?|tons?"
)
# A header with one of these is a result, a sum or a name, whatever else it says.
_NOT_AN_INPUT = re.compile(
    r"\b(?:total|achieved|actual|delivered|promised|rank|id|code|date|count|class|input|dual"
    r"|retail|selling|list|revenue|history|invested|crash\w*|gap|change|growth)\b"
)
_DEMAND = (
    r"(?:demand|sales|usage|consumption|forecast|sold|issues|offtake|demande|ventes|consommation"
    r"|bedarf|verbrauch|absatz|nachfrage|demanda|ventas|consumo|domanda|vendite)"
)
_AMOUNT = r"(?:qty|quantity|volume|quantite|menge)"
_SPREAD = (
    r"(?:sd|std|st ?dev[a-z]?|std ?dev\w*|sigma|σ|(?:standard |std )?deviation|ecart type"
    r"|standardabweichung|desviacion(?: estandar| tipica)?)"
)
_OTHER_SPREAD = r"(?:variance|var|cv|cov|mad|variability)"
_LEAD = (
    r"(?:lead times?|lead$|lt|delai|lieferzeit|wiederbeschaffungszeit|plazo|levertijd"
    r"|(?:deliv(?:ery)?|replenishment|procurement|supply) time|plifz|delivery$|tiempo entrega)"
)
_HOLDING = r"(?:holding|carrying|carry|stock age|possession|lager\w*|almacenamiento|mantenimiento)"
_COST = r"(?:costs?|charge|fee|cout|frais|kosten|costo|coste)"
_PRICE = r"(?:price|cost|prix|cout|preis|stuckpreis|einkaufspreis|precio|costo|coste|prezzo|prijs)"


def _anywhere(pattern: str) -> str:
    return rf"(?:.* )?(?:{pattern})(?: .*)?"


# The first pattern that fits decides, and gives the first of its parameters that a model has.
_MEANINGS: list[tuple[str, tuple[str, ...]]] = [
    (_anywhere(rf"{_LEAD} {_SPREAD}|{_SPREAD} {_LEAD}"), ("lead_time_std",)),
    (_anywhere(rf"{_LEAD} (?:{_DEMAND}|{_OTHER_SPREAD})|{_DEMAND} .*{_LEAD}"), ()),
    (_anywhere(rf"{_LEAD} min\w*|min\w* {_LEAD}"), ("lead_time_min",)),
    (_anywhere(rf"{_LEAD} max\w*|max\w* {_LEAD}"), ("lead_time_max",)),
    (_anywhere(_LEAD), ("lead_time",)),
    (r"review(?: period| interval| cycle| time)?|order (?:interval|cycle)", ("review_period",)),
    (
        rf"(?:(?:{_DEMAND}|{_AMOUNT}) )*{_SPREAD}(?: {_DEMAND}| {_AMOUNT})*"
        rf"|{_DEMAND} {_OTHER_SPREAD}|{_OTHER_SPREAD} {_DEMAND}|cv",
        ("demand_std",),
    ),
    (
        _anywhere(rf"{_HOLDING}(?: {_COST})? (?:rate|percent)|(?:taux|percent) {_HOLDING}")
        + "|lager\\w*satz",
        ("holding_rate",),
    ),
    (
        _anywhere(rf"(?:{_HOLDING}|storage) {_COST}|{_COST} {_HOLDING}")
        + r"|holding|carrying|lager\w*kosten|h",
        ("holding_cost", "holding_rate"),
    ),
    (_anywhere(rf"(?:set ups?|changeover) {_COST}") + "|set up|rustkosten", ("setup_cost",)),
    (
        _anywhere(rf"(?:re)?order(?:ing)? {_COST}|{_COST} (?:order|po|commande|passation|pedido)")
        + rf"|(?:fixed|po) {_COST}|ordering|bestellkosten",
        ("ordering_cost", "setup_cost"),
    ),
    (_anywhere(r"cycle service|csl"), ("cycle_service_level", "fill_rate")),
    (
        _anywhere(
            r"fill ?rate|(?:service|svc|serv) ?(?:level|lvl)|(?:taux|niveau) service|nivel servicio"
        )
        + r"|(?:service|sl|fill|servicegrad|lieferbereitschaft)(?: percent)?",
        ("fill_rate", "cycle_service_level"),
    ),
    (
        _anywhere(rf"back ?(?:order|log)\w* (?:{_COST}|penalty)"),
        ("backorder_cost", "shortage_cost"),
    ),
    (_anywhere(rf"lost sales? {_COST}"), ("lost_sale_cost",)),
    (
        _anywhere(rf"(?:stock outs?|shortage|penalty) (?:{_COST}|penalty)|{_COST} rupture")
        + "|penalty",
        ("shortage_cost",),
    ),
    (rf"(?:rework|scrap) {_COST}", ("defect_cost",)),
    (r"(?:defect\w*|scrap|reject) (?:rate|percent)(?: percent)?", ("defect_rate_mean",)),
    (r"(?:cost capital|wacc|discount rate)(?: percent)?", ("capital_rate", "interest_rate")),
    (rf"moq|min(?:imum)? order(?: {_AMOUNT})?", ("minimum_order_quantity",)),
    (rf"(?:case|order) (?:pack|multiple)|pack {_AMOUNT}", ("pack_size",)),
    (r"z(?: score| value| factor)?", ("safety_factor",)),
    (
        rf"(?:(?:purchase|buy|buying|std|standard|landed|net|supplier|cost) )?{_PRICE}(?: achat)?"
        rf"(?: 10+)?",
        ("unit_cost", "purchase_cost"),
    ),
    (rf"(?:{_AMOUNT} )?{_DEMAND}(?: {_DEMAND}| {_AMOUNT}| rate| sum)*", ("demand",)),
]


@dataclass(frozen=True)
class Meaning:
    """A header probably stands for `parameter`. `period` is the one that it states, if any."""

    parameter: str
    period: str | None = None
    other_unit: bool = False  # it states a unit that no name of ours has, such as hours

    def name(self, known: Mapping[str, Parameter]) -> str | None:
        """The name among `known` that reads it in its own unit, if there is one."""
        if self.other_unit:
            return None
        if self.period in (None, period_of(known[self.parameter])):
            return self.parameter
        names = (f"{ADJECTIVES[self.period]}_{self.parameter}", f"{self.parameter}_{self.period}s")
        return next((name for name in names if name in known), None)


def period_called(word: str) -> str | None:
    """The period that a word names: `wks` and `semaines` are both "week"."""
    return next((p for p, pattern in _PERIODS.items() if re.fullmatch(pattern, word)), None)


def periods_in(texts: Iterable[object]) -> set[str]:
    """The periods that cells such as `days` and `per month` name, if all of them do."""
    found = set()
    for text in texts:
        rest, meaning = _split(_words(str(text)), "")
        if rest or not meaning.period:
            return set()
        found.add(meaning.period)
    return found


def period_of(parameter: Parameter) -> str | None:
    """The period in a parameter's unit, which for a deviation of demand is in its meaning."""
    text = parameter.meaning if parameter.name.endswith("demand_std") else parameter.unit
    return next(filter(None, map(period_called, _words(text))), None)


def other_periods(name: str, known: Mapping[str, Parameter]) -> dict[str, str]:
    """By period, the other names among `known` under which the parameter `name` can be given."""
    names = {period: Meaning(name, period).name(known) for period in ADJECTIVES}
    return {period: other for period, other in names.items() if other and other != name}


def unit_of(parameter: Parameter) -> str:
    """The unit in full."""
    period = period_of(parameter) if parameter.name.endswith("demand_std") else None
    return f"{parameter.unit} in one {period}" if period else parameter.unit


def stated_unit(header: Hashable, parameter: str) -> Meaning:
    """What `header` says of its unit, given that it stands for `parameter`."""
    own = set(_words(parameter))
    return _split([word for word in _words(header) if word not in own], parameter)[1]


def likely_meaning(header: Hashable, known: Collection[str]) -> Meaning | None:
    """The parameter among `known` that `header` probably stands for."""
    words = _words(header)
    if _NOT_AN_INPUT.search(" ".join(words)) and not re.match(rf"total {_DEMAND}", " ".join(words)):
        return None
    stem, bracket, _ = str(header).replace("[", "(").partition("(")
    name = _parameter(words, known)
    if name is None and bracket and isinstance(header, str):  # a unit that we do not know
        name = _parameter(_words(stem), known)
        return Meaning(name, other_unit=True) if name else None
    if name is None:
        return None
    meaning = stated_unit(header, name)
    if name == "demand_std" and re.search(rf"\b{_OTHER_SPREAD}\b", " ".join(words)):
        return Meaning(name, other_unit=True)
    if name in ("unit_cost", "purchase_cost") and re.search(r"\bper 10+\b", " ".join(words)):
        return Meaning(name, other_unit=True)
    if name == "setup_cost" and meaning.period:  # a year's ordering cost is a result
        return None
    return meaning


def unknown_parameter(
    name: object,
    known: Mapping[str, Parameter],
    others: Iterable[str] = (),
    kind: str = "parameter",
) -> str:
    """`unknown`, with a suggestion that is never the same quantity in another unit."""
    names = [*known, *others]
    near = difflib.get_close_matches(str(name).lower(), names, n=1)
    meaning = likely_meaning(str(name), known)
    if meaning is None and near and near[0] in known:
        stem = re.sub(rf"^(?:{'|'.join(ADJECTIVES.values())})_|_(?:day|week|month)s$", "", near[0])
        meaning = stated_unit(str(name), stem if stem in known else near[0])
        meaning = meaning if meaning.period or meaning.other_unit else None
    if meaning is None:
        return unknown(kind, name, names)
    start = f"unknown {kind} {name!r}."
    if exact := meaning.name(known):
        return f"{start} Did you mean {exact!r}?"
    unit = unit_of(known[meaning.parameter])
    return f"{start} Convert it{unit and f' to {unit}'}, and give it as {meaning.parameter!r}."


def _parameter(words: list[str], known: Collection[str]) -> str | None:
    rest, meaning = _split(words, "")
    phrase = " ".join(word for word in rest if word != "total")
    bare = phrase.removesuffix(" percent")
    for name in known:  # a parameter's own name, with words such as `target` or `mean` around it
        own, unit = _split(_words(name), "")
        if bare and bare == " ".join(own) and not unit.period and name != "unit_cost":
            return "holding_rate" if (name, bare != phrase) == ("holding_cost", True) else name
    if re.fullmatch(rf"{_AMOUNT}|", phrase) and (meaning.period or "mean" in words):
        phrase = "demand" if phrase or "units" in words or words == ["mean"] else ""
    phrase = "cost" if phrase == "value" and "unit" in words else phrase
    names = next((names for pattern, names in _MEANINGS if re.fullmatch(pattern, phrase)), None)
    if names is None:
        names = ()
        for text in ("_".join(words), "_".join(rest)):
            names += tuple(difflib.get_close_matches(text, list(known), n=1, cutoff=_ONE_SLIP))
    return next((name for name in names if name in known), None)


def _split(words: list[str], parameter: str) -> tuple[list[str], Meaning]:
    """The words that say what a column is, and what the others say of its unit."""
    rest: list[str] = []
    periods, spans, other = set(), set(), False
    for earlier, word in zip(["", *words], words, strict=False):
        if (period := period_called(word)) and earlier.isdigit() and rest[-1:] == [earlier]:
            rest.pop()  # `past 30 days`
            spans.add("year" if earlier == _IN_A_YEAR[period] else "other")
        elif period:
            periods.add(period)
        elif _OTHER_UNITS.fullmatch(word):
            other = True
        elif not (_FILLERS.fullmatch(word) or re.fullmatch(r"past|(?:19|20)\d\d", word)):
            rest.append(word)
    periods = periods or spans
    other |= len(periods) > 1 or "other" in periods
    return rest, Meaning(parameter, None if other else next(iter(periods), None), other)


def _words(header: Hashable) -> list[str]:
    text = " ".join(map(str, header)) if isinstance(header, tuple) else str(header)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|\.\d$", " ", text)
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold())
    text = _SHORT_PERIOD.sub(lambda m: " " + next(p for p in ADJECTIVES if p[0] == m[1]), text)
    text = _ACRONYMS.get(text.strip(), text)
    text = re.sub(r"%|(?<![a-z])(?:pct|perc|percentage)\b", " percent ", text)
    text = re.sub(r"\bp\.a\b", "pa", text.replace("_", " "))
    text = text.replace("000s", "000")
    return re.findall(r"[^\W\d_]+|\d+", _COMPOUND.sub(r"\1 ", text))
