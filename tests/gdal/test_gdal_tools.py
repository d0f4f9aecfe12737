"""GDAL's own programs, which are apart from the copy within rasterio, read what geosmooth writes."""

import json
import os
import subprocess

import geopandas as gpd
import numpy as np
import pytest
from pyproj import Transformer

import geosmooth
from tests.support import UTM, stations
from tests.workflows.many.support import planes

GDAL_PYTHON = os.environ.get("GDAL_PYTHON", "/usr/bin/python3")
SYSTEMS = {
    "utm": (UTM, 1, (500_000, 4_000_000)),
    "degrees": ("EPSG:4326", 1e-3, (179.5, -17)),
    "north first": ("EPSG:3035", 1, (4_300_000, 3_000_000)),
    "feet": ("EPSG:2263", 1, (980_000, 190_000)),
    "custom": ("+proj=laea +lat_0=47 +lon_0=8 +ellps=GRS80", 1, (0, 0)),
    "none": (None, 1, (0, 0)),
}


def tool(*words):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True).stdout


def validate(kind, paths):
    script = f"""
import sys
from osgeo_utils.samples.validate_{kind} import main
sys.exit(any([main(["", {'"--full-check=yes", ' * (kind != "gpkg")}path]) for path in sys.argv[1:]]))"""
    return tool(GDAL_PYTHON, "-c", script, *paths)


@pytest.fixture(scope="module", params=SYSTEMS)
def made(request, cli, tmp_path_factory):
    folder, (crs, unit, (west, south)) = tmp_path_factory.mktemp("gdal"), SYSTEMS[request.param]
    table = stations().assign(x=lambda t: west + t.x % 1000 * unit, y=lambda t: south + t.y % 1000 * unit)
    table.to_csv(folder / "in.csv", index=False)
    extent = [west, south, west + 1000 * unit, south + 1000 * unit]
    shared = [folder / "in.csv", "--value", "v", *(["--crs", crs] if crs else [])]
    grid = ["--extent", *extent, "--hull", "--cell-size"]
    runs = [
        [
            "map",
            *shared,
            *grid,
            1.25 * unit,
            "--method",
            "kernel",
            "--no-report",
            "--no-preview",
            "--out",
            folder / "map",
        ]
    ]
    for suffix in ("gpkg", "shp", "fgb"):
        runs.append(
            [
                "predict",
                *shared,
                "--method",
                "idw",
                "--at",
                folder / "in.csv",
                "--out",
                folder / f"at.{suffix}",
            ]
        )
    if request.param == "utm":
        runs += [
            [
                "map",
                *shared,
                *grid,
                10,
                "--method",
                "robust",
                "--slope",
                "--aspect",
                "--edges",
                "--out",
                folder / "r",
            ],
            [
                "simulate",
                *shared,
                *grid,
                1000 / 520,
                "--draws",
                3,
                "--threshold",
                1,
                "--contour",
                1,
                "--out",
                folder / "s",
            ],
            [
                "design",
                *shared,
                "--extent",
                *extent,
                "--add",
                2,
                "--out",
                folder / "sites.gpkg",
                "--maps",
                folder / "d",
            ],
        ]
    assert [cli(*words).exit_code for words in runs] == [0] * len(runs)
    return folder, crs, extent, table


def assert_same_crs(wkt, crs):
    if crs is None:
        assert not wkt or "undefined" in wkt.lower()
    else:
        # A shapefile renames a datum, so the two are compared by where they put a place.
        found, wanted = (
            Transformer.from_crs(4326, each, always_xy=True).transform(-80, 45) for each in (wkt, crs)
        )
        assert found == pytest.approx(wanted, abs=1e-3)


def test_gdalinfo_finds_the_crs_extent_and_nodata(made):
    folder, crs, extent, _ = made
    for path in folder.rglob("*.tif"):
        info = json.loads(tool("gdalinfo", "-json", path))
        corners = info["cornerCoordinates"]

        assert_same_crs(info.get("coordinateSystem", {}).get("wkt"), crs)
        assert [*corners["lowerLeft"], *corners["upperRight"]] == pytest.approx(extent, abs=1e-3)
        assert {str(band["noDataValue"]).lower() for band in info["bands"]} == {"nan"}


def test_gdallocationinfo_finds_each_point_s_value(made):
    folder, _, extent, _ = made
    points = gpd.read_file(folder / "map/residuals.gpkg")
    point = points.iloc[np.linalg.norm((xy := points.get_coordinates()) - xy.mean(), axis=1).argmin()]

    def at(x, y):
        return float(tool("gdallocationinfo", "-valonly", "-geoloc", folder / "map/prediction.tif", x, y))

    assert at(point.geometry.x, point.geometry.y) == pytest.approx(point.fitted, abs=0.02)
    assert np.isnan(at(extent[0] + 1e-4, extent[1] + 1e-4))


