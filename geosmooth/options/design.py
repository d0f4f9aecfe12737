"""The options of a sampling design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from geosmooth.options.declaration import option
from geosmooth.options.parameters import WEIGHTS


@dataclass(frozen=True, eq=False)
class SiteChoice:
    """Sites"""

    add: int | None = option("N", "The number of new sites.", lowest=1, page="tutorials/sampling.md")
    remove: int | None = option("N", "The number of stations to close, in place of adding any.", lowest=1)
    mask: Any = option(
        "POLYGONS", "The area in which the map should be good. By default, the sites' convex hull."
    )
    mask_layer: str | None = option("NAME", "The mask's layer, in a file that has several.")
    extent: Sequence[float] | None = option(
        "XMIN YMIN XMAX YMAX", "The area in which the map should be good, as a box."
    )
    candidates: Any = option("POINTS", "The possible sites. By default, a grid over the area.")
    candidates_x: str | None = option("FIELD", "The candidates' x column, if it is not that of the stations.")
    candidates_y: str | None = option("FIELD", "The candidates' y column.")
    candidates_crs: Any = option("CRS", "The candidates' CRS, if it is not their own or the stations'.")
    candidates_layer: str | None = option("NAME", "The candidates' layer, in a file that has several.")
    cell_size: float | None = option("SIZE", "The spacing of the grid of candidates; in degrees for lon/lat.")
    allowed: Any = option("POLYGONS", "Add or close sites only within these polygons.")
    forbidden: Any = option("POLYGONS", "Add or close no site within these polygons.")
    min_spacing: float | None = option(
        "LENGTH", "The least distance from a new site to any other (in metres for lon/lat)."
    )
    importance: Any = option(
        "FILE", "A raster or polygons that say how much each place matters, or the only points that matter."
    )
    importance_field: str | None = option("FIELD", "The field of weights in the importance layer.")


@dataclass(frozen=True)
class CriterionChoice:
    """Criterion"""

    method: Any = option(
        "NAME",
        "The method whose error is lowered. auto is kriging if a value or a range is given, else local.",
        "auto",
        choices=("auto", "kriging", "local", "kernel"),
        page="reference/uncertainty.md#sampling-design",
    )
    errors: str | None = option(
        "NAME",
        "The errors that a local fit assumes. By default they grow with distance.",
        choices=("growing", "equal"),
    )
    seed: int = option("N", "The seed of the random numbers. The same seed gives the same result.", 0)
    bandwidth: float | None = option("LENGTH", "A window's radius, or a kernel's standard deviation.")
    weights: str | None = option("NAME", "The local weights, by default tricube.", choices=WEIGHTS)
