"""Every pair of features works, and gives the surface that the data were made from, or is refused with cause.

The data lie on the cells of an 8 x 8 grid, and follow a known `latent` surface. Unless a feature says
otherwise, the method is kriging and the job is a map in memory.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations, product
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401  The import adds `.rio`.
import shapely
import xarray as xr

import geosmooth
from tests.support import UTM, write_raster

X, Y = np.meshgrid(500_062.5 + 125 * np.arange(8), 4_000_937.5 - 125 * np.arange(8))
GRID = {"cell_size": 125, "extent": (500_000, 4_000_000, 501_000, 4_001_000)}
MEASURED = np.flatnonzero(np.arange(64) % 3 != 1)
CORNERS = [0, 63]  # The cells that are also polygons.
DATES = ["2021-03-01", "2021-03-02"]
ROCKS = np.random.default_rng(0).integers(2, size=(2, 8, 8)).astype(float)  # No map can guess this pattern.
CLASSES, MIDDLE = np.array(["clay", "loam", "sand"]), 4.0
WEST_OF_LAST_COLUMN = shapely.box(500_000, 4_000_000, 500_875, 4_001_000)
L_SHAPE = shapely.box(*GRID["extent"]) - shapely.box(500_875, 4_000_750, 501_000, 4_001_000)
POND = shapely.box(*GRID["extent"]).buffer(500, join_style="mitre")
BREAKLINE = shapely.LineString([(500_300, 4_000_000), (500_700, 4_001_000)])
CENTRELINE = shapely.LineString([(500_500, 4_000_000), (500_500, 4_001_000)])


@dataclass(frozen=True)
class Feature:
    """The options for the `fit` and for the `job`. Two features of one `group` exclude each other."""

    group: str
    fit: dict = field(default_factory=dict)
    job: dict = field(default_factory=dict)
    holds: Callable = lambda run: True


def exceeds_where_it_should(run):
    """The chance follows the truth, on whichever side of the threshold that clearly lies."""
    gap = (run.latent - MIDDLE)[..., run.cells]
    is_clear = (np.abs(gap) > 0.45) & np.isfinite(run.layers["exceedance"])
    return np.mean((run.layers["exceedance"] > 0.5)[is_clear] == (gap > 0)[is_clear]) > 0.9


def has_slope_of_the_plane(run):
    slope = run.layers["slope"] if "simulate" in run.names else np.tan(np.radians(run.layers["slope"]))
    return "presence" in run.names or run.has_rocks or 0.002 < np.nanmedian(slope) < 0.005


def has_bounds_if_an_amount(run):
    return (run.summary.censored > 0) == {"presence", "class"}.isdisjoint(run.names)


def notes(words):
    return lambda run: any(words in note for note in run.summary.assumptions)


def has_narrow_confidence_interval(run):
    return "lower" not in run.layers or run.tags["interval_kind"] == "confidence"


FEATURES = {
    "series": Feature("maps", {"time": "date", "method": "auto"}),
    "dates": Feature("maps", {"time": "date"}),
    "fields": Feature("maps", {"values": "top,deep"}),
    "direction": Feature("kind", {"kind": "direction"}),
    "presence": Feature("kind", {"kind": "presence"}),
    "class": Feature("kind", {"kind": "class"}),
    "default": Feature("method", {"method": "auto"}),
    "local": Feature("method", {"method": geosmooth.LocalRegression(span=0.4, degree=1)}),
    "robust": Feature("method", {"method": geosmooth.RobustSmoother(250, scale=1.0)}),
    "no interval": Feature("interval", {"interval": "none"}, holds=lambda run: run.summary.interval is None),
    "confidence": Feature("interval", {"interval": "confidence"}),
    "bootstrap": Feature("interval", {"interval": "bootstrap", "draws": 8}),
    "raster": Feature("covariate", holds=lambda run: "rock" in run.summary.covariates),
    "column": Feature("covariate", {"covariate": "rock"}, holds=lambda run: "rock" in run.summary.covariates),
    "daily raster": Feature("covariate", holds=lambda run: "each day" in run.summary.covariates["rock"]),
    "transform": Feature("transform", {"transform": "sqrt"}),
    "bounds": Feature("bounds", {"bounds": (0, 9)}, holds=lambda run: run.summary.bounds == [0, 9]),
    "secondary": Feature(
        "secondary", {"secondary": "cheap"}, holds=lambda run: run.summary.secondary.name == "cheap"
    ),
    "lines": Feature("lines", {"line": "row"}),
    "folds": Feature("cv", {"cv": "kfold", "folds": 3}),
    "outline": Feature("outline", {"within": L_SHAPE}),
    "shore": Feature("outline", {"within": POND, "shore": 4.0}, holds=notes("`shore`")),
    "breaklines": Feature("breaklines", {"breaklines": BREAKLINE}, holds=notes("1 breakline")),
    "centreline": Feature("river", {"centreline": CENTRELINE}, holds=notes("`centreline`")),
    "exact": Feature("exact", {"exact": True}),
    "non-detects": Feature("non-detects", holds=has_bounds_if_an_amount),
    "errors": Feature("errors", {"error": "sd"}),
    "depth": Feature("depth", {"depth": "down", "slices": [1, 3]}),
    "threshold": Feature("threshold", job={"threshold": MIDDLE}, holds=exceeds_where_it_should),
    "block": Feature("block", job={"block": 40}, holds=has_narrow_confidence_interval),
    "slope": Feature("slope", job={"slope": True}, holds=has_slope_of_the_plane),
    "mask": Feature("mask", job={"mask": WEST_OF_LAST_COLUMN}),
    "files": Feature("job"),
    "chunks": Feature("job"),
    "targets": Feature("job"),
    "polygons": Feature("job"),
    "simulate": Feature("job"),
    "compare": Feature("job"),
    "variogram": Feature("job"),
}

MANY, KINDS, UNORDERED = (
    ("series", "dates", "fields"),
    ("direction", "presence", "class"),
    ("direction", "class"),
)
SMOOTHERS, COVARIATES = ("local", "robust"), ("raster", "column", "daily raster")
CELLS = ("block", "slope", "mask")
NOT_A_KEYWORD = "no option|unexpected keyword"
# Why a pair has no meaning: its first features, its second features, and words of the error.
REFUSED = {
    "A direction or a class is not above or below another": (
        UNORDERED,
        ("threshold", "simulate"),
        "higher or lower",
    ),
    "A kind has its own scale and limits": (KINDS, ("transform", "bounds"), "cannot go with --kind"),
    "A kind is no terrain": (KINDS, ("shore", "breaklines"), "cannot go with --kind"),
    "A chance is not 0 or 1 at a point": (("presence", "class"), ("exact",), "cannot go with --kind"),
    "A column is unknown along a line": (("column",), ("shore",), "covariates along them"),
    "A kind has no height, so it has no slope": (KINDS, ("slope",), "cannot go with --kind"),
    "A chance is a mean of 0 and 1, which a robust fit rejects": (
        ("presence", "class"),
        ("robust",),
        "no mean",
    ),
    "A chance has one interval, and a class none": (("presence", "class"), ("bootstrap",), "cannot go with"),
    "Only a covariance says how errors are related between places and values": (
        SMOOTHERS,
        ("block", "polygons", "simulate", "secondary", "outline", "shore", "breaklines", "centreline"),
        "--method (auto|kriging)",
    ),
    "Bounds and stated errors are of amounts, and enter through a covariance": (
        ("non-detects", "errors"),
        ("direction", *SMOOTHERS, "exact"),
        "cannot go with",
    ),
    "A name has no error": (("errors",), ("presence", "class"), "cannot go with"),
    "Kriging with parameters takes depth as a third coordinate": (
        ("depth",),
        ("outline",),
        "Only the default",
    ),
    "A stated error belongs to one measurement": (("errors",), ("fields",), "one column of values"),
    "The model in depth is of one value, and has no lines on the ground": (
        ("depth",),
        (*MANY, "daily raster", "secondary", "exact", "shore", "breaklines", "centreline", "slope"),
        "cannot go with",
    ),
    "A chance of exceeding comes from the interval": (("threshold",), ("no interval",), "from the interval"),
    "A column is unknown at the cells of a map": (
        ("column",),
        (*CELLS, "files", "chunks", "simulate"),
        "covariates at every cell",
    ),
    "Fields have no dates to choose a band by": (("daily raster",), ("fields",), "no calendar dates"),
    "A variogram describes one model, and these runs have several": (
        ("variogram",),
        (*MANY, *UNORDERED, "daily raster"),
        "single model",
    ),
    "A ranking is of one map": (("compare",), (*MANY, "daily raster"), NOT_A_KEYWORD),
    "A ranking scores prediction intervals": (
        ("compare",),
        ("no interval", "confidence", "bootstrap"),
        NOT_A_KEYWORD,
    ),
    "These jobs have no cells": (("targets", "polygons", "compare", "variogram"), CELLS, NOT_A_KEYWORD),
    "These jobs map nothing": (("compare", "variogram"), ("threshold",), NOT_A_KEYWORD),
    "The draws are of points, and give means over polygons": (("simulate",), ("block",), NOT_A_KEYWORD),
}
ERRORS = {
    frozenset(pair): words
    for first, second, words in reversed(REFUSED.values())
    for pair in product(first, second)
}
PAIRS = [
    pair
    for pair in combinations(FEATURES, 2)
    if FEATURES[pair[0]].group != FEATURES[pair[1]].group
    and not (pair[0] == "series" and FEATURES[pair[1]].group == "method")  # A series is the default's.
]


@pytest.fixture(scope="module")
def rasters(tmp_path_factory):
    days = xr.DataArray(ROCKS, {"time": pd.to_datetime(DATES), "y": Y[:, 0], "x": X[0]}).rio.write_crs(UTM)
    return {
        "raster": write_raster(tmp_path_factory.mktemp("rock") / "rock.tif", ROCKS[0], cell=125),
        "daily raster": days,
    }


@pytest.fixture(scope="module")
def fits():
    """The fits by their options and columns, since many pairs differ only in their jobs."""
    return {}


def measured_as(kind, latent):
    if kind == "direction":
        return 50 * (latent - MIDDLE) % 360
    return {"presence": latent > MIDDLE, "class": CLASSES[np.digitize(latent, [3.5, 4.5])]}.get(kind, latent)


def scenario(names, rasters):
    """Return the table, the options and the truth that these features call for."""
    options, job = {"method": geosmooth.Kriging("matern", smoothness=1.5), "crs": UTM, "threads": 1}, {}
    if "daily raster" in names and "fields" not in names:
        options["time"] = "date"
    for name in names:
        options, job = options | FEATURES[name].fit, job | FEATURES[name].job
        if name in rasters:
            options |= {"covariate": {"rock": rasters[name]}, "resampling": "nearest"}
    if "presence" in names and "threshold" in job:
        job["threshold"] = 0.5
    rocks = (ROCKS if "daily raster" in names else ROCKS[[0, 0]]).reshape(2, 64)
    plane = 2.3 + 3 * (X.ravel() - 500_000) / 1000 + 0.3 * np.sin((Y.ravel() - 4_000_000) / 300)
    latent = plane + [[-0.3], [0.3]] + ("covariate" in options) * 1.5 * (rocks - 0.5)
    noisy = latent + np.random.default_rng(1).normal(0, 0.03, latent.shape)
    is_measured, kind = np.isin(np.arange(64), MEASURED), options.get("kind")
    cells = pd.DataFrame({"x": X.ravel(), "y": Y.ravel(), "row": np.arange(64) // 8})
    days = [
        cells.assign(
            date=date,
            rock=rock,
            cheap=2 * true + row / 20,
            v=pd.Series(measured_as(kind, own)).where(is_measured),
        )
        for date, rock, true, own, row in zip(
            DATES, rocks, latent, noisy, np.random.default_rng(2).normal(size=(2, 64)), strict=True
        )
    ]
    table = pd.concat(days, ignore_index=True) if "time" in options else days[0]
    table = table.assign(top=days[0].v, deep=days[1].v) if "values" in options else table
    if "non-detects" in names:  # Each limit lies just above the true value.
        table = table.assign(**dict.fromkeys(["v_censored", "top_censored"], table.index % 9 == 3))
    if "depth" in names:
        table = pd.concat([table.assign(down=down) for down in (1, 2, 3)], ignore_index=True)
    table = table.assign(sd=0.02)
    table = table[shapely.contains_xy(options.get("within", L_SHAPE.envelope), table.x, table.y)]
    maps = 2 if options.keys() & {"time", "values"} else 1
    return table, options | {"value": None if "values" in options else "v"}, job, latent[:maps]


def gridded(dataset, maps):
    return {
        name: cells.to_numpy().reshape(maps, -1) for name, cells in dataset.items() if name != "extrapolation"
    }


def written(fit, job, folder, maps):
    """Return the layers of the files, once the GeoTIFFs and the NetCDF have been found to agree."""
    summary = fit.write(folder, **GRID, **job, netcdf=True, report=False, preview=False)
    layers = {}
    for name in (name.removesuffix(".tif") for name in summary.outputs if name.endswith(".tif")):
        with rasterio.open(folder / f"{name}.tif") as raster:
            layers[name], tags = raster.read(masked=True).astype(float).filled(np.nan), raster.tags()
    with xr.open_dataset(folder / "maps.nc") as stored:
        predictions = [cells for name, cells in stored.items() if name.endswith("prediction")]
        np.testing.assert_allclose(np.ravel(predictions), layers["prediction"].ravel())
    assert (
        gpd.read_file(folder / "residuals.gpkg").filter(like="cv_residual").notna().sum().sum() >= 40 * maps
    )
    return {name: cells.reshape(maps, -1) for name, cells in layers.items() if name != "extrapolation"}, tags


def at_targets(fit, job, cells, are_polygons, maps):
    places = shapely.points(X.ravel()[cells], Y.ravel()[cells])
    shapes = shapely.buffer(places, 20, cap_style="square") if are_polygons else places
    table = fit.predict(gpd.GeoDataFrame({"rock": ROCKS[0].ravel()[cells]}, geometry=shapes, crs=UTM), **job)
    layers = {}
    for name in ("prediction", "lower", "upper", "exceedance"):
        if len((columns := table.filter(regex=f"{name}$")).columns):
            columns = (
                columns.replace(dict(zip(CLASSES, "123", strict=True))) if fit.summary.classes else columns
            )
            layers[name] = columns.astype("Float64").to_numpy(float, na_value=np.nan).reshape(-1, maps).T
    return layers


def simulated(fit, job):
    """Return the draws' median as the prediction, and their band as the bounds."""
    of_draws = {name: job[name] for name in job.keys() - {"threshold", "slope"}}
    with fit.simulate(200 if fit.summary.kind == "presence" else 40, **GRID, **of_draws) as draws:
        band = draws.band()
        layers = {
            "prediction": band.lower.copy(data=draws.apply(np.asarray).median),
            "lower": band.lower,
            "upper": band.upper,
        }
        layers |= {"exceedance": draws.exceedance(job["threshold"])} if "threshold" in job else {}
        return xr.Dataset(layers | ({"slope": draws.slope()["median"]} if "slope" in job else {}))


