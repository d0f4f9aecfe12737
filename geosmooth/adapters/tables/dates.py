"""Parse dates as people write them: 2008-01-31, 31.1.2008, Jan 31 2008, 20080131, 2008-01 or 2008."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from geosmooth.errors import InputError
from geosmooth.options.reading import DATE_ORDERS

_YEARS = range(1700, 2201)
_FIRST_SHORT_YEAR = 1969  # Two digits stand for the hundred years from this one, as in POSIX.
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
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?,?")
_CLOCK = re.compile(
    r"(?:(?<=\d)t|[\s,_]+)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?|(?=\s*[ap]m))"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?$"
)
_PACKED = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t_ ]?(\d\d)(\d\d)?(\d\d)?z?)?")
# A quarter, a week or a day of the year.
_NUMBERED = re.compile(r"(\d{4})[-_ ]?(?:q([1-4])|w(\d\d?)|(\d{3}))")
# What adds nothing to a date: the "st" of "31st", "of", "de", and the Russian mark after a year.
_FILLERS = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|\u0433\.?$")
# The Chinese, Japanese and Korean signs for year, month and day, which come in that order.
_EAST_ASIAN = re.compile(r"^(\d{4}) ?[\u5e74\ub144] ?(\d\d?) ?[\u6708\uc6d4](?: ?(\d\d?) ?[\u65e5\uc77c])?")
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Moment:
    """A date as it was written. `unit` is NumPy's code for its precision: "Y", "M", "D" or "s".

    `zone` is the offset from UTC, if the text had one.
    """

    local: datetime
    unit: str
    zone: timedelta = timedelta(0)


@dataclass(frozen=True)
class ParsedDates:
    """A moment for each text, or None where it is no date.

    `order` is that of day, month and year, if it mattered.
    """

    moments: list[Moment | None]
    order: str | None

    @property
    def count(self) -> int:
        return _count(self.moments)


def month_number(word: str) -> int | None:
    """Return the number of the month whose name begins with these three or more letters, if only one does."""
    word = _plain(word)
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


def parse_dates(texts: Sequence[str], order: str | None, what: str, hint: str | None = None) -> ParsedDates:
    """Parse dates that share one order of day, month and year. `what` names them in an error.

    Without an `order`, it is the one that reads the most texts. If several do, it is the `hint`, or else an
    error asks for it.

    >>> [each.local.month for each in parse_dates(["12/01/2008", "13/01/2008"], None, "").moments]
    [1, 1]
    """
    splits = [_split(text) for text in texts]
    readings = {each: [_moment(*split, each) for split in splits] for each in DATE_ORDERS}
    if order is None and not _may_begin_with_year(readings):
        del readings["ymd"]
    if all(each == readings["dmy"] for each in readings.values()):
        return ParsedDates(readings[order or "dmy"], None)
    if order is not None:
        return ParsedDates(readings[order], order)
    most = max(map(_count, readings.values()))
    best = [each for each, moments in readings.items() if _count(moments) == most]
    chosen = hint if hint in best else best[0]
    _refuse_mixed_orders(texts, readings, chosen, what)
    if hint not in best and (rivals := [each for each in best if readings[each] != readings[chosen]]):
        raise _ambiguity(texts, readings, [chosen, *rivals], what)
    return ParsedDates(readings[chosen], chosen)


def _count(moments: Sequence[Moment | None]) -> int:
    return sum(each is not None for each in moments)


def _may_begin_with_year(readings: dict[str, list[Moment | None]]) -> bool:
    """Return whether the year may come first. Read wrongly in that way, a series is spread over decades."""
    year_first, others = readings["ymd"], (readings["dmy"], readings["mdy"])
    is_more_compact = _days_spanned(year_first) < min(map(_days_spanned, others))
    return is_more_compact or _count(year_first) > max(map(_count, others))


def _days_spanned(moments: Sequence[Moment | None]) -> float:
    times = [each.local for each in moments if each is not None]
    return (max(times) - min(times)).days if times else float("inf")


def _refuse_mixed_orders(
    texts: Sequence[str], readings: dict[str, list[Moment | None]], chosen: str, what: str
) -> None:
    other = {"dmy": "mdy", "mdy": "dmy"}.get(chosen, chosen)
    pairs = list(zip(texts, readings[chosen], readings[other], strict=True))
    only_chosen = [text for text, ours, theirs in pairs if ours and not theirs]
    only_other = [text for text, ours, theirs in pairs if theirs and not ours]
    if only_chosen and only_other:
        raise InputError(
            f'{what} mix two orders: "{only_chosen[0]}" has the {_ORDER_WORDS[chosen]}, and '
            f'"{only_other[0]}" the {_ORDER_WORDS[other]}. Write them all in one way, such as 2008-01-31.'
        )


def _ambiguity(
    texts: Sequence[str], readings: dict[str, list[Moment | None]], orders: Sequence[str], what: str
) -> InputError:
    differing = (at for at in range(len(texts)) if readings[orders[0]][at] != readings[orders[1]][at])
    at = next(differing)
    moments = {order: moment for order in orders if (moment := readings[order][at])}
    meanings = " or ".join(f"{each.local.day} {each.local:%B %Y}" for each in moments.values())
    choices = ", or ".join(f"`date_order={order!r}` for the {_ORDER_WORDS[order]}" for order in orders)
    return InputError(f'{what} can be read in several ways: "{texts[at]}" may be {meanings}. Give {choices}.')


def _plain(text: str) -> str:
    """Return the text in lower case and without accents. Letters of other scripts stay."""
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.strip().casefold()))
    return unicodedata.normalize("NFC", unaccented)


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """Return the text's date in plain lower case, and its time of day if it has one."""
    plain = _WEEKDAY.sub("", _plain(text[:100].replace("\u2013", "-"))).strip()
    plain = re.sub(r"^(\d+)\.0$", r"\1", plain)  # A whole number from a column of floats.
    plain = _EAST_ASIAN.sub(r"\1-\2-\3", plain)
    clock = _CLOCK.search(plain)
    return (plain[: clock.start()], clock) if clock else (plain, None)


