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
from geosmooth.errors import CRSWarning, DataWarning, GeosmoothWarning, InputError, ParameterError

SUFFIXES = (".las", ".laz")
RETURNS = ("all", "first", "last", "single")
_POINTS_AT_ONCE = 1_000_000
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
    """The kept points. `table` has x, y and z, then their attributes. `skipped` counts the rest by reason."""

    table: pd.DataFrame
    crs: CRS | None
    skipped: dict[str, int]
    warnings: tuple[GeosmoothWarning, ...]


def read_lidar(
    paths: Sequence[Path], name: str, wanted: LidarFilter, value: str | None, rules: Rules
) -> Lidar:
    """`name` stands for all the files in messages. `value` is one more attribute to keep."""
    if find_spec("laspy") is None or find_spec("lazrs") is None:
        raise InputError(
            f"Reading {paths[0].name} needs geosmooth's lidar extra. Install it with: pip install laspy lazrs"
        )
    rules.check_rows(sum(map(_promised, paths)), name, MOST_LIDAR_POINTS, "points")
    reading = _Reading(wanted, value)
    systems = {path.name: reading.add(path) for path in paths}
    if not sum(map(len, reading.parts)):
        raise InputError(reading.why_empty(name))
    table, warnings = pd.concat(reading.parts, ignore_index=True), list[GeosmoothWarning]()
    noisy = int(table["classification"].isin(_NOISE_CLASSES).sum())
    if noisy and not len(wanted.classes):
        warnings.append(
            DataWarning(
                f"{noisy:,} points of {name} are classed as noise, and were used. Choose with --classes."
            )
        )
    skipped = {reason: count for reason, count in reading.skipped.items() if count}
    return Lidar(table, _shared_crs(systems, warnings), skipped, tuple(warnings))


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


def _promised(path: Path) -> int:
    with _opened(path) as file:
        return int(file.header.point_count)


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
        self.parts: list[pd.DataFrame] = []
        self.skipped: Counter[str] = Counter()

    def add(self, path: Path) -> CRS | None:
        with _opened(path) as file:
            promised, columns = file.header.point_count, self._columns(path, file.header.point_format)
            found = sum(self._keep(chunk, columns) for chunk in file.chunk_iterator(_POINTS_AT_ONCE))
        if found < promised:
            raise InputError(
                f"{path.name} is cut short: it holds {found:,} of its {promised:,} points. "
                "Copy or download it again."
            )
        try:
            return declared_crs(file.header.parse_crs())
        except CRSError:
            return None

    def _columns(self, path: Path, layout: Any) -> list[str]:
        known = {name.casefold(): name for name in layout.dimension_names if name not in ("X", "Y", "Z")}
        columns, value = ["x", "y", "z", *_KEPT], (self._value or "z").casefold()
        if value not in known and value != "z":
            raise InputError(
                f'No attribute "{self._value}" in {path.name}. It has: z, {", ".join(known.values())}. '
                "Choose one with --value, or leave that out for the height."
            )
        return columns if value in columns else [*columns, known[value]]

    def _keep(self, chunk: Any, columns: list[str]) -> int:
        kept = np.ones(len(chunk), dtype=bool)
        self._classes += np.bincount(chunk.classification, minlength=256)
        for reason, rejected in self._wanted.rejections(chunk).items():
            self.skipped[reason] += int((kept & rejected).sum())
            kept &= ~rejected
        self.parts.append(pd.DataFrame({name: np.asarray(chunk[name])[kept] for name in columns}))
        return len(chunk)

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
