"""Two real surveys with whole lines left out: `python -m benchmarks.survey_lines DATA`.

Rio is an airborne magnetic survey, less every fourth kilometre of its main lines. The corn field is a raw
yield log, less every third pass.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Transformer

import geosmooth
from benchmarks.accuracy import interval_score
from benchmarks.cases import Split
from benchmarks.edges import tin


def rio_split(data: Path, left_out: int = 0) -> Split:
    table = pd.read_csv(data / "unruly/rio_magnetic.csv.gz")
    x, y = Transformer.from_crs(4326, 32723, always_xy=True).transform(table.longitude, table.latitude)
    tested = (table.line_type == "LINE") & (np.floor(x / 1000) % 4 == left_out)
    rows = np.column_stack([x, y, table.total_field_anomaly_nt])
    return rows[~tested], rows[tested]


def corn_split(data: Path, left_out: int = 0) -> Split:
    """A pass ends where the harvester turns from north to south, or back."""
    table = pd.read_csv(data / "farm/gartner/points.csv")
    northwards = table.y.diff().bfill().rolling(5, center=True, min_periods=1).median() > 0
    tested = (northwards != northwards.shift()).cumsum() % 3 == left_out
    rows = table[["x", "y", "yield"]].to_numpy()
    return rows[~tested], rows[tested]


def results(split: Split) -> Iterator[str]:
    (points, values), (targets, truth) = ((table[:, :2], table[:, 2]) for table in split)
    yield f"mean {np.sqrt(np.mean((values.mean() - truth) ** 2)):.1f}"
    yield f"TIN {np.sqrt(np.mean((tin(points, values, targets) - truth) ** 2)):.1f}"
    for name, estimator in (("kriging", geosmooth.Kriging()), ("auto", geosmooth.Automatic())):
        found = estimator.fit(points, values).predict_interval(targets)
        rmse = np.sqrt(np.mean((found.prediction - truth) ** 2))
        held = np.mean((found.lower <= truth) & (truth <= found.upper))
        yield f"{name} {rmse:.2f} / {held:.3f} / {interval_score(found.lower, found.upper, truth):.1f}"


def main() -> None:
    data = Path(sys.argv[1])
    print("RMSE / share held / interval score. Each row leaves out other lines.")
    for name, split, choices in (("Rio", rio_split, 4), ("Corn", corn_split, 3)):
        for left_out in range(choices):
            print(f"{name}, {left_out}:", "; ".join(results(split(data, left_out))), flush=True)


if __name__ == "__main__":
    main()