def test_rasters_are_cloud_optimized(made):
    rasters = list(made[0].rglob("*.tif"))
    said = validate("cloud_optimized_geotiff", rasters)

    assert said.count("is a valid cloud optimized") == len(rasters) >= 4 and "warning" not in said.lower()


def test_ogrinfo_finds_the_crs_extent_and_rows(made):
    folder, crs, _, table = made
    for path in [*folder.rglob("*.gpkg"), folder / "at.shp", folder / "at.fgb"]:
        said = tool("ogrinfo", "-so", "-al", path)
        wkt = said.split("Layer SRS WKT:\n")[1].split("\nData axis")[0].split("(unknown)")[0]

        assert_same_crs(wkt, crs)
        if path.stem in ("at", "residuals"):
            sides = table.x.min(), table.y.min(), table.x.max(), table.y.max()
            assert (
                "Feature Count: 60" in said and "Extent: ({:f}, {:f}) - ({:f}, {:f})".format(*sides) in said
            )


def test_geopackages_keep_to_their_standard(made):
    assert validate("gpkg", list(made[0].rglob("*.gpkg"))) == ""


@pytest.mark.parametrize("system", ["utm", "degrees", "north first", "custom"])
def test_a_series_opens_in_its_place_with_its_dates(cli, tmp_path, system):
    crs, unit, (west, south) = SYSTEMS[system]
    table = planes().assign(x=lambda t: west + t.x % 1000 * unit, y=lambda t: south + t.y % 1000 * unit)
    table.to_csv(tmp_path / "long.csv", index=False)
    words = "map", tmp_path / "long.csv", "--value=v", "--time=date", "--method=nearest", "--netcdf"
    assert (
        cli(
            *words, "--crs", crs, "--cell-size", 1.5 * unit, "--no-report", "--no-preview", "--out", tmp_path
        ).exit_code
        == 0
    )
    names, station = [f"NETCDF:{tmp_path}/maps.nc:prediction", tmp_path / "prediction.tif"], table.iloc[0]
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(station.x, station.y)
    place = ["-geoloc", station.x, station.y] if system == "degrees" else ["-wgs84", lon, lat]
    netcdf, geotiff = (json.loads(tool("gdalinfo", "-json", name)) for name in names)

    for name in names:
        values = tool("gdallocationinfo", "-valonly", place[0], name, *place[1:]).split()
        assert list(map(float, values)) == pytest.approx(table.v[:3].tolist())
    assert netcdf["geoTransform"] == pytest.approx(geotiff["geoTransform"])
    assert netcdf["metadata"][""]["time#units"] == "days since 2021-03-01 00:00:00"
    assert [band["metadata"][""]["NETCDF_DIM_time"] for band in netcdf["bands"]] == ["0", "1", "2"]
    assert [band["description"] for band in geotiff["bands"]] == table.date[:3].tolist()
    assert "is a valid cloud optimized" in validate("cloud_optimized_geotiff", names[1:])


def test_a_raster_of_classes_has_their_names_and_colours_and_overviews_of_whole_classes(cli, tmp_path):
    names = ["<loam> & \u017eut", "peat", "sand"]
    stations().assign(v=lambda rows: np.where(rows.x < 500_500, names[0], names[2])).to_csv(
        tmp_path / "a.csv"
    )
    words = "map", tmp_path / "a.csv", "--value=v", "--kind=class", "--method=idw", "--crs", UTM, "--hull"
    assert cli(*words, "--cell-size=1.5", "--no-report", "--no-preview", "--out", tmp_path).exit_code == 0
    (band,) = json.loads(tool("gdalinfo", "-json", tmp_path / "prediction.tif"))["bands"]

    assert (band["type"], band["noDataValue"], band["categories"]) == ("Byte", 255, ["", names[0], names[2]])
    assert band["colorTable"]["entries"][1] == [0xCC, 0x66, 0x77, 255] and band["overviews"]
    assert "is a valid cloud optimized" in validate("cloud_optimized_geotiff", [tmp_path / "prediction.tif"])


def test_contours_agree_with_gdal_contour_to_half_a_cell(tmp_path):
    geosmooth.fit(stations(), "v", crs=UTM).write(
        tmp_path, cell_size=5, contours=0.2, report=False, preview=False
    )
    command = ["gdal_contour", "-q", "-a", "level", "-i", "0.2", "prediction.tif", "theirs.gpkg"]
    subprocess.run(command, cwd=tmp_path, check=True)

    ours, theirs = (
        gpd.read_file(tmp_path / "contours.gpkg", layer="lines"),
        gpd.read_file(tmp_path / "theirs.gpkg"),
    )

    theirs = theirs[theirs.length > 8 * 5]
    for one, other in ((ours[ours.length > 8 * 5], theirs), (theirs, ours)):
        assert len(one) > 3
        for level, line in zip(one.level, one.geometry, strict=True):
            assert other[np.isclose(other.level, level)].buffer(2.5).union_all().covers(line)
