"""A square kilometre with a wetness raster and three kinds of rock, whose effects are known."""

import numpy as np
import rasterio
from rasterio.transform import Affine

from tests.support import UTM, stations, write_raster

ROWS, COLUMNS = np.indices((100, 100))
WETNESS = 2 * np.sin(ROWS / 2.3) * np.cos(COLUMNS / 3.1)
ROCK = np.array([10, 30, 20], dtype=np.uint8)[(ROWS // 5 + COLUMNS // 7) % 3]
ROCK_NAMES = {10: "granite", 20: "slate", 30: "chalk"}
ROCK_EFFECTS = {10: 0.0, 20: 5.0, 30: -3.0}  # They are not in the order of the codes.
NOISE = np.random.default_rng(0).normal(size=(100, 100))
EFFECT = WETNESS**2 + np.vectorize(ROCK_EFFECTS.get)(ROCK)


def at(cells, table):
    return cells[((4_001_000 - table.y) // 10).astype(int), ((table.x - 500_000) // 10).astype(int)]


def samples(count=200, seed=0):
    """Points at the centres of cells, with the covariates as columns too."""
    table = stations(count, seed)
    table[["x", "y"]] = table[["x", "y"]] // 10 * 10 + 5
    rock = [ROCK_NAMES[code] for code in at(ROCK, table)]
    return table.assign(v=table.v + at(EFFECT, table), wetness=at(WETNESS, table), rock=rock)


def raster_folder(folder):
    folder.mkdir()
    for name, cells in {"wetness": WETNESS, "rock": ROCK, "noise": NOISE}.items():
        write_raster(folder / f"{name}.tif", cells)
    return folder


def write_stack(path, bands, names=(), nodata=None):
    transform = Affine(10, 0, 500_000, 0, -10, 4_001_000)
    with rasterio.open(path, "w", "GTiff", 100, 100, len(bands), UTM, transform, "float32", nodata) as raster:
        raster.write(np.array(bands, dtype=np.float32))
        for number, name in enumerate(names, 1):
            raster.set_band_description(number, name)
    return path
