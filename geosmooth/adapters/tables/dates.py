"""Read dates with dateutil, and settle the order of day and month that a column's dates share."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any, ClassVar, NamedTuple

from dateutil import parser

from geosmooth.errors import InputError
from geosmooth.options.reading import DATE_ORDERS

_YEARS = range(1700, 2201)
# The months in English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# The spellings of weather and statistics offices, and the same in words that dateutil knows.
_RESPELLINGS: dict[str, Any] = {
    r"^(\d+)\.0$": r"\1",
    r"^(\d{4})m?(\d\d)$": r"\1-\2",
    r"^(\d{8})[t_ ]?(\d\d)$": r"\1 \2:00",
    r"^(\d+\W\d+\W\d+) (\d\d?)$": r"\1 \2:00",
    r"^(\d{4})\W?q([1-4])$": lambda quarter: f"{quarter[1]}-{3 * int(quarter[2]) - 2}",
    r"^(\d{4})\W?(\d{3})$": lambda day: f"{parser.isoparse(f'{day[1]}-{day[2]}'):%F}",
    r"^(\d{4})\W?w(\d\d?)$": lambda week: f"{parser.isoparse(f'{week[1]}-W{week[2]:0>2}'):%F}",
    r"(?:utc|gmt)(?=[-+])": "",  # dateutil would reverse the sign, as POSIX does.
}
_THREE_NUMBERS = re.compile(r"(?<![\d:])(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d?)(?![\d:])")
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Moment(NamedTuple):
    """A date as it was written, with NumPy's code for its precision ("Y", "M", "D" or "s") and its zone."""

    local: datetime
    unit: str
    zone: timedelta = timedelta(0)


Readings = dict[str, Moment | None]  # The moment of one text in each order.


class ParsedDates(NamedTuple):
    """A moment for each of the `found` dates, or None, and the `order` of their parts if it mattered."""

    moments: list[Moment | None]
    order: str | None
    found: int


class _Vocabulary(parser.parserinfo):
    # Words to pass over: the Russian mark after a year, and East Asian ones for year, month and day.
    JUMP: ClassVar = [*parser.parserinfo.JUMP, "de", *"\u0433\u5e74\u6708\u65e5\ub144\uc6d4\uc77c"]

    def month(self, name: str) -> int | None:
        return month_number(name)

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if year >= 100 or century_specified else 1969 + (year - 1969) % 100  # As in POSIX.


_PARSER = parser.parser(_Vocabulary())


def month_number(word: str) -> int | None:
    """Return the number of the month whose name begins with these three or more letters, if only one does."""
    found = [at for at, names in enumerate(_MONTHS, 1) if len(word) > 2 and f" {_plain(word)}" in f" {names}"]
    return found[0] if len(found) == 1 else None


def parse_dates(texts: Sequence[str], order: str | None, what: str, hint: str | None = None) -> ParsedDates:
    """Parse dates that share one order of day, month and year. `what` names them in an error.

    Without an `order`, it is the one that reads the most texts. If several do, it is the `hint`, or else an
    error asks for it.

    >>> [each.local.month for each in parse_dates(["12/01/2008", "13/01/2008"], None, "").moments]
    [1, 1]
    """
    by_text = [_readings_of(_plain(text[:100])) for text in texts]
    readings = {each: [own[each] for own in by_text] for each in DATE_ORDERS}
    # If the year is wrongly taken to come first, a series is spread over decades.
    if order is None and _rank(readings["ymd"]) <= max(_rank(readings["dmy"]), _rank(readings["mdy"])):
        del readings["ymd"]
    if all(each == readings["dmy"] for each in readings.values()):
        return ParsedDates(readings["dmy"], None, _count(readings["dmy"]))
    if order is None:
        most = max(map(_count, readings.values()))
        best = [each for each, moments in readings.items() if _count(moments) == most]
        order = hint if hint in best else best[0]
        _refuse_doubts(list(zip(texts, by_text, strict=True)), order, [] if hint in best else best, what)
    return ParsedDates(readings[order], order, _count(readings[order]))


def _count(moments: Sequence[Moment | None]) -> int:
    return len(moments) - moments.count(None)


def _rank(moments: Sequence[Moment | None]) -> tuple[int, timedelta]:
    times = [each.local for each in moments if each] or [datetime.min]
    return _count(moments), min(times) - max(times)


def _refuse_doubts(pairs: list[tuple[str, Readings]], order: str, rivals: list[str], what: str) -> None:
    """Raise an error if some texts need another `order`, or if its `rivals` give other dates."""
    other = {"dmy": "mdy", "mdy": "dmy"}.get(order, order)
    if misfit := next((text for text, own in pairs if own[other] and not own[order]), None):
        fit = next(text for text, own in pairs if own[order] and not own[other])
        raise InputError(
            f'{what} mix two orders: "{fit}" has the {_ORDER_WORDS[order]}, and "{misfit}" the '
            f"{_ORDER_WORDS[other]}. Write them all in one way, such as 2008-01-31."
        )
    for text, own in pairs:
        if len({own[each] for each in rivals}) > 1:
            days = [moment.local for each in rivals if (moment := own[each])]
            meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
            choices = ", or ".join(f"`date_order={each!r}` for the {_ORDER_WORDS[each]}" for each in rivals)
            raise InputError(f'{what} are ambiguous: "{text}" may be {meanings}. Give {choices}.')


def _plain(text: str) -> str:
    """Return the text in lower case, without accents, and with one kind of dash."""
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.strip().casefold()))
    return re.sub(r"[\u2010-\u2014_]", "-", unicodedata.normalize("NFC", unaccented))


def _readings_of(text: str) -> Readings:
    """Return the text's moment in each order. Left to itself, dateutil would change the order to suit it."""
    if year_first := re.match(r"\d{4}(?:\W+(\d\d)\b)?", text):
        return dict.fromkeys(DATE_ORDERS, _moment(text) if int(year_first[1] or 0) <= 12 else None)
    if not (numbers := _THREE_NUMBERS.search(text)):
        return dict.fromkeys(DATE_ORDERS, _moment(text))
    readings = {}
    for order in DATE_ORDERS:
        day, month, year = (int(numbers[order.index(part) + 1]) for part in "dmy")
        iso = f"{_PARSER.info.convertyear(year)}-{month:02}-{day:02}"
        readings[order] = _moment(text.replace(numbers[0], iso)) if month <= 12 else None
    return readings


def _moment(text: str) -> Moment | None:
    text, next_day = re.subn(r"(?<=[ t])24(:00){0,2}$", "00:00", text)
    try:
        for pattern, plain in _RESPELLINGS.items():
            text = re.sub(pattern, plain, text)
        # Only a stated offset counts, since a name such as IST may mean several zones.
        parse = partial(_PARSER.parse, text.upper(), tzinfos=lambda _, offset: offset)
        # What the text leaves out comes from the default, so two defaults show its precision.
        first, second = parse(datetime(4, 1, 1)), parse(datetime(8, 3, 2, 1))
        zone = first.utcoffset() or timedelta(0)
    except (ValueError, ArithmeticError, IndexError):
        return None
    parts = {"s": "hour", "D": "day", "M": "month", "Y": "year"}
    unit = next((unit for unit, part in parts.items() if getattr(first, part) == getattr(second, part)), "")
    if first.year not in _YEARS or not (unit in ("D", "s") or re.search(r"\d{4}", text)):
        return None
    return Moment(first.replace(tzinfo=None, microsecond=0) + timedelta(next_day), unit, zone)
