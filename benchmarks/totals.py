"""Run the benchmarks of volumes and contours: `python -m benchmarks.totals DATA [PART ...]`.

The parts are coverage, lakes, road and speed. docs/reference/accuracy.md describes them.
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates

import geosmooth
from benchmarks.shapes import seconds_and_megabytes

_SIDE, _TRIALS = 100, 150  # Cells along a generated field, and fields of each sort.
_ROTOMA = 435.8e6  # In cubic metres, from a TIN of all its 10,000 depths.


def gaussian_field(generator: np.random.Generator, reach: float, smoothness: float) -> np.ndarray:
    """Return a Matern field of unit variance, cut from a periodic one that is four times as wide."""
    waves = 2 * np.pi * np.fft.fftfreq(4 * _SIDE)
    spectrum = (8 * smoothness / reach**2 + waves**2 + waves[:, None] ** 2) ** -(smoothness + 1)
    noise = np.fft.fft2(generator.standard_normal(spectrum.shape))
    return np.fft.ifft2(noise * np.sqrt(spectrum / spectrum.mean())).real[:_SIDE, :_SIDE]


def _field(sort: str, generator: np.random.Generator) -> np.ndarray:
    if sort in ("smooth", "rough"):
        return 10 + gaussian_field(generator, 40, 2.5 if sort == "smooth" else 0.5)
    if sort == "skewed":
        return 10 * np.exp(0.8 * gaussian_field(generator, 40, 1))
    (y, x), (north, east) = np.indices((_SIDE, _SIDE)), generator.uniform(35, 65, 2)
    bump = np.exp(-(((x - east) / 25) ** 2) - ((y - north) / 12) ** 2)
    return (1 + 200 * bump) * np.exp(0.4 * gaussian_field(generator, 30, 1))


def trial(sort: str, seed: int, count: int = 100, is_repeated: bool = True) -> dict[str, tuple[float, ...]]:
    """Return the truth, the estimate and the bounds of each total, for one generated field and its change."""
    warnings.simplefilter("ignore")
    generator = np.random.default_rng([seed, len(sort), ord(sort[1])])
    before, is_additive = _field(sort, generator), sort in ("smooth", "rough")
    change = generator.normal(0, 0.1) + 0.15 * gaussian_field(generator, 60, 1.5)
    after = before + change if is_additive else before * np.exp(change)
    places = generator.uniform(0, _SIDE, (2, 2, count))

    def survey(field: np.ndarray, x: np.ndarray, y: np.ndarray) -> pd.DataFrame:
        exact = map_coordinates(field, [y - 0.5, x - 0.5], order=1, mode="nearest")
        noise = 0.1 * generator.standard_normal(count)
        return pd.DataFrame({"x": x, "y": y, "v": exact + noise if is_additive else exact * np.exp(noise)})

    fit = geosmooth.fit(survey(after, *places[0]), "v", threads=1)
    volume = partial(fit.volume, extent=(0, 0, _SIDE, _SIDE), cell_size=1)
    base, limit = (10, 10.5) if is_additive else (10, 20)
    totals = volume(base=base, threshold=limit).iloc[0]
    changes = volume(base=survey(before, *places[0 if is_repeated else 1]), threshold=limit).iloc[0]
    truths = {
        "volume": (totals, "volume", after - base),
        "fill": (totals, "fill", (after - base).clip(0)),
        "cut": (totals, "cut", (base - after).clip(0)),
        "area": (totals, "area_above", after > limit),
        "change": (changes, "volume", after - before),
        "gain": (changes, "fill", (after - before).clip(0)),
        "change of area": (changes, "area_change", 1.0 * (after > limit) - (before > limit)),
    }
    return {
        label: (cells.sum(), found[name], found[f"{name}_lower"], found[f"{name}_upper"])
        for label, (found, name, cells) in truths.items()
    }


def coverage(_: Path, seeds: range = range(1000, 1000 + _TRIALS), is_repeated: bool = True) -> None:
    with ProcessPoolExecutor() as pool:
        for sort in ("smooth", "rough", "skewed", "plume"):
            trials, shares = list(pool.map(partial(trial, sort, is_repeated=is_repeated), seeds)), []
            for label in trials[0]:
                truth, _, lower, upper = np.array([each[label] for each in trials]).T
                low, high = np.mean(truth < lower - 1e-6), np.mean(truth > upper + 1e-6)
                shares.append(f"{label} {1 - low - high:.1%} ({low:.0%} below, {high:.0%} above)")
            print(f"{sort}: {', '.join(shares)}", flush=True)


def unrepeated(data: Path) -> None:
    coverage(data, range(2000, 2050), is_repeated=False)


def lakes(data: Path) -> None:
    folder = data / "shorelines/rotoma"
    depths, outline = pd.read_csv(folder / "points.csv"), folder / "outline.geojson"
    for method in ("auto", "tin"):
        draws = (depths[start : start + 100] for start in range(4000, 8000, 100))
        found = pd.concat(
            geosmooth.fit(each, "depth", crs=2193, method=method, within=outline, shore=0).volume()
            for each in draws
        )
        held = ((found.volume_lower <= _ROTOMA) & (found.volume_upper >= _ROTOMA)).sum()
        error = (found.volume / _ROTOMA - 1).abs().mean()
        print(f"Rotoma, {method}: mean error {error:.1%}; {held} of {len(found)} intervals held")
    folder = data / "shorelines/long_lake"
    for method in ("auto", "tin"):
        fit = geosmooth.fit(
            folder / "points.csv",
            "depth",
            crs=26920,
            method=method,
            within=folder / "outline.geojson",
            shore=0,
        )
        print(f"Long Lake, {method}:", fit.volume().filter(like="volume").iloc[0].round().tolist())


def road(data: Path) -> None:
    folder = data / "breaklines/m3"
    points = pd.read_csv(folder / "points.csv")
    for step in (1, 10):
        fit = geosmooth.fit(points[::step], "z", crs=3875, breaklines=folder / "breaklines.geojson")
        totals = fit.volume(base=folder / "design.tif").filter(regex="area|fill|cut")
        print(f"M3, one point in {step}:", totals.iloc[0].round().to_dict())


def speed(data: Path) -> None:
    """Time whole commands, each the best of three, for 2000 x 2000 cells and for the default cells."""
    with tempfile.TemporaryDirectory() as folder:
        points = pd.read_csv(data / "shorelines/rotoma/points.csv")[:1000]
        points.to_csv(file := Path(folder, "points.csv"), index=False)
        west, south = points.x.min(), points.y.min()
        fine = ["--extent", *map(str, (west, south, west + 4000, south + 4000)), "--cell-size", "2"]
        shared = [
            str(file),
            "--value",
            "depth",
            "--crs",
            "EPSG:2193",
            "--out",
            f"{folder}/out",
            "--overwrite",
        ]
        for name, grid in {"2000 x 2000": fine, "default cells": []}.items():
            commands = {"map": ["map"], "contours": ["map", "--contours", "auto"], "volume": ["volume"]}
            runs = {
                label: min(seconds_and_megabytes(*words, *shared, *grid) for _ in range(3))
                for label, words in commands.items()
            }
            for label, (seconds, megabytes) in runs.items():
                ratio = seconds / runs["map"][0]
                print(f"{name}, {label}: {seconds:.1f} s, ratio {ratio:.2f}, {megabytes:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[2:] or ("coverage", "unrepeated", "lakes", "road", "speed"):
        globals()[part](Path(sys.argv[1]))