def run_pair(names, rasters, fits, folder):
    table, options, job, latent = scenario(names, rasters)
    maps, cells, tags = len(latent), np.arange(64), {}
    if "compare" in names:
        method = options.pop("method")
        if "secondary" in names:  # An estimator that is given enters as it is, to be set against cokriging.
            method = "kriging"
        for_kriging = {"outline", "shore", "breaklines", "centreline", "non-detects"}
        rival = "kriging" if for_kriging & set(names) else "nearest"
        slices = {"slices": options.pop("slices")} if "depth" in names else {}
        comparison = geosmooth.compare(
            table, **{"folds": 2} | options, **job, methods={"own": method, "rival": rival}
        )
        assert sorted(comparison.table.method) == ["own", "rival"]
        assert comparison.table.rmse.min() < {"direction": 25, "class": 0.8}.get(options.get("kind"), 0.5)
        fit, job = comparison.best, job | slices
    else:
        if (key := (repr(options), *table.columns)) not in fits:
            fits[key] = geosmooth.fit(table, **options)
        fit = fits[key]
    if "variogram" in names:
        semivariances = fit.variogram(**job).semivariance
        assert len(semivariances) > 2 and semivariances.between(0, 2 * np.ptp(latent) ** 2).all()
    if "files" in names:
        layers, tags = written(fit, job, folder, maps)
    elif "simulate" in names:
        layers = gridded(simulated(fit, job), maps)
    elif "polygons" in names:
        layers, cells = at_targets(fit, job, CORNERS, True, maps), CORNERS
    elif "targets" in names or ("column" in names and not {"chunks", *CELLS} & set(names)):
        layers = at_targets(fit, job, cells, False, maps)
    else:
        dataset = fit.grid(**GRID, **job, chunks=5 if "chunks" in names else None).compute(scheduler="sync")
        layers, tags = gridded(dataset, maps), dataset.attrs
    has_rocks = "covariate" in options
    return SimpleNamespace(
        names=names,
        summary=fit.summary,
        layers=layers,
        tags=tags,
        latent=latent,
        cells=cells,
        has_rocks=has_rocks,
    )


