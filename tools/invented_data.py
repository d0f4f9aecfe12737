"""Write the tutorials' invented data into sample_data/invented: `python -m tools.invented_data`."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import laspy
import numpy as np
import pandas as pd
import pyproj
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.transform import from_origin
from scipy.ndimage import gaussian_filter

Floats = NDArray[np.float64]

SAMPLE_DATA = Path(__file__).resolve().parent.parent / "sample_data"
FOLDER = SAMPLE_DATA / "invented"
CRS = "EPSG:32631"
EAST, NORTH = 500_000, 5_400_000  # The south-west corner of the farm, the bay and the village.


def _smooth_noise(generator: np.random.Generator, shape: tuple[int, ...], cells: float) -> Floats:
    """Return a random field with a standard deviation of 1, which varies over about so many cells."""
    noise = gaussian_filter(generator.normal(size=shape), cells)
    return (noise - noise.mean()) / noise.std()


def _write_polygons(stem: str, polygons: list[shapely.Polygon], **columns: list[str]) -> None:
    layer = gpd.GeoDataFrame(columns, geometry=polygons, crs=CRS)
    layer.geometry = layer.translate(EAST, NORTH)
    layer.to_file(FOLDER / f"{stem}.geojson", COORDINATE_PRECISION=0)


def farm(generator: np.random.Generator) -> None:
    """Soil samples on 1,500 x 1,000 m. Clay follows conductivity, wetness and geology, but not greenness."""
    shape, cell = (100, 150), 10
    conductivity, wetness, greenness, rock, remainder = (
        _smooth_noise(generator, shape, cells) for cells in (6, 3, 5, 18, 15)
    )
    geology = np.digitize(rock, [-0.5, 0.6]) + 1
    clay = 24 + 7 * np.tanh(conductivity) + 2 * wetness + np.choose(geology - 1, [-5, 0, 5]) + 1.5 * remainder
    rasters = {
        "conductivity": (30 + 8 * conductivity).round(1).astype("float32"),
        "wetness": (8 + 2 * wetness).round(1).astype("float32"),
        "greenness": (0.6 + 0.08 * greenness).round(2).astype("float32"),
        "geology": geology.astype("uint8"),
    }
    (FOLDER / "farm_rasters").mkdir(exist_ok=True)
    placing = {"crs": CRS, "transform": from_origin(EAST, NORTH + 1000, cell, cell), "compress": "deflate"}
    for name, cells in rasters.items():
        path = FOLDER / "farm_rasters" / f"{name}.tif"
        with rasterio.open(path, "w", "GTiff", shape[1], shape[0], 1, dtype=cells.dtype, **placing) as raster:
            raster.write(cells, 1)

    rows, columns = np.divmod(generator.choice(clay.size, 150, replace=False), shape[1])
    samples = pd.DataFrame({"x": EAST + cell * (columns + 0.5), "y": NORTH + 1000 - cell * (rows + 0.5)})
    samples["clay"] = (clay[rows, columns] + generator.normal(0, 1.5, len(rows))).round(1)
    samples["texture"] = pd.cut(samples.clay, [0, 19, 29, 100], labels=["sandy loam", "loam", "clay loam"])
    samples.to_csv(FOLDER / "farm_soil.csv", index=False)
    boxes = {
        "Mill": (50, 520, 700, 950),
        "Church": (720, 420, 1450, 950),
        "Brook": (50, 50, 700, 500),
        "Long": (720, 50, 1450, 400),
    }
    _write_polygons("farm_fields", [shapely.box(*box) for box in boxes.values()], name=list(boxes))


def _spit(x: Floats) -> Floats:
    """Return the y of the spit's centre line."""
    return 3100 + 700 * np.sin(x / 1100)


def bay(generator: np.random.Generator) -> None:
    """Salinity in a bay of 10 x 6 km. A spit parts a brackish lagoon in the north from the sea."""
    turns = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    reach = 1 + 0.06 * np.sin(5 * turns) + 0.03 * np.cos(11 * turns)
    shore = shapely.Polygon(np.c_[5000 + 4800 * reach * np.cos(turns), 3000 + 2800 * reach * np.sin(turns)])
    along = np.linspace(-500, 7200, 30)
    spit = shapely.LineString(np.c_[along, _spit(along)]).buffer(80, quad_segs=4)
    water = shore.difference(spit)
    _write_polygons("bay_water", [water])

    x, y = generator.uniform(0, 1, (2, 400)) * [[10_000], [6000]]
    x, y = np.array([x, y])[:, shapely.contains_xy(water.buffer(-40), x, y)][:, :60].round()
    # The salt rises with the angle round the spit's tip, from the lagoon to the sea.
    angle = np.arctan2(y - _spit(np.minimum(x, 7200)), x - 7200)
    salinity = 19 - angle * (2 + np.hypot(x - 7200, y - 3100) / 2600) + generator.normal(0, 0.4, len(x))
    table = pd.DataFrame({"x": EAST + x, "y": NORTH + y, "salinity": salinity.round(1)})
    table.to_csv(FOLDER / "bay_salinity.csv", index=False)


