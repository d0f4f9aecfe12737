"""Reading a survey that may be larger than memory.

The first pass writes each chunk to disk, and keeps a random sample of the rows (the probes): those with the
smallest hash keys. If there are too many points for memory, a second pass sorts them by location into a k-d
tree that is built from the probes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from geosmooth.adapters.areas.nearness import hull_corners
from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.geometry.crs import Floats, wrap_longitudes
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.many.value_reader import ValueReader
from geosmooth.adapters.out_of_core.partition import Partition
from geosmooth.adapters.out_of_core.spool import Spool
from geosmooth.adapters.out_of_core.store import Store
from geosmooth.adapters.points.long_tables import check_pooling
from geosmooth.adapters.points.place_checks import check_places
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.sources import Source, read_source_chunks
from geosmooth.adapters.points.values import Values
from geosmooth.adapters.rules import Question
from geosmooth.adapters.surveys.reading import Subject, survey_from
from geosmooth.adapters.surveys.survey import (
    Survey,
    left_out_warnings,
    measured_rows,
    survey_of,
    with_resolved_crs,
)
from geosmooth.errors import CRSWarning, DataWarning, GeosmoothWarning, InputError

_PROBES = 100_000  # The size of the random sample.
_OUTERMOST = 10  # So many of the lowest and highest values of each chunk are checked for codes.
_LEAVES_IN_PART = 16  # The points for one part of the map fill about this many leaves of the tree.
_MOST_AT_A_PLACE = 10  # The limit on the mean number of rows at one location.
# With covariates, the sample gains one random point for every 10 that it has, and at most 5,000.
_ROWS_PER_SPREAD, _MOST_SPREAD = 10, 5000
_OFF_THE_LAYERS = "Some of the points lie outside a covariate raster or on its nodata, and were left out."


def read_large_survey(
    source: Source,
    value: str | None,
    options: PointOptions,
    covariates: Covariates,
    in_memory: int,
    progress: Callable[[float], None],
) -> Survey:
    """Read a survey whose covariates all come from layers, and call `progress` with the share that is done.

    With more than `in_memory` measurements, the survey holds a sample, and its `store` holds all of them.
    """
    chunks = read_source_chunks(source, value, options, in_memory)
    first = next(chunks)
    if first.table.origin.is_whole:
        return survey_from(first, value, options, covariates, Subject())
    collector = _ChunkCollector(value, options, covariates)
    collector.take(chain([first], chunks), progress)
    # Only the whole input shows which numbers are codes for no data, so an input with any is read again.
    while collector.finds_more_codes():
        collector = _ChunkCollector(value, options, covariates, collector)
        collector.take(read_source_chunks(source, value, options, in_memory), progress)
    return collector.survey(in_memory, progress)


def spread_sample(survey: Survey, store: Store) -> Survey:
    """Return the survey with a sample from the whole area, for a method that fits one global formula."""
    points, values = store.take(np.sort(store.probes))
    matrix = survey.covariates.at(points.x, points.y, points.crs)
    used = np.flatnonzero(np.isfinite(matrix).all(axis=1))
    return replace(survey, points=points, used=used, values=values[used], covariate_values=matrix[used])


class _ChunkCollector:
    """Collects chunks on disk, with their statistics and warnings, and then builds the survey."""

    def __init__(
        self,
        value: str | None,
        options: PointOptions,
        covariates: Covariates,
        earlier: _ChunkCollector | None = None,
    ) -> None:
        """Start with no chunks, and with the codes that an `earlier` reading has found."""
        self.codes: list[float] = earlier.codes if earlier else []
        self.notes: tuple[str, ...] = earlier.notes if earlier else ()
        self._outermost = np.empty(0, dtype=np.intp)  # The rows of each chunk's lowest and highest values.
        self._value, self._options, self._covariates = value, options, covariates
        self._spool = Spool()
        self._reader = ValueReader(None, options)
        self._dropped: Counter[str] = Counter()
        self._warnings: dict[tuple[object, ...], GeosmoothWarning] = {}
        self._probes, self._keys = np.empty(0, dtype=np.intp), np.empty(0, dtype=np.uint64)
        self._lowest, self._highest = np.inf, -np.inf
        self._rows_read = 0

    def take(self, chunks: Iterable[Points], progress: Callable[[float], None]) -> None:
        """Store all the chunks. A second thread writes each chunk while the next is read."""
        with ThreadPoolExecutor(1) as pool:
            writing: Future[None] | None = None
            for number, points in enumerate(chunks):
                if number and points.crs != self._last_chunk.crs:
                    raise InputError(
                        f"Only some coordinates of {points.table.name} look like degrees. "
                        "Correct the others, or give their coordinate system with `crs`."
                    )
                values = self._reader.read(points, self._value)
                if values.qualifiers.sides is not None:
                    raise Question(
                        f'"{values.name}" has non-detects, and {points.table.name} has too many rows to hold '
                        "them in memory. Raise `in_memory`, or to take half of each limit, give "
                        "`censored='half'`."
                    )
                values.numbers[np.isin(values.numbers, self.codes)] = np.nan
                self._last_chunk: Points = points
                self._value_name = values.name
                self._rows_read += len(points)
                if writing is not None:
                    writing.result()
                writing = pool.submit(self._write_chunk, points, values)
                # The number of chunks is unknown, so the progress only approaches 60%.
                progress(0.6 * (1 - 20 / (20 + number)))
            if writing is not None:
                writing.result()

    def _write_chunk(self, points: Points, values: Values) -> None:
        rows, dropped = measured_rows(points, values)
        self._dropped.update(dropped)
        self._warnings |= {warning.args: warning for warning in points.warnings}  # Chunks repeat them.
        if not len(rows):
            return
        new_keys = _sampling_keys(points.x[rows], points.y[rows], values.numbers[rows], len(self._spool))
        keys = np.r_[self._keys, new_keys]
        kept = np.argpartition(keys, min(_PROBES, len(keys)) - 1)[:_PROBES]
        self._keys = keys[kept]
        self._probes = np.r_[self._probes, len(self._spool) + np.arange(len(rows))][kept]
        self._lowest = min(self._lowest, values.numbers[rows].min())
        self._highest = max(self._highest, values.numbers[rows].max())
        ends = min(_OUTERMOST, len(rows) - 1)
        order = len(self._spool) + np.argpartition(values.numbers[rows], [ends, -ends - 1])
        self._outermost = np.r_[self._outermost, order[: ends + 1], order[-ends - 1 :]]
        self._spool.add(points, values.numbers, rows)

    def finds_more_codes(self) -> bool:
        """Settle the doubts about the values, from the probes and the extremes. Add any codes to `codes`."""
        if not len(self._spool):
            return False
        probes, numbers = self._spool.take(np.union1d(self._probes, self._outermost), self._last_chunk)
        pooling = check_pooling(probes, numbers, self._value_name, (), self._options.rules)
        noted, codes = self._reader.no_data(probes, self._value_name, numbers, probes.x, probes.y)
        self.notes = tuple(dict.fromkeys([*self.notes, *noted.table.origin.notes, *pooling]))
        self.codes += codes
        return bool(codes)

    def survey(self, in_memory: int, progress: Callable[[float], None]) -> Survey:
        """Return the survey of all stored points, or of a sample if there are more than `in_memory`."""
        spool, last = self._spool, self._last_chunk
        if not len(spool):
            raise InputError(f"No row of {last.table.name} has both coordinates and a value. Check `value`.")
        last = last.noted(*(note for note in self.notes if note not in last.table.origin.notes))
        template = with_resolved_crs(replace(last, warnings=tuple(self._warnings.values())), self._covariates)
        store, frame = None, None
        rows = np.arange(min(len(spool), in_memory))
        if len(spool) > in_memory:
            store, frame, location_warnings = self._build_store(template, in_memory // 4, progress)
            rows = store.windows()
            if self._covariates:  # A few discs would not show the whole range of the covariates.
                rows = np.union1d(rows, store.probes[: min(len(rows) // _ROWS_PER_SPREAD, _MOST_SPREAD)])
        points, numbers = spool.take(rows, template)
        if store is not None:
            _refuse_many_repeats(points, len(spool))
        survey = survey_of(points, Values(self._value_name, numbers), self._options, self._covariates)
        if store is None:
            self._dropped.update(survey.dropped)
            location_warnings = check_places(points, rows, self._options.rules)
        dropped = dict(+self._dropped)
        warnings = (
            *template.warnings,
            *self._reader.warnings(),
            *location_warnings,
            *left_out_warnings(dropped, self._rows_read),
            *survey.covariate_warnings,
            *([DataWarning(_OFF_THE_LAYERS)] if store is not None and survey.dropped else []),
        )
        frame = frame or survey.frame
        recoded = dict(self._reader.recoded)
        return replace(survey, frame=frame, dropped=dropped, warnings=warnings, store=store, recoded=recoded)

    def _build_store(
        self, template: Points, part_size: int, progress: Callable[[float], None]
    ) -> tuple[Store, DistanceFrame, list[CRSWarning]]:
        """Sort the points by location. Return the store, its distance frame, and location warnings."""
        spool, order = self._spool, np.argsort(self._probes)
        probes = spool.take(self._probes[order], template)[0]
        frame = DistanceFrame.around(probes.x, probes.y, template.crs)
        middle = Extent.of(probes.x, probes.y, template.crs).middle_x
        by_key = np.argsort(self._keys[order], kind="stable")
        places = frame.place(probes.x, probes.y)[by_key]
        partition = Partition(places, len(spool), max(part_size // _LEAVES_IN_PART, 1))
        corners = []
        for rows, x, y, values in spool.measurements():
            partition.add(frame.place(x, y), values, rows)
            corners.append(rows[hull_corners(wrap_longitudes(x, middle, template.crs), y)])
            progress(0.6 + 0.4 * rows[-1] / len(spool))
        # The warnings need the outline: a point far from all others is a corner of the hull.
        outline = spool.take(np.union1d(self._probes, np.concatenate(corners)), template)[0]
        extremes = float(self._lowest), float(self._highest)
        probe_rows = self._probes[order][by_key]
        store = Store(
            spool, partition, template, probe_rows, places, (outline.x, outline.y), extremes, part_size
        )
        return store, frame, check_places(outline, np.arange(len(outline)), self._options.rules)


def _sampling_keys(x: Floats, y: Floats, values: Floats, first_row: int) -> np.ndarray:
    """Return a hash key for each row, so that the sample depends on row order only among identical rows."""
    keys = _hash_rows(x, y, values, x)
    repeated = np.flatnonzero(pd.Index(keys).duplicated())
    keys[repeated] = _hash_rows(keys[repeated], first_row + repeated.astype(np.int64), keys[repeated])
    return keys


def _hash_rows(*columns: np.ndarray) -> np.ndarray:
    """Return a 64-bit hash of each row of the columns, whose items must have 8 bytes."""
    keys = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        keys = (keys ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys


def _refuse_many_repeats(points: Points, count: int) -> None:
    """Refuse many rows per location: samples and parts are sized in rows, so would hold too few places."""
    if len(points) > _MOST_AT_A_PLACE * len(pd.unique(_hash_rows(points.x, points.y, points.x))):
        raise InputError(
            f"{points.table.name} has {count:,} values, too many for memory, and they repeat the same places "
            "too often to be mapped by parts. Choose one date with `where`, average the values at each "
            f"place first, or give `in_memory={count}`."
        )
