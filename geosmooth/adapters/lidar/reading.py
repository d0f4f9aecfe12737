"""Reading LAS and LAZ files in chunks, and filtering the points as they are read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Integral
from pathlib import Path
from struct import error as StructError
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from geosmooth.adapters.lidar.coordinate_system import Reference, reference_of, shared_reference
from geosmooth.adapters.rules import MOST_LIDAR_POINTS, Rules
from geosmooth.adapters.tables.selection import Condition, described
from geosmooth.adapters.tables.table import rows_at_once
from geosmooth.errors import InputError, ParameterError
from geosmooth.options.reading import LidarChoice

SUFFIXES = (".las", ".laz")
RETURNS = ("all", "first", "last", "single")
_POINTS_AT_ONCE = 500_000  # The most points that are decoded in one read.
_KEPT_ATTRIBUTES = ("classification", "return_number", "number_of_returns", "intensity")
_NOISE_CLASSES = (7, 18)  # Low and high noise.


@dataclass(frozen=True)
class LidarFilter(LidarChoice):
    """The checked choice of LiDAR points.

    Empty `classes` mean all but noise. `returns` is one of RETURNS, or the number of a return.
    """

    def __post_init__(self) -> None:
        if not all(isinstance(code, Integral) and 0 <= code <= 255 for code in self.classes):
            raise ParameterError(
                f"`classes` takes class numbers from 0 to 255, such as 2,6, not {self.classes!r}."
            )
        if self.returns not in RETURNS and str(self.returns) not in map(str, range(1, 16)):
            raise ParameterError(
                f"`returns` must be {', '.join(RETURNS)} or a number from 1 to 15, not {self.returns!r}."
            )

    @property
    def is_set(self) -> bool:
        return bool(len(self.classes)) or self.returns != "all"

    def rejections(self, chunk: Any) -> dict[str, np.ndarray]:
        """Return, for each reason, which points of a laspy chunk the filter rejects."""
        number, count = np.asarray(chunk.return_number), np.asarray(chunk.number_of_returns)
        named = {"all": number >= 0, "first": number <= 1, "last": number >= count, "single": count <= 1}
        wanted = named[self.returns] if self.returns in named else number == int(self.returns)
        return {
            "withheld": np.asarray(chunk.withheld) != 0,
            "noise": np.isin(chunk.classification, _NOISE_CLASSES) & (not len(self.classes)),
            "other_class": ~np.isin(chunk.classification, self.classes) & bool(len(self.classes)),
            "other_return": ~wanted,
        }


@dataclass(frozen=True, eq=False)
class Lidar:
    """One chunk of the points that passed the filter.

    `table` has x, y and z, then the attributes. `skipped` counts the points left out so far, by reason.
    """

    table: pd.DataFrame
    crs: CRS | None
    skipped: dict[str, int]
    notes: tuple[str, ...]
    is_last: bool


def read_lidar(
    paths: Sequence[Path], name: str, reading: LidarReading, rules: Rules, most_rows_whole: float
) -> Iterator[Lidar]:
    """Yield the points of the files: all at once, or in chunks if there are more than `most_rows_whole`.

    `name` stands for all the files in messages.
    """
    if find_spec("laspy") is None or find_spec("lazrs") is None:
        raise InputError(
            f"Reading {paths[0].name} needs geosmooth's lidar extra. Install it with: pip install laspy lazrs"
        )
    headers = [_header(path) for path in paths]
    total = sum(count for count, _ in headers)
    rules.check_rows(total, name, MOST_LIDAR_POINTS, "points")
    shared = shared_reference({path: stated for path, (_, stated) in zip(paths, headers, strict=True)}, rules)
    size = rows_at_once(total, most_rows_whole)
    pending: list[pd.DataFrame] = []

    def chunk(is_last: bool) -> Lidar:
        table = pd.concat(pending, ignore_index=True)
        pending.clear()
        return Lidar(table, shared.crs, dict(+reading.skipped), shared.notes, is_last)  # + drops zeros.

    for path in paths:
        for part in filter(len, reading.parts(path, int(min(size, _POINTS_AT_ONCE)))):
            if sum(map(len, pending)) >= size:
                yield chunk(False)
            part["z"] *= shared.height_factors.get(path, 1.0)
            pending.append(part)
    if not pending:
        raise InputError(reading.why_empty(name))
    yield chunk(True)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open a file with laspy, and turn any failure while it is read into an InputError."""
    import laspy

    try:
        with laspy.open(path) as file:
            yield file
    except InputError:
        raise
    # lazrs raises a RuntimeError, and numpy a ValueError where a point is cut in two.
    except (laspy.LaspyException, RuntimeError, ValueError, OSError, StructError, MemoryError) as error:
        raise InputError(
            f"Cannot read {path.name} as LAS or LAZ: it is cut short, damaged or of another format "
            f"({str(error).rstrip('.')}). Copy or download it again."
        ) from error


