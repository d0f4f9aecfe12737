"""The result of `geosmooth.inspect`."""

from __future__ import annotations

from dataclasses import dataclass, field

from geosmooth.adapters.geometry.extent import Extent
from geosmooth.wording.mentions import verbatim
from geosmooth.workflows.summary import Coordinates, Record, aligned, recoded_lines, short

_MOST_COLUMNS_SHOWN = 60


@dataclass(frozen=True)
class Column:
    """The description of one column of the input.

    `kind` is "number", "text", "mixed" or "empty", and `missing` counts the cells without a value. `suspect`
    holds likely nodata markers, such as -9999, and examples of text among numbers.
    """

    name: str
    kind: str
    missing: int
    lowest: float | None = None
    mean: float | None = None
    highest: float | None = None
    suspect: tuple[str, ...] = ()

    def cells(self) -> tuple[str, ...]:
        """Return the column's row in the printed table."""
        numbers = ("" if each is None else short(each) for each in (self.lowest, self.mean, self.highest))
        return self.name[:40], self.kind, f"{self.missing:,}", *numbers, ", ".join(self.suspect)


@dataclass(frozen=True)
class Places:
    """Statistics of the points' locations.

    `points` counts the rows with coordinates, `locations` the distinct locations, and `repeats` the points
    that lie where an earlier one does. `spacing` is the median distance from a location to the nearest other,
    in the unit of distances. `extent` is west, south, east and north.
    """

    points: int
    locations: int
    repeats: int
    spacing: float | None
    extent: tuple[float, float, float, float]


@dataclass(frozen=True, repr=False)
class Inspection(Record):
    """A report on how an input is read, as `geosmooth.inspect` returns it.

    For a very large input, all figures but `rows` and the extent come from the first `inspected` rows.

    Attributes
    ----------
    name, format : str
        The name of the input, and its format.
    rows, inspected : int
        The number of rows in the input, and the number that the figures come from.
    columns : tuple
        For each column, its `name`, `kind`, count of `missing` cells, `lowest`, `mean` and `highest` value,
        and `suspect` entries.
    coordinates
        The `crs`, the coordinate `columns`, how `distances` are measured and their `unit`. None if no
        coordinates were found.
    places
        The counts of `points`, distinct `locations` and `repeats`, the median `spacing` between nearest
        neighbours, and the `extent`. None if no coordinates were found.
    value : str or None
        The name of the value column, if values were read.
    used : int or None
        The number of usable points, if values were read.
    dropped : dict
        The number of rows left out, by reason.
    classes : dict
        The number of LiDAR points in each class.
    assumptions : tuple of str
        What was assumed in reading the input.
    problems : tuple of str
        The errors that would stop a run, each with its remedy.
    warnings : tuple of str
        Doubts about the data that would not stop a run.
    recoded : dict
        The number of rows of each code that was given a number.

    Examples
    --------
    >>> import geosmooth
    >>> import pandas as pd
    >>> table = pd.DataFrame({"x": [0, 3, 6], "y": [0, 4, 0], "depth": [1, 2, 4]})
    >>> inspection = geosmooth.inspect(table, "depth")
    >>> inspection.rows, inspection.used, inspection.problems
    (3, 3, ())
    """

    name: str
    format: str
    rows: int
    inspected: int
    columns: tuple[Column, ...]
    coordinates: Coordinates | None = None
    places: Places | None = None
    value: str | None = None
    used: int | None = None
    dropped: dict[str, int] = field(default_factory=dict)
    classes: dict[str, int] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    recoded: dict[str, int] = field(default_factory=dict)

    def labelled_lines(self) -> list[tuple[str, str]]:
        """Return the printed report as pairs of a label and a text."""
        rows = f"{self.rows:,}"
        if self.inspected < self.rows:
            rows += f" (all figures below except the extent come from {self.inspected:,} of them)"
        lines = [("File", f"{verbatim(self.name)}: {self.format}"), ("Rows", rows)]
        places = self.places
        if self.coordinates is not None and places is not None:
            lines += [("Coordinates", str(self.coordinates)), ("Extent", str(Extent(*places.extent)))]
            repeats = f"; {places.repeats:,} points repeat one" if places.repeats else ""
            lines.append(("Locations", f"{places.locations:,}{repeats}"))
            if places.spacing is not None:
                spacing = f"{short(places.spacing)} ({self.coordinates.unit})"
                lines.append(("Spacing", f"{spacing}, the median distance to the nearest other location"))
        if self.classes:
            classes = ", ".join(f"{code} ({count:,})" for code, count in self.classes.items())
            lines.append(("Classes", classes))
        if self.used is not None:
            lines.append(("Value", f"{verbatim(str(self.value))}, at {self.used:,} points"))
        lines += recoded_lines(self.recoded)
        table: list[tuple[str, ...]] = [("Name", "Kind", "Missing", "Lowest", "Mean", "Highest", "Suspect")]
        table += [column.cells() for column in self.columns[:_MOST_COLUMNS_SHOWN]]
        lines += [("" if index else "Columns", row) for index, row in enumerate(aligned(table))]
        if (more := len(self.columns) - _MOST_COLUMNS_SHOWN) > 0:
            lines.append(("", f"and {more:,} more, which `json` lists"))
        lines += [("Assumed", assumption) for assumption in self.assumptions]
        return lines + [("Problem", problem) for problem in self.problems]