def _moment(date: str, clock: re.Match[str] | None, order: str) -> Moment | None:
    try:
        moment = _calendar_date(date, order)
        if moment is not None and clock is not None:
            moment = _at_time(moment.local, clock)
    except (ValueError, OverflowError):  # There is no such day or hour.
        return None
    return moment if moment is not None and moment.local.year in _YEARS else None


def _at_time(day: datetime, clock: re.Match[str]) -> Moment | None:
    hour, minute, second, hours, minutes = (
        int(clock[name] or 0) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 60:
        return None
    zone = timedelta(hours=hours, minutes=minutes) * (-1 if clock["sign"] == "-" else 1)
    return Moment(day + timedelta(hours=hour, minutes=minute, seconds=second), "s", zone)


def _calendar_date(text: str, order: str) -> Moment | None:
    if packed := _PACKED.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in packed.groups())
        return Moment(datetime(year, month, day, hour, minute, second), "s" if packed[4] else "D")
    if numbered := _NUMBERED.fullmatch(text):
        return _numbered_in_year(*(None if part is None else int(part) for part in numbered.groups()))
    if re.fullmatch(r"\d{4}m?\d\d", text):
        return Moment(datetime(int(text[:4]), int(text[-2:]), 1), "M")
    parts = re.findall(r"\d+|[^\W\d_]+", _FILLERS.sub("", text))
    numbers = [part for part in parts if part.isdigit()]
    months = [month_number(part) for part in parts if not part.isdigit()]
    if not months:
        return _from_numbers(numbers, order) if text[:1].isdigit() else None
    if len(months) > 1 or months[0] is None or len(numbers) not in (1, 2):
        return None
    if len(numbers) == 1:  # Without four digits, "Jan 08" could as well be a day.
        return Moment(datetime(int(numbers[0]), months[0], 1), "M")
    year_text, day_text = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return Moment(datetime(_year(year_text), months[0], int(day_text)), "D")


def _numbered_in_year(
    year: int | None, quarter: int | None, week: int | None, day: int | None
) -> Moment | None:
    if year is not None and quarter is not None:
        return Moment(datetime(year, 3 * quarter - 2, 1), "M")
    if year is not None and week is not None:
        return Moment(datetime.fromisocalendar(year, week, 1), "D")
    date = datetime(year or 1, 1, 1) + timedelta((day or 0) - 1)
    return Moment(date, "D") if date.year == year else None


def _from_numbers(numbers: Sequence[str], order: str) -> Moment | None:
    if len(numbers) == 1:
        return Moment(datetime(int(numbers[0]), 1, 1), "Y")
    if len(numbers) == 2:
        year, month = numbers if len(numbers[0]) == 4 else reversed(numbers)
        return Moment(datetime(int(year), int(month), 1), "M")
    if len(numbers) not in (3, 4):
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=False))
    day = datetime(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    if len(numbers) == 3:
        return Moment(day, "D")
    return Moment(day + timedelta(hours=int(numbers[3])), "s") if int(numbers[3]) <= 24 else None


def _year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    return _FIRST_SHORT_YEAR + (int(digits) - _FIRST_SHORT_YEAR) % 100