def _header(path: Path) -> tuple[int, Reference]:
    """Return the number of points and the spatial reference that the file's header states."""
    with _opened(path) as file:
        return int(file.header.point_count), reference_of(file.header)


def _nodata_of_extra_fields(header: Any) -> dict[str, Any]:
    """Return the stored number, before scale and offset, that marks a missing value in each extra field."""
    fields = (field for record in header.vlrs.get("ExtraBytesVlr") for field in record.extra_bytes_structs)
    return {
        field.format_name(): field.no_data[0]
        for field in fields
        if field.data_type and field.no_data is not None
    }


def _attribute_name(wanted: str, option: str, path: Path, layout: Any) -> str:
    """Return the file's spelling of an attribute, which must hold one number for each point."""
    scalar_names = (each.name for each in layout.dimensions if each.num_elements == 1)
    spellings = {"z": "z"} | {name.casefold(): name for name in scalar_names if name not in ("X", "Y", "Z")}
    if str(wanted).casefold() not in spellings:
        raise InputError(
            f'No attribute "{wanted}" in {path.name}. It has: {", ".join(spellings.values())}. '
            f"Choose one with {option}."
        )
    return spellings[str(wanted).casefold()]


class LidarReading:
    """A reader that filters points, and counts those that it leaves out.

    `value` names one more attribute to keep. `skipped` counts the rejected points by reason.
    """

    def __init__(self, wanted: LidarFilter, where: Sequence[Condition], value: str | None) -> None:
        self.wanted, self._where, self._value = wanted, where, value
        self._class_counts = np.zeros(256, dtype=np.int64)
        self.skipped: Counter[str] = Counter()

    def parts(self, path: Path, size: int) -> Iterator[pd.DataFrame]:
        """Read the file `size` points at a time, and yield a table of those that pass the filter."""
        read_count = 0
        with _opened(path) as file:
            stated_count, layout = file.header.point_count, file.header.point_format
            option = "`value`, or leave that out for the height"
            value = _attribute_name(self._value or "z", option, path, layout)
            columns = list(dict.fromkeys(["x", "y", "z", *_KEPT_ATTRIBUTES, value]))
            where = [(_attribute_name(each.column, "`where`", path, layout), each) for each in self._where]
            nodata = _nodata_of_extra_fields(file.header)
            for chunk in file.chunk_iterator(size):
                read_count += len(chunk)
                kept = self._apply_filters(chunk, where)
                part = pd.DataFrame({name: np.asarray(chunk[name])[kept] for name in columns}, copy=False)
                if value in nodata:
                    is_missing = chunk.array[value][kept] == nodata[value]
                    part[value] = part[value].astype(np.float64).mask(is_missing)
                yield part
        if read_count < stated_count:
            raise InputError(
                f"{path.name} is cut short: it holds {read_count:,} of its {stated_count:,} points. "
                "Copy or download it again."
            )

    def _apply_filters(self, chunk: Any, where: Sequence[tuple[str, Condition]]) -> np.ndarray:
        """Return which points to keep. Count each other point under the first reason that rejects it."""
        kept, chosen = np.ones((2, len(chunk)), dtype=bool)
        for name, condition in where:
            chosen &= condition.holds(pd.Series(np.asarray(chunk[name]), name=name), "")
        self._class_counts += np.bincount(chunk.classification, minlength=256)
        for reason, rejected in (self.wanted.rejections(chunk) | {"not_selected": ~chosen}).items():
            self.skipped[reason] += int((kept & rejected).sum())
            kept &= ~rejected
        return kept

    def why_empty(self, name: str) -> str:
        """Return the error message that explains why no point was kept."""
        total = int(self._class_counts.sum())
        if not total:
            return f"There are no points in {name}. Give a file that has some."
        if self.skipped["withheld"] == total:
            return f"All {total:,} points of {name} are marked as withheld. Give a file with points in use."
        if self.skipped["not_selected"]:
            return f"There is no point in {name} where {described(self._where)}. Change `where`."
        classes = ", ".join(f"{code} ({count:,})" for code, count in enumerate(self._class_counts) if count)
        option = "`returns`" if self.skipped["other_return"] else "`classes`"
        return (
            f"The filter leaves none of the {total:,} points of {name}. "
            f"Its classes are: {classes}. Change {option}."
        )