def assert_true_to_the_surface(run):
    """The prediction is near the truth wherever it should exist, and lies within any interval."""
    kind, prediction, latent = run.summary.kind, run.layers["prediction"], run.latent[:, run.cells]
    area = WEST_OF_LAST_COLUMN if "mask" in run.names else L_SHAPE.envelope
    is_inside = shapely.contains_xy(area & L_SHAPE if "outline" in run.names else area, X, Y).ravel()[
        run.cells
    ]
    assert np.isfinite(prediction[:, is_inside]).all()
    assert not run.tags or np.isnan(prediction[:, ~is_inside]).all()
    prediction, latent = prediction[:, is_inside], latent[:, is_inside]
    if kind == "direction":
        assert np.abs((prediction - measured_as(kind, latent) + 180) % 360 - 180).mean() < 12
    elif kind == "class":
        is_clear = np.abs(np.abs(latent - MIDDLE) - 0.5) > 0.2
        assert np.mean((prediction == 1 + np.digitize(latent, [3.5, 4.5]))[is_clear]) > 0.85
    elif kind == "presence":
        assert np.mean(((prediction > 0.5) == (latent > MIDDLE))[np.abs(latent - MIDDLE) > 0.3]) > 0.9
    else:
        assert np.abs(prediction - latent).mean() < 0.15
    if "lower" in run.layers:
        lower, upper = (run.layers[name][:, is_inside] for name in ("lower", "upper"))
        assert ((prediction - lower + 1e-6) % 360 <= (upper - lower) % 360 + 1e-4).all() and (
            upper != lower
        ).any()


@pytest.mark.filterwarnings("ignore::geosmooth.GeosmoothWarning")
@pytest.mark.parametrize("names", PAIRS, ids=" + ".join)
def test_a_pair_of_features_works_or_has_no_meaning(names, rasters, fits, tmp_path):
    if words := ERRORS.get(frozenset(names)):
        with pytest.raises((geosmooth.GeosmoothError, TypeError), match=words):
            run_pair(names, rasters, fits, tmp_path)
        return
    run = run_pair(names, rasters, fits, tmp_path)

    assert_true_to_the_surface(run)
    assert [name for name in names if not FEATURES[name].holds(run)] == []
