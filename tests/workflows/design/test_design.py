import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy.spatial.distance import cdist, pdist

import geosmooth
from geosmooth import FitWarning, Kriging, LocalRegression
from tests.engine.methods.kriging.support import plain_kriging
from tests.support import (
    COLORADO,
    COLORADO_DEM,
    SWISS_TEST,
    SWISS_TRAIN,
    UTM,
    read_band,
    stations,
    write_raster,
)

WEST, SOUTH = 500_000, 4_000_000
COARSE = {"crs": UTM, "cell_size": 50, "method": Kriging(range=200)}


def box(west, south, east, north):
    return shapely.box(WEST + west, SOUTH + south, WEST + east, SOUTH + north)


def places(design):
    return shapely.get_coordinates(design.sites.geometry) - [WEST, SOUTH]


def saved(path, *shapes, crs=UTM, **fields):
    gpd.GeoDataFrame(fields, geometry=list(shapes), crs=UTM).to_crs(crs).to_file(path)
    return path


def test_twenty_swiss_gauges_beat_a_hundred_random_choices(swiss):
    model = {"length": 50_000, "sill": 15_000}
    method = Kriging("exponential", range=50_000, sill=15_000, nugget=500)
    targets = pd.DataFrame(swiss.test_X[::3] + 1000, columns=["x", "y"])
    design = geosmooth.design(SWISS_TRAIN, add=20, candidates=SWISS_TEST, method=method, importance=targets)

    def criterion(added):
        points = np.vstack([swiss.X, added])
        return np.diag(plain_kriging(points, np.zeros(120), targets.to_numpy(), 500, **model)[1]).mean()

    generator, sites = np.random.default_rng(0), design.sites
    chance = [criterion(generator.choice(swiss.test_X, 20, replace=False)) for _ in range(100)]

    assert sites.criterion.iloc[-1] == pytest.approx(criterion(sites[["x", "y"]]), rel=1e-5)
    assert sites.criterion.iloc[-1] < min(chance)
    assert sites.gain.sum() == pytest.approx(design.summary.criterion.before - design.summary.criterion.after)


@pytest.mark.parametrize(
    "flags", ["", "--value v", "--value v --method local", "--value v --method kernel", "--range 300"]
)
def test_new_sites_go_into_the_hole(cli, tmp_path, flags):
    table = stations(150)
    table[np.hypot(table.x - WEST - 500, table.y - SOUTH - 500) > 330].to_csv(
        tmp_path / "ring.csv", index=False
    )
    arguments = [
        tmp_path / "ring.csv",
        "--crs",
        UTM,
        "--add",
        2,
        "--cell-size",
        40,
        "--out",
        tmp_path / "new.gpkg",
    ]
    ended = cli("design", *arguments, *flags.split())
    sites = gpd.read_file(tmp_path / "new.gpkg")

    assert ended.exit_code == 0 and sites.crs == UTM
    assert sites["rank"].tolist() == [1, 2] and (sites.gain > 0).all()
    assert sites.distance(shapely.Point(WEST + 500, SOUTH + 500))[0] < 250


@pytest.mark.parametrize("method", [Kriging(range=200), LocalRegression(bandwidth=400)])
def test_thinning_closes_twins_and_spares_protected_stations(method):
    lattice = np.indices((5, 5)).reshape(2, -1).T * 200.0
    table = pd.DataFrame(
        np.vstack([lattice, lattice[[6, 18]] + 3]) + np.array([WEST, SOUTH]), columns=["x", "y"]
    )
    table["name"] = [f"gauge {row}" for row in range(27)]
    free = geosmooth.design(table, remove=2, method=method, crs=UTM)
    limited = geosmooth.design(table, remove=2, method=method, crs=UTM, forbidden=box(0, 0, 500, 500))

    assert_allclose(np.sort(places(free), axis=0), [[200, 200], [600, 600]], atol=3)
    assert (free.sites.gain < 0).all() and free.sites.name.str.startswith("gauge").all()
    assert (places(limited).max(axis=1) > 500).all()


