"""All the covariates of a run, and their values at any places as one matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from geosmooth.adapters.covariates.covariate import Covariate, Raw, holds_text, is_blank, rows_of
from geosmooth.adapters.covariates.polygon_layer import PolygonLayer
from geosmooth.adapters.covariates.terrain import Terrain
from geosmooth.adapters.files import source_paths
from geosmooth.adapters.geometry.crs import Floats, crs_label
from geosmooth.adapters.rasters.raster import Raster
from geosmooth.adapters.rasters.sampling import Places, sample_raster
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import CRSWarning, DataWarning, GeosmoothWarning, InputError, ParameterError
from geosmooth.options.reading import RESAMPLINGS
from geosmooth.wording.mentions import verbatim

ELEVATION = "elevation"  # The name of the covariate that is the DEM.
_MOST_NAMES_SHOWN = 5


@dataclass(frozen=True, eq=False)
class OwnValues:
    """The covariates that the rows of a table hold in their own columns, by name."""

    by_name: Mapping[str, Raw] = field(default_factory=dict)

    def rows(self, index: NDArray[np.intp]) -> OwnValues:
        return OwnValues({name: rows_of(raw, index) for name, raw in self.by_name.items()})


NO_OWN_VALUES = OwnValues()


@dataclass(frozen=True, eq=False)
class Covariates:
    """The covariates of a run.

    Attributes
    ----------
    members
        The covariates. Those from columns join once `with_columns_of` has seen the points.
    resampling
        How numbers are read from rasters.
    wanted_columns
        The column for each covariate that the user wants from the points. A name may be a pattern with *.
    categorical
        The names, or patterns, of the covariates that the user declared to be categories.
    wants_terrain, terrain
        Whether measures of the terrain are to be derived from any DEM, and what derives them.
    chosen_singly
        How many of the first members were named one by one, and not as part of a folder or a stack of bands.
    """

    members: tuple[Covariate, ...]
    resampling: str
    wanted_columns: Mapping[str, str] = field(default_factory=dict)
    categorical: tuple[str, ...] = ()
    wants_terrain: bool = False
    terrain: Terrain | None = None
    chosen_singly: int = 0

    def __bool__(self) -> bool:
        return bool(self.members or self.wanted_columns or self.categorical)

    def restricted_to(self, _: object) -> None:
        """Return None, which tells that a Dask worker needs the covariates whole."""
        return None

    @property
    def layers(self) -> list[Raster | PolygonLayer]:
        return [each.layer for each in self.members if each.layer is not None]

    @property
    def rasters(self) -> list[Raster]:
        return [layer for layer in self.layers if isinstance(layer, Raster)]

    @property
    def files(self) -> tuple[Path, ...]:
        return source_paths(*dict.fromkeys(layer.path for layer in self.layers))

    @property
    def needs_table(self) -> bool:
        """Whether any covariate is to come from a column."""
        names = [each.name for each in self.members]
        return bool(self.wanted_columns) or not all(matching_names(each, names) for each in self.categorical)

    @property
    def spans(self) -> dict[str, slice]:
        """The columns of the matrix that belong to each covariate, and to each measure of the terrain."""
        widths = {each.name: len(each.column_names) for each in self.members}
        widths |= dict.fromkeys(self.terrain.names if self.terrain else (), 1)
        stops = np.cumsum(list(widths.values())).tolist()
        return {
            name: slice(stop - width, stop) for (name, width), stop in zip(widths.items(), stops, strict=True)
        }

    @property
    def derived_count(self) -> int:
        """The number of the matrix's last columns that measure the terrain."""
        return len(self.terrain.names) if self.terrain else 0

    @property
    def changes_with_date(self) -> bool:
        """Whether any raster has a band for each date. Then only the result of `on_date` can be read."""
        return any(each.dated for each in self.members)

    def on_date(self, date: np.datetime64) -> Covariates:
        """Return the covariates of one map. The unit of `date` says if it is a year, month, day or time.

        Nothing is read or opened, and the result can be asked for another date in turn.
        """
        members = (
            replace(each, layer=each.layer.on_date(date)) if isinstance(each.layer, Raster) else each
            for each in self.members
        )
        return replace(self, members=tuple(members))

    def assuming(self, crs: CRS | None) -> tuple[Covariates, list[GeosmoothWarning]]:
        """Return a copy in which layers without a CRS have `crs`, and warnings about what was assumed."""
        warnings: list[GeosmoothWarning] = []
        unplaced = [layer.name for layer in self.layers if layer.crs is None]
        if unplaced and crs is not None:
            verbs = "has no CRS, and was" if len(unplaced) == 1 else "have no CRS, and were"
            warnings.append(CRSWarning(f"{some_of(unplaced)} {verbs} taken to be in {crs_label(crs)}."))
        members = (
            replace(each, layer=replace(each.layer, crs=each.layer.crs or crs)) if each.layer else each
            for each in self.members
        )
        return replace(self, members=tuple(members)), warnings

    def with_columns_of(
        self, table: Table, mapped: Sequence[str], reserved: Sequence[str], missing: Sequence[str | float]
    ) -> Covariates:
        """Return the covariates with the wanted columns of the points' table, and with categories marked.

        `mapped` are the columns of the values, and `reserved` others that a pattern must not match.
        """
        members = {each.name: each for each in self.members}
        wanted = dict(self.wanted_columns)
        for name in self.categorical:  # A column may be named by `categorical` alone.
            if not matching_names(name, [*members, *wanted]):
                wanted[name] = name
        for name, column in _expanded(wanted, table, mapped, reserved).items():
            is_text = holds_text(table.frame.iloc[:, table.position(column, "`covariate`")], missing)
            known = members.get(name) or Covariate(name, is_categorical=is_text and name != ELEVATION)
            members[name] = replace(known, column=column)
        for name in (name for pattern in self.categorical for name in matching_names(pattern, list(members))):
            members[name] = replace(members[name], is_categorical=True)
        return replace(self, members=tuple(members.values()), wanted_columns={}, categorical=())

    def with_terrain(self, x: Floats, y: Floats, crs: CRS | None) -> Covariates:
        """Return the covariates with the terrain around these points, if it is wanted and there is a DEM."""
        dem = next(
            (each.layer for each in self.members if each.name == ELEVATION and not each.is_categorical), None
        )
        if not (self.wants_terrain and isinstance(dem, Raster) and dem.dated is None):
            return self
        is_on_dem = np.isfinite(sample_raster(dem, x, y, crs, "nearest"))
        return replace(self, terrain=Terrain(dem, x, y, crs)) if is_on_dem.any() else self

    def own_values(self, table: Table, missing: Sequence[str | float]) -> OwnValues:
        """Read the covariates' columns from a table. It must have those of the covariates without a layer."""
        found = {each.name: each.from_table(table, missing) for each in self.members}
        if lacking := [
            str(each.column) for each in self.members if not each.layer and found[each.name] is None
        ]:
            raise InputError(
                f"{table.name} has no column {some_of(lacking, quoted=True)}. A covariate from a column is "
                "needed at the targets too. Add it there, or leave it out of `covariate`."
            )
        return OwnValues({name: raw for name, raw in found.items() if raw is not None})

    def gap_warnings(self, own: OwnValues, what: str) -> list[DataWarning]:
        """Return a warning if covariates without a layer have gaps in some rows, which `what` names."""
        blanks = {each.name: is_blank(own.by_name[each.name]) for each in self.members if each.layer is None}
        names = [name for name, blank in blanks.items() if blank.any()]
        if not names:
            return []
        count = int(np.any([blanks[name] for name in names], axis=0).sum())
        message = (
            f"{count:,} of the {what} lack {some_of(names, quoted=True)}. The covariate's mean at the "
            "measured points was used in its place."
        )
        return [DataWarning(message)]

    def require_layers(self) -> None:
        """Raise an error unless every covariate is known at the cells of a map."""
        if names := [each.name for each in self.members if each.layer is None]:
            raise ParameterError(
                f"A map needs its covariates at every cell, but there is only a column for "
                f"{some_of(names, quoted=True)}. Add a raster of the same name with `covariate` or "
                "`covariates`, or use predict with targets that have such columns."
            )

    def raw(self, places: Places, own: OwnValues) -> list[Raw]:
        """Return each covariate at the places, as it is read."""
        return [
            each.combined(own.by_name.get(each.name), each.from_layer(places, self.resampling))
            for each in self.members
        ]

    def at(self, x: Floats, y: Floats, crs: CRS | None, own: OwnValues = NO_OWN_VALUES) -> Floats:
        """Return the matrix of covariates at the places, with NaN where a layer has no value."""
        raw = self.raw(Places(x, y, crs), own)
        parts = [each.columns(values) for each, values in zip(self.members, raw, strict=True)]
        if self.terrain is not None:
            parts.append(self.terrain.at(x, y, crs))
        return np.vstack([part.T for part in parts]).T.copy() if parts else np.empty((len(x), 0))

    def unsampled(self, matrix: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Count in each row the numbers that lie outside their sampled range, and the unknown categories."""
        numbers, categories = np.zeros((2, len(matrix)), dtype=np.intp)
        spans = self.spans
        for each in self.members:
            counts = categories if each.is_categorical else numbers
            counts += each.is_unsampled(matrix[:, spans[each.name]])
        return numbers, categories

    def grid_raster(self, x: Floats, y: Floats, crs: CRS | None) -> Raster | None:
        """Return the raster whose cells a map takes by default: the first that was named, or the finest."""
        named = [each.layer for each in self.members[: self.chosen_singly] if isinstance(each.layer, Raster)]

        def cells_spanned(raster: Raster) -> float:
            u, v = raster.positions(x, y, crs)
            return round(float(np.nan_to_num(np.hypot(np.ptp(u), np.ptp(v)))), 3)

        return named[0] if named else max(self.rasters, key=cells_spanned, default=None)


def matching_names(pattern: str, names: Sequence[str]) -> list[str]:
    """Return the name itself, or else the names that match it in any letter case, with * for any text."""
    if pattern in names:
        return [pattern]
    only_stars = pattern.casefold().replace("[", "[[]").replace("?", "[?]")
    return [name for name in names if fnmatchcase(name.casefold(), only_stars)]


def _expanded(
    wanted: Mapping[str, str], table: Table, mapped: Sequence[str], reserved: Sequence[str]
) -> dict[str, str]:
    """Return the table's column for each covariate, with each pattern replaced by the columns it matches."""
    columns: dict[str, str] = {}
    for name, column in wanted.items():
        matches = [] if table.matches(column) else matching_names(column, table.columns)
        if usable := [each for each in matches if each not in (*mapped, *reserved)]:
            columns |= {each: each for each in usable}
            continue
        option = "`elevation`" if name != column else "`covariate`, which takes a raster as NAME=RASTER"
        columns[name] = table.columns[table.position(column, option, of_numbers=False)]
        if columns[name] in mapped:
            raise ParameterError(f'"{column}" is the value to map, so it cannot be a covariate too.')
    return columns


def some_of(names: Sequence[str], quoted: bool = False) -> str:
    """Return the first few names as text, and how many more there are."""
    shown = ", ".join(f'"{name}"' if quoted else verbatim(name) for name in names[:_MOST_NAMES_SHOWN])
    return shown if len(names) <= _MOST_NAMES_SHOWN else f"{shown} and {len(names) - _MOST_NAMES_SHOWN} more"


NO_COVARIATES = Covariates((), RESAMPLINGS[0])
