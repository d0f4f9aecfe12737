"""LAS and LAZ files, read in chunks and filtered as they are read."""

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
from pyproj.exceptions import CRSError

from geosmooth.adapters.crs import crs_label, declared_crs, same_crs
from geosmooth.adapters.rules import MOST_LIDAR_POINTS, Rules
from geosmooth.adapters.table import rows_at_once
from geosmooth.errors import CRSWarning, DataWarning, GeosmoothWarning, InputError, ParameterError

SUFFIXES = (".las", ".laz")
RETURNS = ("all", "first", "last", "single")
_POINTS_AT_ONCE = 500_000
_KEPT = ("classification", "return_number", "number_of_returns", "intensity")
_NOISE_CLASSES = (7, 18)


@dataclass(frozen=True)
class LidarFilter:
    """No `classes` means all of them. `returns` is one of RETURNS, or a return's number."""

    classes: Sequence[int] = ()
    returns: str | int = "all"

    def __post_init__(self) -> None:
        if not all(isinstance(code, Integral) and 0 <= code <= 255 for code in self.classes):
            raise ParameterError(
                f"--classes takes class numbers from 0 to 255, such as 2,6, not {self.classes!r}."
            )
        if self.returns not in RETURNS and str(self.returns) not in map(str, range(1, 16)):
            raise ParameterError(
                f"--returns must be {', '.join(RETURNS)} or a number from 1 to 15, not {self.returns!r}."
            )

    @property
    def is_set(self) -> bool:
        return bool(len(self.classes)) or self.returns != "all"

    def rejections(self, chunk: Any) -> dict[str, np.ndarray]:
        number, of = np.asarray(chunk.return_number), np.asarray(chunk.number_of_returns)
        named = {"all": number >= 0, "first": number <= 1, "last": number >= of, "single": of <= 1}
        wanted = named[self.returns] if self.returns in named else number == int(self.returns)
        return {
            "withheld": np.asarray(chunk.withheld) != 0,
            "other_class": ~np.isin(chunk.classification, self.classes) & bool(len(self.classes)),
            "other_return": ~wanted,
        }


@dataclass(frozen=True, eq=False)
class Lidar:
    """The kept points.

    `table` has x, y and z, then their attributes. `skipped` counts the rest by reason, so far.
    """

    table: pd.DataFrame
    crs: CRS | None
    skipped: dict[str, int]
    warnings: tuple[GeosmoothWarning, ...]
    is_last: bool


def read_lidar(
    paths: Sequence[Path], name: str, wanted: LidarFilter, value: str | None, rules: Rules, most_whole: float
) -> Iterator[Lidar]:
    """In chunks, if the files hold more than `most_whole` points.

    `name` stands for all the files in messages. `value` is one more attribute to keep.
    """
    if find_spec("laspy") is None or find_spec("lazrs") is None:
        raise InputError(
            f"Reading {paths[0].name} needs geosmooth's lidar extra. Install it with: pip install laspy lazrs"
        )
    headers = [_header(path) for path in paths]
    rules.check_rows(total := sum(count for count, _ in headers), name, MOST_LIDAR_POINTS, "points")
    assumed: list[GeosmoothWarning] = []
    crs = _shared_crs({path.name: crs for path, (_, crs) in zip(paths, headers, strict=True)}, assumed)
    reading, size, waiting = _Reading(wanted, value), rows_at_once(total, most_whole), list[pd.DataFrame]()

    def chunk(is_last: bool) -> Lidar:
        said = (
            f"{reading.noisy:,} points of {name} are classed as noise, and were used. Choose with --classes."
        )
        noise = [DataWarning(said)] * (is_last and bool(reading.noisy) and not len(wanted.classes))
        table = pd.concat(waiting, ignore_index=True)
        waiting.clear()
        return Lidar(table, crs, dict(+reading.skipped), (*assumed, *noise), is_last)

    for path in paths:
        for part in filter(len, reading.parts(path, int(min(size, _POINTS_AT_ONCE)))):
            if sum(map(len, waiting)) >= size:
                yield chunk(False)
            waiting.append(part)
    if not waiting:
        raise InputError(reading.why_empty(name))
    yield chunk(True)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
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


def _header(path: Path) -> tuple[int, CRS | None]:
    """The number of points that it promises, and their CRS."""
    with _opened(path) as file:
        try:
            return int(file.header.point_count), declared_crs(file.header.parse_crs())
        except CRSError:
            return int(file.header.point_count), None


def _shared_crs(systems: dict[str, CRS | None], warnings: list[GeosmoothWarning]) -> CRS | None:
    known = {name: crs for name, crs in systems.items() if crs is not None}
    if not known:
        return None
    first, crs = next(iter(known.items()))
    for name, other in known.items():
        if not same_crs(crs, other):
            raise InputError(
                f"The tiles differ in their coordinate system: {first} is in {crs_label(crs)}, and {name} in "
                f"{crs_label(other)}. Map them apart, or reproject them first."
            )
    if lacking := [name for name in systems if name not in known]:
        warnings.append(CRSWarning(f"{lacking[0]} has no CRS, and was taken to share that of {first}."))
    return crs


class _Reading:
    def __init__(self, wanted: LidarFilter, value: str | None) -> None:
        self._wanted, self._value = wanted, value
        self._classes = np.zeros(256, dtype=np.int64)
        self.skipped: Counter[str] = Counter()
        self.noisy = 0

    def parts(self, path: Path, size: int) -> Iterator[pd.DataFrame]:
        found = 0
        with _opened(path) as file:
            promised, columns = file.header.point_count, self._columns(path, file.header.point_format)
            for chunk in file.chunk_iterator(size):
                found += len(chunk)
                yield self._kept(chunk, columns)
        if found < promised:
            raise InputError(
                f"{path.name} is cut short: it holds {found:,} of its {promised:,} points. "
                "Copy or download it again."
            )

    def _columns(self, path: Path, layout: Any) -> list[str]:
        known = {name.casefold(): name for name in layout.dimension_names if name not in ("X", "Y", "Z")}
        columns, value = ["x", "y", "z", *_KEPT], (self._value or "z").casefold()
        if value not in known and value != "z":
            raise InputError(
                f'No attribute "{self._value}" in {path.name}. It has: z, {", ".join(known.values())}. '
                "Choose one with --value, or leave that out for the height."
            )
        return columns if value in columns else [*columns, known[value]]

    def _kept(self, chunk: Any, columns: list[str]) -> pd.DataFrame:
        kept = np.ones(len(chunk), dtype=bool)
        self._classes += np.bincount(chunk.classification, minlength=256)
        for reason, rejected in self._wanted.rejections(chunk).items():
            self.skipped[reason] += int((kept & rejected).sum())
            kept &= ~rejected
        self.noisy += int(np.isin(np.asarray(chunk.classification)[kept], _NOISE_CLASSES).sum())
        return pd.DataFrame({name: np.asarray(chunk[name])[kept] for name in columns}, copy=False)

    def why_empty(self, name: str) -> str:
        total = int(self._classes.sum())
        if not total:
            return f"There are no points in {name}. Give a file that has some."
        if self.skipped["withheld"] == total:
            return f"All {total:,} points of {name} are marked as withheld. Give a file with points in use."
        classes = ", ".join(f"{code} ({self._classes[code]:,})" for code in np.flatnonzero(self._classes))
        option = "--returns" if self.skipped["other_return"] else "--classes"
        return (
            f"The filter leaves none of the {total:,} points of {name}. "
            f"Its classes are: {classes}. Change {option}."
        )
