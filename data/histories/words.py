"""The words of a calendar, in the main European languages. All are kept without accents."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

# A month is known by three or more of its first letters. Other spellings follow a slash.
_MONTHS = {
    "en": "january february march april may june july august september october november december",
    "de": "januar/janner februar/feber marz/maerz/mrz april mai juni juli august september oktober "
    "november dezember",
    "fr": "janvier fevrier mars avril mai juin/jun juillet/jul aout septembre octobre novembre "
    "decembre",
    "es": "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre "
    "noviembre diciembre",
    "it": "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre "
    "dicembre",
    "pt": "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro "
    "dezembro",
    "nl": "januari februari maart/mrt april mei juni juli augustus september oktober november "
    "december",
    "sv, da, no": "januari februari mars/marts april maj/mai juni juli augusti september oktober "
    "november december/desember",
    "fi": "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesakuuta heinakuuta elokuuta "
    "syyskuuta lokakuuta marraskuuta joulukuuta",
    "pl": "styczen/stycznia luty/lutego marzec/marca kwiecien/kwietnia maja czerwiec/czerwca "
    "lipiec/lipca sierpien/sierpnia wrzesien/wrzesnia pazdziernika listopada grudzien/grudnia",
    "cs": "leden/ledna unora/uno brezen/brezna duben/dubna kveten/kvetna cerven/cervna/cvn "
    "cervenec/cervence/cvc srpen/srpna zari rijen/rijna listopadu prosinec/prosince",
    "ro": "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie "
    "noiembrie decembrie",
    "hu": "januar februar marcius aprilis majus junius julius augusztus szeptember oktober "
    "november december",
    "tr": "ocak subat mart nisan mayis haziran temmuz agustos eylul ekim kasim aralik",
    "ru": "январь/января февраль/февраля марта апрель/апреля маи/мая июнь/июня июль/июля августа "
    "сентябрь/сентября октябрь/октября ноябрь/ноября декабрь/декабря",
}
_UNITS = {
    "day": "day days tag jour dia giorno dag dzien",
    "week": "w wk week weeks weeknum weekno yearweek cw kw woche kalenderwoche sem semaine semana "
    "settimana vecka uge uke viikko tydzien tyden",
    "month": "month months mon mth yearmonth monat mois mes mese maand manad maned kuukausi "
    "miesiac mesic",
    "quarter": "q qtr quarter quartal trim trimestre kwartaal kvartal kwartal",
    "year": "year years yr yyyy fy jahr geschaftsjahr annee an ano anno jaar ar aar vuosi rok",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_TOKEN = re.compile(r"\d+|[^\W\d_]+")


def tokens(text: str) -> list[str]:
    """The words and numbers of `text`: `Févr.-24` has `fevr` and `24`."""
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text.replace("ı", "i"))
        text = "".join(part for part in parts if not unicodedata.combining(part))
    return _TOKEN.findall(text.lower())


def unit_of(word: str) -> str | None:
    """The length of time that a word names: `kw` and `semaine` are weeks."""
    return _UNIT_OF.get(word)


def unit_in(header: str) -> str | None:
    """The shortest length of time that a header names: `YearWeek` holds weeks."""
    named = {unit_of(word) for word in tokens(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))}
    return next((unit for unit in _UNITS if unit in named), None)


def months_among(words: Collection[str]) -> dict[str, int]:
    """The words that are months, in English and the one other language that explains the most.

    So `Set` and `Out` are months in a Portuguese table, and not in an English one.
    """

    def known(language: str) -> dict[str, int]:
        return {word: month for word in words if (month := _month(word, language))}

    best = max(map(known, _MONTHS), key=lambda found: len(set(found.values())))
    rest = {word: month for word, month in known("en").items() if word not in best}
    return best | rest


@lru_cache(maxsize=4096)
def _month(word: str, language: str) -> int | None:
    if len(word) < 3:
        return None
    spellings = [names.split("/") for names in _MONTHS[language].split()]
    exact = [month for month, names in enumerate(spellings, 1) if word in names]
    found = exact or [
        month for month, names in enumerate(spellings, 1) if any(n.startswith(word) for n in names)
    ]
    return found[0] if len(found) == 1 else None
