"""The largest kriging runs, file to file: `python -m benchmarks.kriging_memory`."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from benchmarks.million_points import measured, true_error, write_points_apart

_AREA = "--value value --extent 0 0 10000 10000 --quiet"
_DRAWS = "simulate {} --draws 100 --cell-size 10 --threshold 0.5 --contour 0"
RUNS = {
    "1M points to 2000 x 2000, all outputs": (1_000_000, "map {} --method kriging --cell-size 5"),
    "100 draws on 1000 x 1000, 2,000 points": (2000, _DRAWS),
    "100 draws on 1000 x 1000, 100,000 points": (100_000, _DRAWS),
}


def main() -> None:
    print(f"{'':44}{'seconds':>9}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as name:
        for label, (count, command) in RUNS.items():
            points, out = str(Path(name) / f"{count}.gpkg"), Path(name) / str(count)
            write_points_apart(points, count)
            words = [points if word == "{}" else word for word in f"{command} {_AREA}".split()]
            run = measured([sys.executable, "-m", "geosmooth", *words, "--out", str(out)])
            print(f"{label:44}{run.seconds:9.0f}{run.megabytes:9.0f}", flush=True)
        print(f"True RMSE of the map: {true_error(Path(name) / '1000000' / 'prediction.tif'):.4f}")


if __name__ == "__main__":
    main()
