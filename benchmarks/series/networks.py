"""The networks of stations that the benchmarks use, as long tables."""

from __future__ import annotations

import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"


@dataclass(frozen=True)
class Network:
    """`table` has the columns x, y, station, date and v, and any fold. `options` are keywords of `fit`."""

    name: str
    table: pd.DataFrame
    options: dict[str, Any]


def _long(wide: Path) -> pd.DataFrame:
    table = pd.read_csv(wide).melt(["x", "y", "station"], var_name="date", value_name="v")
    return table.dropna(ignore_index=True)


def _published(folder: Path, file: str, crs: int) -> Network:
    folds = pd.read_csv(folder / "stations.csv")[["station", "fold"]]
    table = _long(folder / file).merge(folds, on="station")
    return Network(folder.name, table, {"crs": crs, "dem": folder / "dem.tif"})


def croatia(data: Path) -> Network:
    return _published(data / "series/croatia", "temperature_wide.csv", 32633)


def catalonia(data: Path) -> Network:
    return _published(data / "series/catalonia", "prcp_wide.csv", 4326)


def colorado(quantity: str) -> Network:
    """Ten years of monthly "tmax" or "ppt", from the R package fields."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["Rscript", Path(__file__).with_name("colorado.R"), folder], check=True)
        table = _long(Path(folder) / f"{quantity}.csv")
    return Network(f"colorado {quantity}", table, {"crs": 4326, "dem": SAMPLE_DATA / "colorado_dem.tif"})
