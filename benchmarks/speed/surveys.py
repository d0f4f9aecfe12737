"""The real surveys of the speed benchmark. Run as a module, it writes one of them as a table for gstat."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from typing import NamedTuple


class Survey(NamedTuple):
    """A file in the folder of public data, its column, and further options, in which {} is its own folder."""

    file: str
    value: str
    options: str = ""

    @property
    def has_numbers(self) -> bool:
        return "--kind class" not in self.options

    def words(self, data: Path) -> list[object]:
        path = data / self.file
        return [path, "--value", self.value, *(word.format(path.parent) for word in self.options.split())]


SURVEYS = {
    "A lake's soundings": Survey("unruly/lake_sonar.csv.gz", "depth"),
    "Rio's flight lines": Survey("unruly/rio_magnetic.csv.gz", "total_field_anomaly_nt"),
    "A barley field": Survey("farm/barley.csv.gz", "Yield"),
    "Ebergotzen's 13 soil classes, with rasters": Survey(
        "covariates/ebergotzen/points.csv",
        "TAXGRSC",
        "--kind class --crs EPSG:31467 --covariates {}/rasters --categorical PRMGEO6 --categorical LNCCOR6",
    ),
}


def write_for_gstat(path: Path, value: str, out: Path) -> None:
    import geosmooth

    warnings.simplefilter("ignore", geosmooth.GeosmoothWarning)
    points = geosmooth.fit(path, value, method="nearest", interval="none").residuals()
    if points.crs is not None and points.crs.is_geographic:
        points = points.to_crs(points.estimate_utm_crs())
    points.get_coordinates().assign(value=points.observed).to_csv(out, index=False)


if __name__ == "__main__":
    write_for_gstat(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
