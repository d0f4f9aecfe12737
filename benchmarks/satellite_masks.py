"""The default across four layouts of cloud: `python -m benchmarks.satellite_masks FOLDER`.

The folder is that of `benchmarks.satellite`. One large gap holds most of the error, so a single cloud mask
rewards luck. The published mask is scored together with its three mirror images.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import geosmooth

MIRRORS = {"as published": (), "mirrored in x": (0,), "mirrored in y": (1,), "mirrored in both": (0, 1)}


def main() -> None:
    train, test = (pd.read_csv(Path(sys.argv[1]) / f"{name}.csv.gz") for name in ("train", "test"))
    table = pd.concat([train, test], ignore_index=True)
    column, row = (np.unique(table[axis].round(4), return_inverse=True)[1] for axis in ("lon", "lat"))
    clouds = np.zeros((column.max() + 1, row.max() + 1), dtype=bool)
    clouds[column[len(train) :], row[len(train) :]] = True
    errors = []
    for name, axes in MIRRORS.items():
        hidden = np.flip(clouds, axes)[column, row]
        fit = geosmooth.fit(table[~hidden], "temperature")
        found, truth = fit.predict(table[hidden]), table.temperature[hidden]
        errors.append(np.sqrt(np.mean((found.prediction - truth) ** 2)))
        held = truth.between(found.lower, found.upper).mean()
        print(f"{name:18} RMSE {errors[-1]:.3f}, held {held:.3f}", flush=True)
    print(f"{'mean':18} RMSE {np.mean(errors):.3f}")


if __name__ == "__main__":
    main()