def test_a_new_network_of_four_in_a_square_takes_its_quarters(cli, tmp_path):
    flags = [
        "--add",
        4,
        "--range",
        300,
        "--cell-size",
        100,
        "--json",
        "--overwrite",
        "--out",
        tmp_path / "new.csv",
    ]
    field = saved(tmp_path / "field.gpkg", box(0, 0, 1000, 1000))
    for given in ([field], ["--mask", field]):
        summary = json.loads(cli("design", *given, *flags).stdout)
        found = pd.read_csv(tmp_path / "new.csv")[["x", "y"]].to_numpy() - [WEST, SOUTH]

        assert (summary["job"], summary["coordinates"]["crs"]) == ("new", UTM)
        assert cdist(found, [[250, 250], [250, 750], [750, 250], [750, 750]]).min(axis=0).max() <= 100


def test_polygons_in_any_crs_and_the_spacing_are_honoured(tmp_path):
    allowed = saved(tmp_path / "allowed.gpkg", box(0, 0, 600, 1000), crs="EPSG:4326")
    forbidden = saved(tmp_path / "lake.geojson", box(0, 400, 1000, 700), crs="EPSG:3857")
    found = places(
        geosmooth.design(stations(20), add=8, allowed=allowed, forbidden=forbidden, min_spacing=110, **COARSE)
    )

    assert (found[:, 0] <= 600.01).all() and (np.abs(found[:, 1] - 550) > 149.99).all()
    assert (
        min(pdist(found).min(), cdist(found + np.array([WEST, SOUTH]), stations(20)[["x", "y"]]).min()) >= 110
    )


@pytest.mark.parametrize("kind", ["raster", "polygons", "points"])
def test_importance_draws_the_sites(tmp_path, kind):
    weights = {"people": [0.001, 50]}
    importance = {
        "raster": write_raster(tmp_path / "i.tif", np.tile([0.001, 0.001, 50, 50], (4, 1)), cell=250),
        "polygons": saved(tmp_path / "a.gpkg", box(0, 0, 500, 1000), box(500, 0, 1000, 1000), **weights),
        "points": saved(
            tmp_path / "p.gpkg", box(0, 0, 500, 1000).centroid, box(500, 0, 1000, 1000).centroid, **weights
        ),
    }[kind]
    field = None if kind == "raster" else "people"
    design = geosmooth.design(stations(20), add=3, importance=importance, importance_field=field, **COARSE)

    assert (places(design)[:, 0] > 500).all()


def test_lon_lat_stations_give_gpx_waypoints_and_maps(cli, tmp_path):
    flags = "--value temperature --add 3 --cell-size 0.3 --min-spacing 40000 --json"
    outputs = ["--out", tmp_path / "new.gpx", "--maps", tmp_path / "maps"]
    summary = json.loads(cli("design", COLORADO, "--dem", COLORADO_DEM, *flags.split(), *outputs).stdout)
    sites, table = gpd.read_file(tmp_path / "new.gpx", layer="waypoints"), pd.read_csv(COLORADO)
    before, after = (read_band(tmp_path / f"maps/std_error_{when}.tif") for when in ("before", "after"))
    pairs = np.broadcast_arrays(
        sites.geometry.x.values[:, None], sites.geometry.y.values[:, None], table.lon, table.lat
    )

    assert sites["name"].tolist() == ["Site 1", "Site 2", "Site 3"]
    assert Geod(ellps="WGS84").inv(*pairs)[2].min() > 39_900
    assert np.nanmax(after - before) < 1e-6
    assert np.nanmean(after**2) == pytest.approx(summary["criterion"]["after"], rel=0.02)
    assert json.loads((tmp_path / "maps/design.json").read_text()) == summary
    assert (tmp_path / "maps/design.png").read_bytes().startswith(b"\x89PNG")


def test_a_design_across_the_antimeridian_is_that_elsewhere():
    table = pd.DataFrame(
        {"lon": (stations(15).x - WEST) / 500 - 1, "lat": (stations(15).y - SOUTH) / 500 - 17}
    )
    options = {"add": 3, "cell_size": 0.1, "method": Kriging(range=40_000)}
    here, there = (
        geosmooth.design(table.assign(lon=(table.lon + shift + 180) % 360 - 180), **options).sites
        for shift in (0, 180)
    )

    assert_allclose(there.geometry.x % 360, here.geometry.x + 180)
    assert there.geometry.x.abs().max() <= 180


