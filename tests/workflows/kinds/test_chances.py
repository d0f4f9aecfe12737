"""Presence and classes, on fields whose true chances are known."""

import json
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose
from scipy.special import expit
from shapely import box
from sklearn.metrics import accuracy_score, brier_score_loss, confusion_matrix, log_loss

import geosmooth
from tests.support import UTM, advised, measured, question, stations, write_raster
from tests.workflows.many.support import GRID, GRID_FLAGS

NAMES = ["=clay <b>", "loam $x^$", "rare", "sand"]


def sightings(count, seed=0):
    table = stations(count, seed).assign(chance=lambda rows: expit(2 * rows.v - 1))
    return table.assign(v=(np.random.default_rng([seed, 1]).random(count) < table.chance).astype(int))


def soils(count=90):
    """Three strips from west to east, and one point of a fourth class."""
    table = stations(count)
    table["v"] = np.array(NAMES)[np.array([0, 1, 3])[((table.x - 500_000) // 333.4).astype(int)]]
    table.loc[0, "v"] = "rare"
    return table


def test_chances_of_presence_are_calibrated_and_their_intervals_hold_the_true_chance():
    new = pd.concat(
        geosmooth.fit(sightings(200, seed), "v", kind="presence", crs=UTM).predict(sightings(500, 100 + seed))
        for seed in range(6)
    )
    groups = new.groupby(np.digitize(new.prediction, [0.15, 0.4, 0.7]))[["prediction", "chance"]].mean()

    assert len(groups) == 4
    assert_allclose(groups.prediction, groups.chance, atol=0.05)
    assert new.chance.between(new.lower, new.upper).mean() > 0.92 and (new.upper - new.lower).mean() < 0.6
    assert 0 <= new.lower.min() < new.prediction.min() and new.prediction.max() < new.upper.max() <= 1


def test_a_column_of_0_and_1_is_told_and_the_advice_gives_chances_with_their_scores(cli, tmp_path):
    sightings(120).to_csv(tmp_path / "seen.csv", index=False)
    words = (
        "map",
        tmp_path / "seen.csv",
        "--value=v",
        "--method=kernel",
        *GRID_FLAGS,
        "--out",
        tmp_path,
        "--overwrite",
    )
    advice = advised(" ".join(geosmooth.fit(sightings(120), "v").summary.to_dict()["assumptions"]), "--kind")
    summary, points = (
        json.loads(cli(*words, *advice, "--json").stdout),
        gpd.read_file(tmp_path / "residuals.gpkg"),
    )

    assert (summary["kind"], summary["interval"]["kind"]) == ("presence", "confidence")
    assert summary["cv"]["brier"] == pytest.approx(brier_score_loss(points.v, points.cv_prediction))
    assert summary["cv"]["log_loss"] == pytest.approx(log_loss(points.v, points.cv_prediction))
    assert "How often an outcome came true" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("pair", [(False, True), ("no", "Yes"), ("absent", "present"), (0, 17.5)])
def test_presence_is_read_as_people_write_it(pair):
    table = sightings(20)
    fit = geosmooth.fit(
        table.assign(v=[pair[each] for each in table.v]), "v", kind="presence", method="mean", crs=UTM
    )

    assert fit.residuals().observed.tolist() == table.v.tolist()
    assert ("taken as present" in " ".join(fit.summary.assumptions)) == (pair[1] == 17.5)


def test_presence_without_a_pattern_is_near_its_share_everywhere_with_a_warning():
    table = stations(200).assign(v=np.random.default_rng(3).random(200) < 0.2)
    with pytest.warns(geosmooth.FitWarning, match="no spatial structure"):
        chances = geosmooth.fit(table, "v", kind="presence", crs=UTM).grid(100).prediction

    assert_allclose(chances, table.v.mean(), atol=0.05)


@pytest.fixture(scope="module")
def fit():
    return geosmooth.fit(soils(), "v", kind="class", crs=UTM)


def test_classes_lie_in_their_strips_with_doubt_at_the_edges_and_chances_that_add_up(fit):
    maps = fit.grid(**GRID, mask=box(500_000, 4_000_000, 501_000, 4_000_900))
    row = maps.sel(y=4_000_550)

    assert row.prediction[[0, 1, 4, 5, 8, 9]].to_numpy().tolist() == [1, 1, 2, 2, 4, 4]
    assert (
        fit.grid(20).uncertainty.sel(x=slice(500_300, 500_370)).max("x").mean()
        > 0.3
        > 0.1
        > row.uncertainty[0]
    )
    assert_allclose(row.probability.sum("class"), 1, atol=1e-6)
    assert_allclose(row.uncertainty, 1 - row.probability.max("class"), atol=1e-6)
    assert 0 < maps.probability.sel({"class": "rare"}).mean() < 0.03
    assert maps.isel(y=0).probability.isnull().all() and maps.isel(y=0).prediction.isnull().all()


def test_targets_get_the_names_and_the_chances_of_the_map_lazily_too(fit):
    targets = pd.DataFrame({"x": [500_050, 500_950, np.nan], "y": 4_000_550})
    predicted, lazy = fit.predict(targets), pickle.loads(pickle.dumps(fit)).grid(**GRID, chunks=6)

    assert predicted.prediction.tolist() == [NAMES[0], "sand", pd.NA]
    assert_allclose(
        predicted[[f"probability_{name}" for name in NAMES]].iloc[1],
        lazy.probability.sel(x=500_950, y=4_000_550),
    )
    xr.testing.assert_allclose(lazy.compute(), fit.grid(**GRID))


def test_the_files_of_classes_have_names_colours_and_a_confusion_matrix(fit, tmp_path):
    summary = fit.write(tmp_path, netcdf=True, **GRID)
    points, page, maps = (
        gpd.read_file(tmp_path / "residuals.gpkg"),
        (tmp_path / "report.html").read_text(),
        fit.grid(**GRID),
    )

    assert [each.predicted_as for each in summary.classes] == list(
        map(tuple, confusion_matrix(points.v, points.cv_prediction))
    )
    assert summary.cv.accuracy == accuracy_score(points.observed, points.cv_prediction) > 0.85
    assert "<td>=clay &lt;b&gt;</td>" in page and "<b>" not in page and not (tmp_path / "lower.tif").exists()
    with (
        rasterio.open(tmp_path / "prediction.tif") as classes,
        rasterio.open(tmp_path / "probability.tif") as chances,
    ):
        assert (classes.read(1) == maps.prediction).all() and len(
            {classes.colormap(1)[code] for code in range(1, 5)}
        ) == 4
        assert list(json.loads(classes.tags()["classes"]).values()) == list(chances.descriptions) == NAMES
        assert_allclose(chances.read(), maps.probability)
    with xr.open_dataset(tmp_path / "maps.nc") as stored:
        assert_allclose(stored.sand_probability, maps.probability[3])
    geosmooth.fit(stations(), "v", method="mean", crs=UTM).write(
        tmp_path, overwrite=True, report=False, **GRID
    )
    assert not any((tmp_path / name).exists() for name in ("probability.tif", "prediction.tif.aux.xml"))


def test_codes_stay_codes_and_follow_a_covariate_of_classes(tmp_path):
    rock = np.random.default_rng(0).integers(2, size=(10, 10))
    table = stations(80).assign(
        soil_type=lambda rows: (
            311 + 100 * rock[9 - (rows.y % 1000 // 100).astype(int), (rows.x % 1000 // 100).astype(int)]
        )
    )
    options = {
        "covariate": {"rock": write_raster(tmp_path / "rock.tif", rock.astype("uint8"), cell=100)},
        "categorical": "rock",
        "crs": UTM,
    }
    fit = geosmooth.fit(table, "soil_type", kind="class", cv="kfold", **options)
    fit.write(tmp_path, report=False, preview=False, **GRID)

    assert "--kind class" in question(table, "soil_type", crs=UTM)
    assert (rasterio.open(tmp_path / "prediction.tif").read(1) == 311 + 100 * rock).all()
    assert fit.predict(table).prediction.tolist() == table.soil_type.tolist()
    assert fit.summary.covariate_ranking[0].name == "rock"


def test_plain_numbers_are_not_asked_about():
    wide = np.linspace(0, 350, 30)
    quiet = {"directors": wide, "wind_dir": 5 * wide, "aspect": wide / 4, "type": wide, "count": wide // 100}

    assert [len(measured(stations(30).assign(**quiet), name)) for name in quiet] == [30] * 5


def test_a_raster_of_classes_is_not_smoothed_unasked(tmp_path, answered):
    codes = np.random.default_rng(0).choice([11, 21, 41, 42, 82], (5, 5)).repeat(5, 0).repeat(5, 1)
    path = write_raster(tmp_path / "nlcd.tif", codes.astype("uint8"))

    assert "--kind class" in question(path)
    assert len(answered(path, "", "--kind", choice=1)) == 625


def test_words_in_another_letter_case_are_one_class_and_short_codes_are_not():
    table = stations(12).assign(v=["loam", "loam", "Loam", "Qa", "QA", "-9999"] * 2)

    assert measured(table, "v", kind="class").observed.value_counts().to_dict() == {
        "loam": 6,
        "Qa": 2,
        "QA": 2,
    }


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("map --value v", "say which with --kind"),
        ("map --value v --kind class --method robust", "cannot go with --kind class"),
        ("map --value v --kind class --transform log", "--transform cannot go"),
        ("map --value v --kind class --bounds 0 1", "--bounds cannot go"),
        ("map --value v --kind class --variogram", "cannot go with --kind"),
        ("map --value v --kind class --threshold 1", "higher or lower than others"),
        ("map --value v --kind class --where v=sand", '"sand" at every point'),
        ("map --value x --kind class", "90 different values"),
        ("map --value x --kind presence", "present at every point"),
        ("map --value x --kind presence --interval bootstrap", "--interval bootstrap cannot go"),
        ("map --value x --kind direction --method local --slope", "--slope cannot go"),
        ("simulate --value v --kind class", "simulation needs values that are higher or lower"),
        ("compare --value v --kind class --rank-by interval_score", "no prediction interval"),
    ],
)
def test_what_is_not_offered_is_refused(cli, tmp_path, words, message):
    soils().to_csv(tmp_path / "soils.csv", index=False)
    result = cli(*words.split(), tmp_path / "soils.csv", "--out", tmp_path / "out")

    assert result.exit_code == 2 and message in result.stderr


def test_a_fit_of_classes_has_no_variogram_or_simulation(fit):
    for work in (fit.variogram, fit.simulate, fit.plot_diagnostics):
        with pytest.raises(geosmooth.ParameterError, match="cannot go with --kind class"):
            work()


def test_presence_has_the_effect_of_its_covariate():
    """It is found wherever the depth is under 50, and nowhere else."""
    x, y, depth = np.random.default_rng(0).uniform(0, 100, (3, 80))
    trawls = pd.DataFrame({"x": x, "y": y, "depth": depth, "found": depth < 50})
    fit = geosmooth.fit(trawls, "found", kind="presence", covariate="depth", method="idw")
    (effect,) = fit.summary.covariate_ranking

    assert 0.9 < effect.predictions[0] <= 1 and 0 <= effect.predictions[-1] < 0.1


def test_the_mean_chance_over_a_polygon_is_that_of_its_cells_and_its_interval_holds_the_truth():
    corners = [(500_000 + x, 4_000_000 + y) for x in (0, 500) for y in (0, 500)]
    quarters = gpd.GeoDataFrame(geometry=[box(x, y, x + 500, y + 500) for x, y in corners], crs=UTM)
    dense = sightings(20_000, 99)
    truth = [
        dense.chance[dense.x.between(x, x + 500) & dense.y.between(y, y + 500)].mean() for x, y in corners
    ]
    fits = [
        geosmooth.fit(sightings(150, seed), "v", kind="presence", method="kriging", crs=UTM)
        for seed in range(10)
    ]
    means = pd.concat(each.predict(quarters).assign(truth=truth) for each in fits)
    cells = fits[0].grid(25, extent=(500_000, 4_000_000, 500_500, 4_000_500))

    assert means.prediction.iloc[0] == pytest.approx(float(cells.prediction.mean()), abs=0.005)
    assert means.std_error.iloc[0] < 0.7 * cells.std_error.mean()
    assert means.truth.between(means.lower, means.upper).mean() >= 0.9
