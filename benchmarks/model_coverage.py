"""How often the default's intervals hold, at points and for polygons: `python -m benchmarks.model_coverage`.

Each row pools many simulated fields. Every field draws its own smoothness, range and noise. The arguments are
the first seed and the number of fields.
"""

from __future__ import annotations

import sys
import warnings
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.stats import norm
from shapely import box

import geosmooth
from benchmarks.timing import Floats

KINDS, LAYOUTS = ("gaussian", "skewed", "half zeros"), (12, 30, 100, "lines")
_SIDE, _CRS = 1000, "EPSG:32632"
_CELLS = (np.dstack(np.meshgrid(range(24), range(24))).reshape(-1, 2) + 0.5) * _SIDE / 24
_BOXES = np.array([[0, 0, 4, 4], [0, 0, 2, 2], [2, 1, 4, 3], [1, 2, 2, 3], [3, 3, 4, 4], [2, 0, 3, 1]]) * 250


@dataclass(frozen=True)
class Trial:
    """The measured `points`, new measurements at `targets`, and `polygons` with their true means."""

    points: pd.DataFrame
    targets: pd.DataFrame
    polygons: gpd.GeoDataFrame


def _values(kind: str, latent: Floats) -> Floats:
    return {"gaussian": 10 + latent, "skewed": np.exp(latent), "half zeros": np.maximum(latent, 0)}[kind]


def _local_means(kind: str, field: Floats, noise: float) -> Floats:
    """Return the mean of `_values` over Gaussian noise."""
    of_zeros = field * norm.cdf(field / noise) + noise * norm.pdf(field / noise)
    return {"gaussian": 10 + field, "skewed": np.exp(field + noise**2 / 2), "half zeros": of_zeros}[kind]


def trial(kind: str, layout: int | str, seed: int) -> Trial:
    """Simulate one field. The lines are ten of 30 points, each shifted by its own error."""
    generator = np.random.default_rng([seed, KINDS.index(kind), LAYOUTS.index(layout)])
    noise, line_error = generator.uniform(0.1, 0.6), generator.uniform(0.2, 0.8) * (layout == "lines")
    if isinstance(layout, int):
        measured, line = generator.uniform(0, _SIDE, (layout, 2)), np.zeros(layout, dtype=int)
    else:
        line, step = np.divmod(np.arange(300), 30)
        measured = np.column_stack([step / 30 + 1 / 60, line / 10 + 1 / 20]) * _SIDE
    h = cdist(*[np.vstack([measured, _CELLS])] * 2) / (generator.uniform(0.08, 0.25) * _SIDE)
    matrix = np.exp(-h) * (1 + h * generator.integers(2)) + 1e-9 * np.eye(len(h))
    field = np.linalg.cholesky(matrix) @ generator.standard_normal(len(h))
    at_points, at_cells = np.split(field - np.median(field) * (kind == "half zeros"), [len(measured)])
    errors = generator.normal(0, noise, len(line)) + generator.normal(0, line_error, 10)[line]
    of_new = float(np.hypot(noise, line_error))
    points = pd.DataFrame(measured, columns=["x", "y"]).assign(v=_values(kind, at_points + errors))
    new = _values(kind, at_cells + generator.normal(0, of_new, len(_CELLS)))
    surface = _local_means(kind, at_cells, of_new)
    means = [surface[((each[:2] < _CELLS) & (each[2:] > _CELLS)).all(axis=1)].mean() for each in _BOXES]
    polygons = gpd.GeoDataFrame({"truth": means}, geometry=box(*_BOXES.T), crs=_CRS)
    return Trial(points, pd.DataFrame(_CELLS, columns=["x", "y"]).assign(truth=new), polygons)


def shares_held(case: Trial) -> list[float]:
    """Return the share of the new measurements, and of the polygons' means, within their intervals."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = geosmooth.fit(case.points.rename(columns={"v": "rain"}), "rain", crs=_CRS, threads=1)
        found = [fit.predict(each) for each in (case.targets, case.polygons)]
    return [float(each.truth.between(each.lower, each.upper).mean()) for each in found]


def main() -> None:
    first, fields = map(int, sys.argv[1:] or (0, 100))
    print(f"Share held at points and for polygon means, each with its standard error, over {fields} fields")
    for layout in LAYOUTS:
        for kind in KINDS:
            held = np.array([shares_held(trial(kind, layout, first + seed)) for seed in range(fields)])
            cells = (f"{each.mean():.3f} +- {each.std() / np.sqrt(fields):.3f}" for each in held.T)
            print(f"{layout:>6} {kind:12}", *cells, sep="  ", flush=True)


if __name__ == "__main__":
    main()
