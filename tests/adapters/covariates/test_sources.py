"""Covariates as users have them: folders, bands, polygons and columns, with their gaps and slips."""

import html
import json
import pickle
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.features import shapes
from rasterio.transform import Affine

import geosmooth
from tests.adapters.covariates.support import (
    EFFECT,
    NOISE,
    ROCK,
    ROCK_EFFECTS,
    ROCK_NAMES,
    WETNESS,
    at,
    raster_folder,
    samples,
    write_stack,
)
from tests.support import CASES, UTM, measured, read_band, rmse, stations, write_raster

# With this model, the prediction is the least-squares fit to the covariates.
REGRESSION = geosmooth.Kriging("exponential", range=1, sill=0, nugget=1, covariate_degree=1)


@pytest.fixture
def folder(tmp_path):
    return raster_folder(tmp_path / "rasters")


def rock_polygons():
    found = list(shapes(ROCK, transform=Affine(10, 0, 500_000, 0, -10, 4_001_000)))
    columns = {"rock": [ROCK_NAMES[code] for _, code in found], "code": [int(code) for _, code in found]}
    return gpd.GeoDataFrame(columns, geometry=[shapely.geometry.shape(shape) for shape, _ in found], crs=UTM)


def least_squares(table, targets):
    def design(rows):
        return np.column_stack([rows.wetness, *(rows.rock == name for name in ROCK_NAMES.values())])

    return design(targets) @ np.linalg.lstsq(design(table), table.v, rcond=None)[0]


def sources(tmp_path, folder):
    stack = write_stack(tmp_path / "stack.tif", [WETNESS, ROCK], ["wetness", "rock"])
    unnamed = write_stack(tmp_path / "image.tif", [WETNESS, ROCK])
    wetness = {"wetness": folder / "wetness.tif"}
    rock_polygons().to_crs(4326).to_file(tmp_path / "geology.gpkg", layer="units")
    variables = rioxarray.open_rasterio(stack, band_as_variable=True).rename(band_1="wetness", band_2="rock")
    (folder / "noise.tif").unlink()
    (folder / "notes.txt").write_text("Not a raster.")
    with rasterio.open(folder / "rock.tif", "r+") as raster:
        raster.write_colormap(1, dict.fromkeys(ROCK_NAMES, (0, 0, 0, 255)))
    return {
        "a folder, where a colour table marks the classes": {"covariates": folder},
        "named bands": {"covariates": stack, "categorical": "rock"},
        "unnamed bands": {"covariates": [unnamed], "categorical": ["image_2"]},
        "a DataArray": {"covariates": rioxarray.open_rasterio(stack), "categorical": "ROCK"},
        "a Dataset": {"covariates": variables, "categorical": "rock"},
        "text on polygons": {"covariate": wetness | {"rock": tmp_path / "geology.gpkg"}},
        "a named layer": {"covariate": wetness | {"rock": f'GPKG:"{tmp_path / "geology.gpkg"}":units'}},
        "codes on polygons": {"covariate": wetness | {"code": rock_polygons()}},
        "the only field": {"covariate": wetness | {"units": rock_polygons()[["rock", "geometry"]]}},
        "columns": {"covariate": ["wetness", "rock"]},
        "a pattern, which skips the value": {"covariate": "*"},
        "a raster and a column": {"covariate": wetness, "categorical": "rock"},
    }


def test_every_kind_of_source_gives_the_same_regression(tmp_path, folder):
    table, targets = samples(), samples(50, seed=1)
    for name, options in sources(tmp_path, folder).items():
        fit = geosmooth.fit(table, "v", crs=UTM, method=REGRESSION, **options)
        found = pickle.loads(pickle.dumps(fit)).predict(targets).prediction

        assert_allclose(found, least_squares(table, targets), atol=1e-5, err_msg=name)


def test_classes_are_never_interpolated_and_each_raster_keeps_its_own_grid(tmp_path):
    rock = rioxarray.open_rasterio(write_raster(tmp_path / "rock.tif", ROCK))
    coarse = write_raster(tmp_path / "coarse.tif", NOISE[:40, :40], -105.02, 36.17, 0.001, "EPSG:4326")
    table = samples()
    table["v"] = table.rock.map({name: ROCK_EFFECTS[code] for code, name in ROCK_NAMES.items()})

    fit = geosmooth.fit(table, "v", crs=UTM, covariate={"rock": rock, "other": coarse}, categorical="rock")

    assert set(
        np.unique(fit.grid(3, extent=(500_000, 4_000_000, 500_900, 4_000_900)).prediction.round(6))
    ) == {-3, 0, 5}


