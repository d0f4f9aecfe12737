"""One covariate: where its values come from, and how they become columns of numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.covariates.categories import Categories
from geosmooth.adapters.covariates.polygon_layer import PolygonLayer
from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.rasters.dated_bands import DatedBands
from geosmooth.adapters.rasters.raster import Raster
from geosmooth.adapters.rasters.sampling import Places
from geosmooth.adapters.tables.labels import Labels
from geosmooth.adapters.tables.numbers import NotANumber, flag_text_cells, parse_numbers
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import InputError

# A column holds categories if more than this share of it is one word, or is several words.
_SHARE_OF_ONE_WORD, _SHARE_OF_WORDS = 0.5, 0.1

Raw = Floats | Labels
"""A covariate as it was read: numbers, with NaN where there is none, or categories."""


def is_blank(raw: Raw) -> NDArray[np.bool_]:
    return raw.is_blank if isinstance(raw, Labels) else np.isnan(raw)


def rows_of(raw: Raw, rows: NDArray[np.intp]) -> Raw:
    return raw.rows(rows) if isinstance(raw, Labels) else raw[rows]


def holds_text(cells: pd.Series, missing: Sequence[str | float]) -> bool:
    """Return whether a column holds categories: it is declared so, or much of it is not numbers.

    One word among many numbers is more likely a code for no data, which the user should settle.
    """
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return True
    if pd.api.types.is_numeric_dtype(cells):
        return False
    is_text, absent = flag_text_cells(cells, missing)
    share = is_text.sum() / max(len(cells) - absent, 1)
    return bool(share > (_SHARE_OF_ONE_WORD if cells[is_text].nunique() == 1 else _SHARE_OF_WORDS))


@dataclass(frozen=True, eq=False)
class Covariate:
    """A covariate from a `layer`, from a `column` of the points and the targets, or from both.

    With both, the column counts wherever it has a value. `no_data` are the codes found in it.
    `categories`, `mean` and `extremes` are known once the points have been read.
    """

    name: str
    layer: Raster | PolygonLayer | None = None
    column: str | None = None
    is_categorical: bool = False
    categories: Categories | None = None
    no_data: tuple[float, ...] = ()
    mean: float = np.nan
    extremes: tuple[float, float] = (-np.inf, np.inf)

    @property
    def dated(self) -> DatedBands | None:
        """The bands of a raster that has one for each date."""
        return self.layer.dated if isinstance(self.layer, Raster) else None

    @property
    def source(self) -> str:
        """Where the values come from, in words."""
        if self.layer is None:
            return "a column"
        layer = self.layer.name + (f" (a band for each {self.dated.period})" if self.dated else "")
        return layer if self.column is None else f'{layer} and the column "{self.column}"'

    @property
    def column_names(self) -> list[str]:
        """The name of each of the covariate's `columns`."""
        if self.categories is None:
            return [self.name]
        return [f"{self.name}={category}" for category in self.categories.names]

    def from_layer(self, places: Places, resampling: str) -> Raw | None:
        """Return the layer's values at the places, if there is a layer. Categories are never interpolated."""
        if self.layer is None:
            return None
        if isinstance(self.layer, Raster):
            if self.layer.dated is not None and self.layer.date is None:
                raise InputError(
                    f"The bands of {self.layer.name} are dates, but the map has no date. Name a column of "
                    "calendar dates with `time`, or give a raster of one date. To use every band as a "
                    "covariate of its own, give the raster as `covariates`."
                )
            values = places.sample(self.layer, "nearest" if self.is_categorical else resampling)
            return Labels.of(values) if self.is_categorical else values
        cells = self.layer.at(places.x, places.y, places.crs)
        return Labels.of(cells) if self.is_categorical else cells.to_numpy(np.float64, na_value=np.nan)

    def from_table(self, table: Table, missing: Sequence[str | float]) -> Raw | None:
        """Return the column's values in all rows of the table, if the covariate and the table have one."""
        if self.column is None or not table.matches(self.column):
            return None
        position = table.position(self.column, "`covariate`")
        if self.is_categorical:
            return Labels.of(table.frame.iloc[:, position], missing)
        try:
            return parse_numbers(table.frame.iloc[:, position], [*missing, *self.no_data], table.decimal)
        except NotANumber as fault:
            remedy = "Correct it, name it with `missing`, or if the column holds classes give `categorical`."
            raise table.refusal(self.column, fault, remedy) from fault

    def combined(self, own: Raw | None, from_layer: Raw | None) -> Raw:
        """Return the values of the column, with the layer's where the column has none."""
        if isinstance(own, Labels) and isinstance(from_layer, Labels):
            return own.filled_from(from_layer)
        if isinstance(own, np.ndarray) and isinstance(from_layer, np.ndarray):
            return np.where(np.isnan(own), from_layer, own)
        found = from_layer if own is None else own
        if found is None:
            raise ValueError(f"The covariate {self.name} has neither a layer nor a column here.")
        return found

    def learnt_from(self, raw: Raw) -> Covariate:
        """Return the covariate with the categories, or the mean and the extremes, of these values."""
        if isinstance(raw, Labels):
            return replace(self, categories=Categories.of(raw))
        return replace(self, mean=float(np.nanmean(raw)), extremes=(np.nanmin(raw), np.nanmax(raw)))

    def columns(self, raw: Raw) -> Floats:
        """Return the values as columns of numbers.

        They are NaN where a layer has no value. Without a layer, a gap takes the mean at the points.
        """
        if isinstance(raw, Labels):
            columns = (self.categories or Categories.of(raw)).columns(raw)
            return columns if self.layer is None else np.where(raw.is_blank[:, None], np.nan, columns)
        return (np.where(np.isnan(raw), self.mean, raw) if self.layer is None else raw)[:, None]

    def is_unsampled(self, columns: Floats) -> NDArray[np.bool_]:
        """Return which rows of the covariate's `columns` lie outside its range, or in an unknown category."""
        if self.is_categorical:
            return np.asarray(columns.max(axis=1) < 1)
        low, high = self.extremes
        rounding = 1e-9 * (high - low)
        return (columns[:, 0] < low - rounding) | (columns[:, 0] > high + rounding)
