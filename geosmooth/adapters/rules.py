"""Options that resolve ambiguous tables, and the limits on the size of an input."""

from __future__ import annotations

import codecs
import math
import re
from dataclasses import dataclass
from numbers import Integral, Real

from geosmooth.errors import InputError, ParameterError
from geosmooth.options.reading import DOUBTS, TableRules

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
CENSORED = ("drop", "half", "limit")
# The defaults of `max_rows`, for tables and for LiDAR files.
MOST_ROWS, MOST_LIDAR_POINTS = 100_000_000, 2_000_000_000
_FIRST_SENTENCE = re.compile(r"\. (?=[A-Z])")


class Question(InputError):
    """The input can be read in several ways, and the map depends on which."""


@dataclass(frozen=True)
class Rules(TableRules):
    """The validated table options, with methods that raise an InputError when an input exceeds a limit.

    The rules apply to every table of a run, so `encoding`, `separator` and `decimal` only break ties.
    `max_unpacked` is in megabytes. If `max_rows` is None, the default for the kind of file applies.
    """

    def __post_init__(self) -> None:
        for name, known in (("separator", SEPARATORS), ("decimal", DECIMALS)):
            if getattr(self, name) not in (None, *known, *known.values()):
                raise _invalid_option(name, f"one of {', '.join(known)}", getattr(self, name))
        if self.censored not in (None, *CENSORED):
            raise _invalid_option("censored", f"one of {', '.join(CENSORED)}", self.censored)
        if unknown := self._accepted - {*DOUBTS}:
            raise _invalid_option("as_is", f"among {', '.join(DOUBTS)}", unknown.pop())
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise _invalid_option("encoding", "a name such as cp1250, latin-1 or shift_jis", self.encoding)
        line = self.header_line
        if line is not None and not (isinstance(line, Integral) and 0 <= line <= 10_000):
            raise _invalid_option("header_line", "a line's number up to 10,000, or 0 for none", line)
        for name in ("max_rows", "max_columns", "max_line_length", "max_unpacked"):
            limit = getattr(self, name)
            is_unset = name == "max_rows" and limit is None
            if not (is_unset or (isinstance(limit, Real) and 0 < float(limit) < math.inf)):
                raise _invalid_option(name, "a number above zero", limit)

    @property
    def decimal_mark(self) -> str | None:
        """The `decimal` option as a character, or None if it is not set."""
        return self.decimal and DECIMALS.get(self.decimal, self.decimal)

    @property
    def separator_mark(self) -> str | None:
        """The `separator` option as a character, or None if it is not set."""
        return self.separator and SEPARATORS.get(self.separator, self.separator)

    @property
    def _accepted(self) -> set[str]:
        return {self.as_is} if isinstance(self.as_is, str) else set(self.as_is or ())

    def accepts(self, doubt: str) -> bool:
        """Return whether the user wants the input as it is, where this one of the DOUBTS arises."""
        return doubt in self._accepted

    def ask(self, doubt: str, question: str, as_it_is: str) -> list[str]:
        """Stop with the `question`, unless the user accepts the `doubt`. Then return a note for the summary.

        The question's first sentence says what was found, and the others name the options for other readings.
        `as_it_is` opens the advice on accepting it, as in "To pool them".
        """
        if not self.accepts(doubt):
            raise Question(f"{question} {as_it_is}, give `as_is={doubt!r}`.")
        return [f"As `as_is={doubt!r}` asks, this was accepted: {_FIRST_SENTENCE.split(question)[0]}."]

    def check_rows(self, count: int, name: str, usual: int = MOST_ROWS, what: str = "rows") -> None:
        """Refuse more rows than `max_rows`, or than `usual` if that option is not set."""
        if count > (limit := self.max_rows or usual):
            raise _limit_error(f"{name} has more than {limit:,.0f} {what}", "`max_rows`")

    def check_columns(self, count: int, name: str) -> None:
        if count > self.max_columns:
            raise _limit_error(f"{name} has more than {self.max_columns:,.0f} columns", "`max_columns`")

    def check_line(self, length: int, line: int, name: str) -> None:
        """Refuse a line of more than `max_line_length` characters. `line` is the line number."""
        if length > self.max_line_length:
            problem = f"Line {line} of {name} runs on for more than {self.max_line_length:,.0f} characters"
            raise _limit_error(problem, "`max_line_length`")

    def check_unpacked(self, size: int, name: str) -> None:
        """Refuse an unpacked `size`, in bytes, that exceeds `max_unpacked`."""
        if size > self.max_unpacked * 1e6:
            raise _limit_error(f"{name} unpacks to more than {self.max_unpacked:,g} MB", "`max_unpacked`")


def _is_text_encoding(name: str) -> bool:
    try:
        return isinstance(b"abcd".decode(codecs.lookup(name).name, "replace"), str)
    except (LookupError, TypeError, ValueError):
        return False


def _invalid_option(name: str, wanted: str, given: object) -> ParameterError:
    return ParameterError(f"`{name}` must be {wanted}, not {given!r}.")


def _limit_error(problem: str, option: str) -> InputError:
    return InputError(
        f"{problem}, which is the limit. If the file is as it should be, lift it with {option}."
    )