def village(generator: np.random.Generator) -> None:
    """LiDAR of a hillside of 60 x 40 m, with a scarp, three gabled houses, trees, and 100 false returns."""
    x, y = generator.uniform(0, 1, (2, 20_000)) * [[60], [40]]
    z = 0.05 * x + 0.6 * np.sin(x / 7) * np.cos(y / 6) + 2 * (y > 30 + 3 * np.sin(x / 8))
    classes = np.full(len(x), 2)
    for east, north, turn in ((13, 14, 0.5), (31, 18, -0.3), (48, 11, 1.2)):
        offset = (x - east + 1j * (y - north)) * np.exp(-1j * turn)
        is_roof = (np.abs(offset.real) < 6.5) & (np.abs(offset.imag) < 4)
        z[is_roof], classes[is_roof] = 0.05 * east + 7 - 0.6 * np.abs(offset.imag[is_roof]), 6
    for east, north in ((6, 25), (25, 6), (52, 24)):
        is_leaf = (np.hypot(x - east, y - north) < 3) & (generator.random(len(x)) < 0.6)
        z[is_leaf], classes[is_leaf] = z[is_leaf] + generator.uniform(3, 8, is_leaf.sum()), 5
    z += generator.normal(0, 0.04, len(x))
    z[:100] += generator.uniform(2, 10, 100)

    header = laspy.LasHeader(point_format=6, version="1.4")
    header.offsets, header.scales = np.array([EAST, NORTH, 0.0]), np.full(3, 0.01)
    header.add_crs(pyproj.CRS(CRS))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z, cloud.classification = EAST + x, NORTH + y, 100 + z, classes
    cloud.return_number = cloud.number_of_returns = np.ones(len(x), dtype=np.uint8)
    cloud.write(FOLDER / "village.laz")


def days(generator: np.random.Generator) -> None:
    """A month of highs at 70 stations on Colorado's DEM. Some miss a week, and S13 reads 5 degrees high."""
    count, dates = 70, pd.date_range("2024-06-01", "2024-06-30")
    lon, lat = generator.uniform([-109, 37], [-102, 41], (count, 2)).round(3).T
    with rasterio.open(SAMPLE_DATA / "colorado_dem.tif") as dem:
        heights = np.array(list(dem.sample(zip(lon, lat, strict=True))))[:, 0]
    offsets = generator.normal(0, 0.5, count)
    offsets[12] = 5
    first_missed = np.where(generator.random(count) < 0.4, generator.integers(0, 24, count), len(dates))
    stations = pd.DataFrame(
        {"station": [f"S{number + 1:02}" for number in range(count)], "lon": lon, "lat": lat}
    )
    tables = []
    for day, date in enumerate(dates):
        weather = 4 * np.sin(day / 2.2 - (lon + 105) / 2.5 + (lat - 39) / 3) + 0.12 * day
        highs = 36 - 0.0065 * heights + weather + offsets + generator.normal(0, 0.5, count)
        is_missed = (first_missed <= day) & (day < first_missed + 7)
        tables.append(stations.assign(date=date, tmax=highs.round(1))[~is_missed])
    pd.concat(tables).to_csv(FOLDER / "daily_highs.csv", index=False)


def soundings(generator: np.random.Generator) -> None:
    """Depths in the bay, which deepens away from its shores."""
    water = gpd.read_file(FOLDER / "bay_water.geojson").union_all()
    x, y = (generator.uniform(0, 1, (2, 400)) * [[10_000], [6000]] + [[EAST], [NORTH]]).round()
    x, y = np.array([x, y])[:, shapely.contains_xy(water, x, y)][:, :80]
    offshore = shapely.distance(shapely.points(x, y), water.boundary)
    depth = (12 + 4 * np.sin(x / 1500)) * np.tanh(offshore / 600) * generator.normal(1, 0.03, len(x))
    pd.DataFrame({"x": x, "y": y, "depth": depth.round(1)}).to_csv(FOLDER / "bay_depths.csv", index=False)


def site(generator: np.random.Generator) -> None:
    """Spot heights on 100 x 100 m, with the 3D lines of a winding bank and a ditch."""
    offsets, rises = [55, 63, 22, 25, 28], [0, 2.5, 0, -1, 0]  # The toe and the crest, then the ditch.

    def height(x: Floats, y: Floats) -> Floats:
        works = np.interp(y - 8 * np.sin(x / 25), np.sort(offsets), np.array(rises)[np.argsort(offsets)])
        return np.asarray(40 + 0.02 * x + 0.3 * np.sin(y / 15) + works).round(2)

    x, y = generator.uniform(0, 100, (2, 200)).round(1)
    table = pd.DataFrame({"x": EAST + x, "y": NORTH + y, "height": height(x, y)})
    table.to_csv(FOLDER / "site_heights.csv", index=False)
    along = np.linspace(0, 100, 21)
    norths = [offset + 8 * np.sin(along / 25) for offset in offsets]
    lines = [shapely.LineString(np.c_[EAST + along, NORTH + y, height(along, y)]) for y in norths]
    gpd.GeoSeries(lines, crs=CRS).to_file(FOLDER / "site_breaklines.geojson", COORDINATE_PRECISION=2)


def borings(generator: np.random.Generator) -> None:
    """Lead in 40 borings of 6 m. A spill sinks towards the east, and the laboratory's limit is 20 or 50."""
    x, y = generator.uniform(0, [120, 80], (40, 2)).round(1).T.repeat(6, axis=1)
    top = np.tile(np.arange(6), 40)
    spill = -(((x - 40 - 7 * top) / 24) ** 2) - ((y - 40) / 16) ** 2 - ((top - 1) / 3.5) ** 2
    lead = (12 + 3000 * np.exp(spill)) * generator.lognormal(0, 0.25, len(x))
    limits = generator.choice([20, 20, 50], len(x))
    cells = [f"<{limit}" if each < limit else f"{each:.0f}" for each, limit in zip(lead, limits, strict=True)]
    names = [f"B{number + 1}" for number in np.arange(len(x)) // 6]
    table = {"boring": names, "x": EAST + x, "y": NORTH + y, "top_m": top, "bottom_m": top + 1, "lead": cells}
    pd.DataFrame(table).to_csv(FOLDER / "site_borings.csv", index=False)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for seed, write in enumerate((farm, bay, village, days, soundings, site, borings)):
        write(np.random.default_rng(seed))