def test_the_map_of_a_folder_follows_the_true_effects_and_says_what_mattered(cli, tmp_path, folder):
    samples(300)[["x", "y", "v"]].to_csv(tmp_path / "soil.csv", index=False)
    words = "map", tmp_path / "soil.csv", "--value", "v", "--covariates", folder, "--categorical", "rock"

    printed = cli(*words, "--like", folder / "rock.tif", "--out", tmp_path / "out").stdout

    y, x = (100 - np.indices((100, 100))[0]) * 10 - 5, np.indices((100, 100))[1] * 10 + 5
    assert (
        rmse(read_band(tmp_path / "out/prediction.tif") - EFFECT - np.sin(x / 200) - np.sin(y / 200)) < 0.25
    )
    rock, wetness, noise = json.loads((tmp_path / "out/summary.json").read_text())["covariate_ranking"]
    assert (rock["name"], wetness["name"], noise["name"]) == ("rock", "wetness", "noise")
    assert abs(noise["gain"]) < 0.05
    assert rock["values"] == ["10", "20", "30"]
    assert_allclose(np.subtract(rock["predictions"], rock["predictions"][0]), [0, 5, -3], atol=0.3)
    assert np.ptp(wetness["predictions"] - np.square(wetness["values"])) < 0.4
    assert "Mattered     rock " in printed
    page = (tmp_path / "out/report.html").read_text()
    assert "Which covariates mattered" in page
    assert "The effect of wetness" in page


def test_cells_beyond_the_sampled_range_or_in_a_new_class_are_marked_and_less_certain(folder):
    table = samples(500).query("wetness < 1 and rock != 'chalk'")
    fit = geosmooth.fit(
        table,
        "v",
        crs=UTM,
        covariate={name: folder / f"{name}.tif" for name in ("wetness", "rock")},
        categorical="rock",
    )

    with pytest.warns(geosmooth.FitWarning, match="in a category that too few of the points have"):
        grid = fit.grid(like=folder / "rock.tif")

    too_wet, is_chalk = (
        (table.wetness.max() + 1e-6 < WETNESS) | (table.wetness.min() - 1e-6 > WETNESS),
        ROCK == 30,
    )
    assert_array_equal(grid.extrapolation, too_wet.astype(int) + is_chalk)
    error = grid.std_error.to_numpy()
    usual = np.median(error[grid.extrapolation == 0])
    assert np.median(error[(WETNESS > 1.7) & ~is_chalk]) > 1.15 * usual
    assert np.median(error[is_chalk]) > 3 * usual
    assert np.isfinite(grid.prediction).all()


def test_points_off_a_raster_are_left_out_unless_their_own_column_stands_in(tmp_path):
    west = write_raster(tmp_path / "wetness.tif", WETNESS[:, :60])
    table, targets = samples(), samples(50, seed=1).query("x < 500600")

    dropped = geosmooth.fit(table, "v", crs=UTM, method=REGRESSION, covariates=west, covariate="rock")
    kept = geosmooth.fit(
        table, "v", crs=UTM, method=REGRESSION, covariates=west, covariate=["wetness", "rock"]
    )

    assert dropped.summary.points.dropped == {"missing_covariate": (table.x > 500_600).sum()}
    assert 'their own "wetness"' in " ".join(dropped.summary.warnings)
    assert_allclose(kept.predict(targets.drop(columns="wetness")).prediction, least_squares(table, targets))


def test_gaps_in_a_column_lose_no_row_and_are_reported():
    table = samples()
    table.loc[:4, "wetness"], table.loc[3:6, "rock"] = np.nan, None
    fit = geosmooth.fit(table, "v", crs=UTM, covariate=["wetness", "rock"])

    with pytest.warns(geosmooth.DataWarning, match='7 of the targets lack "wetness", "rock"'):
        predicted = fit.predict(table)

    assert fit.summary.points.used == 200
    assert predicted.prediction.notna().all()


def test_more_covariates_than_points_give_a_map_and_a_note(tmp_path):
    bands = [WETNESS, *np.random.default_rng(0).normal(size=(59, 100, 100))]
    table = samples(40)
    table["v"] = 3 * table.wetness + np.random.default_rng(1).normal(0, 0.1, 40)

    fit = geosmooth.fit(table, "v", crs=UTM, covariates=write_stack(tmp_path / "many.tif", bands))

    assert "60 covariates for 40 points" in repr(fit)
    assert fit.summary.covariate_ranking[0].name == "many_1"
    assert rmse(fit.grid(like=tmp_path / "many.tif").prediction - 3 * WETNESS) < 0.5


def test_a_rare_class_gets_the_mean_effect_and_a_note():
    table = samples()
    table.loc[0, ["rock", "v"]] = "$basalt$", 100

    fit = geosmooth.fit(table, "v", crs=UTM, method=REGRESSION, covariate="rock")

    assert "fewer than 3 points" in repr(fit)
    assert fit.residuals().cv_residual[0] > 90


def test_a_raster_of_codes_is_taken_as_classes_unless_they_are_said_to_be_amounts(folder):
    def parameters(**options):
        fit = geosmooth.fit(samples(), "v", crs=UTM, method="kriging", covariates=folder, **options)
        return fit.summary.parameters

    assert parameters() == parameters(categorical="rock")
    assert "rock" in parameters(as_is="covariates")["covariate_coefficients"]


def test_a_rounded_amount_is_not_taken_as_classes(tmp_path):
    rows, columns = np.indices((100, 100))
    warmth = write_raster(tmp_path / "warmth.tif", np.round(8 * np.sin(rows / 15) + columns / 9))

    assert "classes" not in measured(stations(), "v", covariates=warmth).attrs["assumed"]