def test_a_window_that_leaves_the_area_unseen_is_told():
    with pytest.warns(FitWarning, match="too few sites in reach"):
        geosmooth.design(stations(10), add=2, crs=UTM, cell_size=100, method=LocalRegression(bandwidth=80))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            "--add 70 --candidates {stations}",
            "candidates for 0 new sites, not 70 (60 at or too near a station)",
        ),
        ("--add 30 --extent 0 0 500 400 --cell-size 100", "candidates for 20 new sites, not 30"),
        ("--add 9 --extent 0 0 500 400 --cell-size 100 --min-spacing 200", "room for 6 new sites, not 9"),
        ("--add 3 --allowed {all} --forbidden {all}", "room for 0 new sites"),
        ("--add 3 --allowed {stations}", "holds no polygons. Give --allowed"),
        ("--remove 60", "Of the 60 stations, 59 can be closed"),
        ("--remove 2 --add 2", "with --add, or to close with --remove"),
        ("--add 0", "--add must be a whole number of 1 or more"),
        ("--add 2 --method kriging", "needs --value to fit its model, or else --range"),
        ("--add 2 --importance {all} --importance-field loss", "Importance cannot be negative"),
        ("--add 2 --out {folder}/new.gpx", "the sites have no CRS"),
        ("--add 2 --out {stations} --overwrite", "is an input"),
    ],
)
def test_what_cannot_be_done_is_refused_with_what_can(cli, stations_csv, tmp_path, flags, message):
    names = {
        "stations": stations_csv,
        "all": saved(tmp_path / "all.gpkg", box(0, 0, 1000, 1000), loss=[-1]),
        "folder": tmp_path,
    }
    ended = cli("design", stations_csv, "--out", tmp_path / "new.gpkg", *flags.format(**names).split())

    assert ended.exit_code == 2 and message in ended.stderr
    assert not list(tmp_path.glob("new.*"))


def test_candidates_that_are_lost_or_far_away_are_told():
    offered = stations(6, seed=1)
    offered.loc[0, "x"], offered.loc[1, "y"] = np.nan, 100
    said = geosmooth.design(
        stations(), add=1, candidates=offered, importance=offered[["x", "y"]], crs=UTM
    ).summary.warnings

    assert [warning.split(",")[0].split(" (")[0] for warning in said[:3]] == [
        "Left out 1 of the 6 candidates",
        "1 of the 5 candidates lie far outside the measured points",
        "Left out 1 points of --importance",
    ]


def test_a_station_off_the_dem_is_told_and_still_keeps_new_sites_away(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.random.default_rng(0).normal(size=(100, 100)))
    table = pd.concat([stations(10), pd.DataFrame({"x": [WEST + 1005], "y": [SOUTH + 500]})])
    offered = pd.DataFrame({"x": [WEST + 995], "y": [SOUTH + 500]})
    with pytest.warns(geosmooth.DataWarning, match="only keep new sites at a distance"):
        options = {
            "method": Kriging(range=200),
            "covariates": {"height": dem},
            "candidates": offered,
            "crs": UTM,
        }
        geosmooth.design(table, add=1, **options)
    with pytest.raises(geosmooth.ParameterError, match="1 at or too near a station"):
        geosmooth.design(table, add=1, min_spacing=12, **options)


def test_the_mask_and_the_candidates_may_be_layers_of_one_file(cli, tmp_path):
    path = tmp_path / "project.gpkg"
    layers = {
        "area": [box(0, 0, 100, 100)],
        "gates": [box(40, 40, 60, 60).centroid, box(0, 0, 2, 2).centroid],
    }
    for name, shapes in layers.items():
        gpd.GeoDataFrame(geometry=shapes, crs=UTM).to_file(path, layer=name)
    words = (
        "design",
        "--add",
        1,
        "--range",
        50,
        "--mask",
        path,
        "--candidates",
        path,
        "--out",
        tmp_path / "new.csv",
    )

    assert "--mask-layer" in cli(*words).stderr
    assert "--candidates-layer" in cli(*words, "--mask-layer", "area").stderr
    cli(*words, "--mask-layer", "area", "--candidates-layer", "gates")
    assert pd.read_csv(tmp_path / "new.csv")[["x", "y"]].to_numpy().tolist() == [[WEST + 50, SOUTH + 50]]