def test_a_polygon_within_a_collection_counts():
    table = stations().eval("x = 500_000 + 9 * (x - 500_000)").eval("y = 4_400_000 + 9 * (y - 4_000_000)")

    assert len(measured(table, "v", crs=UTM, covariate={"u": CASES / "units-repaired.geojson"})) == 60


def test_the_finest_raster_of_a_folder_sets_the_cells(folder):
    write_raster(folder / "a_climate.tif", NOISE[::2, ::2], cell=20)

    grid = geosmooth.fit(samples(), "v", crs=UTM, method=REGRESSION, covariates=folder).grid()

    assert grid.rio.resolution() == (10, -10)


@pytest.mark.python_wording
def test_the_reports_script_repeats_the_fit(tmp_path, folder):
    table = samples(80).assign(related=lambda rows: rows.v + at(NOISE, rows) / 5)
    table.loc[60:, "v"] = np.nan
    table.drop(columns="rock").to_csv(tmp_path / "soil.csv", index=False)
    options = {
        "dem": folder / "wetness.tif",
        "covariates": folder,
        "categorical": "rock",
        "secondary": "related",
    }
    fit = geosmooth.fit(tmp_path / "soil.csv", "v", crs=UTM, **options)
    fit.write(tmp_path / "out")
    names = {}

    exec(
        html.unescape((tmp_path / "out/report.html").read_text().split("<pre>")[1].split("</pre>")[0]), names
    )

    targets = samples(30, seed=2)[["x", "y"]]
    assert_allclose(names["result"].predict(targets).prediction, fit.predict(targets).prediction, atol=1e-4)


def test_a_comparison_reads_the_columns_of_its_test_points():
    comparison = geosmooth.compare(
        samples(),
        "v",
        crs=UTM,
        covariate=["wetness", "rock"],
        methods=["auto", "kriging"],
        test=samples(seed=1),
    )

    assert comparison.table.rmse.max() < 1


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("map --covariate wetness", "needs its covariates at every cell.*only a column"),
        ("map --covariate slope.tif", 'No column "slope.tif".*NAME=RASTER'),
        ("map --covariate v", "is the value to map"),
        ("map --covariates missing", "does not exist"),
        ("map --covariates empty", "holds no raster"),
        (
            "map --covariates rasters --covariate rock=rasters/noise.tif --covariate rock=x.tif",
            "name of its own",
        ),
        ("map --covariates rasters --categorical geology", 'No column "geology"'),
        ("map --covariate unit=geology.gpkg", 'No column "unit".*rock, code'),
        ("map --dem rasters/noise.tif --elevation height", 'No column "height".*--elevation'),
        ("map --secondary v", "is the value to map"),
        ("map --secondary other", 'No column "other".*--secondary'),
        ("map --secondary wetness --method idw", "needs --method auto"),
        ("map --secondary wetness --method kriging --range 50", "takes no parameters"),
        ("map --covariate mixed --covariates rasters", 'holds "dry".*--categorical'),
        ("predict --covariate wetness --at places.csv", 'places.csv has no column "wetness"'),
        ("design --add 1 --covariate wetness", "only rasters of numbers"),
    ],
)
def test_a_slip_is_named_with_its_remedy(cli, tmp_path, folder, monkeypatch, words, expected):
    monkeypatch.chdir(tmp_path)
    table = samples(40).assign(mixed=["dry", *range(39)])
    table.to_csv("soil.csv", index=False)
    pd.DataFrame(table[["x", "y"]]).to_csv("places.csv", index=False)
    rock_polygons().to_file("geology.gpkg")
    (tmp_path / "empty").mkdir()
    command, *options = words.split()
    out = "out" if command == "map" else "out.csv"

    result = cli(command, "soil.csv", "--value", "v", "--crs", UTM, *options, "--out", out)

    assert result.exit_code == 2
    assert re.search(expected, " ".join(result.stderr.split()))


def test_results_are_not_written_over_a_covariate(cli, tmp_path, folder):
    samples(40).to_csv(tmp_path / "soil.csv", index=False)
    before = write_raster(folder / "prediction.tif", NOISE).read_bytes()

    result = cli(
        "map", tmp_path / "soil.csv", "--value", "v", "--covariates", folder, "--out", folder, "--overwrite"
    )

    assert result.exit_code == 2
    assert (folder / "prediction.tif").read_bytes() == before


def test_a_stray_spelling_joins_its_class_but_two_common_codes_stay_apart():
    table = samples()
    table["rock"] = table.rock.map({"granite": "Löss", "slate": "sL", "chalk": "SL"})
    fit = geosmooth.fit(table, "v", crs=UTM, method=REGRESSION, covariate="rock")
    spellings = ["Lo\u0308ss", " löss.", "sL", "SL"]

    found = fit.predict(table[:4].assign(rock=spellings)).prediction

    assert_allclose(found, table.groupby("rock").v.mean()[["Löss", "Löss", "sL", "SL"]])
