"""A long table is noticed, and --where maps one date, species or depth of it."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import geosmooth
from geosmooth import InputError, ParameterError
from tests import lidar_support
from tests.support import CASES, UTM, measured, stations

DATES = CASES / "long-dates.csv"


def long_table():
    parts = [(species, depth) for species in ("oak", "ash") for depth in (0.1, 0.3)]
    return pd.concat(
        [stations(20).assign(species=species, depth=depth).eval("v = v + depth") for species, depth in parts],
        ignore_index=True,
    )


@pytest.mark.parametrize("suffix", [".csv", ".gpkg", ".xlsx", ".parquet"])
def test_july_alone_is_chosen_however_the_file_stores_dates(tmp_path, suffix):
    table, path = pd.read_csv(DATES, parse_dates=["DATE"]), tmp_path / f"long{suffix}"
    layer = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.LONGITUDE, table.LATITUDE), crs=4326)
    writers = {
        ".csv": table.to_csv,
        ".gpkg": layer.to_file,
        ".xlsx": table.to_excel,
        ".parquet": layer.to_parquet,
    }
    writers[suffix](path, index=False)
    used = geosmooth.fit(path, "TAVG", method="idw", where={"date": "2021-07-15"}).residuals()

    assert (len(used), used.observed.min(), used.observed.max()) == (25, 17.0, 20.8)
    assert_array_equal(used.index, np.flatnonzero(table.DATE == "2021-07-15"))


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("depth<=30", "depth <= 30"),
        ("depth < 30", "depth < 30"),
        (["depth>9", "depth<=30"], "9 < depth <= 30"),
        ({"depth>=": 30}, "depth >= 30"),
        (["date>=2021-02", "date<=2021-03"], "'2021-02-01' <= iso <= '2021-03-31'"),
        ("date>2021-02-14", "iso > '2021-02-14'"),
    ],
)
def test_numbers_and_dates_are_compared(tmp_path, where, expected):
    days = pd.date_range("2021-01-01 06:00", periods=60, freq="2D")
    table = stations().assign(depth=range(60), date=days.strftime("%d.%m.%Y %H:%M"), iso=days.strftime("%F"))
    table.to_csv(tmp_path / "t.csv", index=False)

    assert (
        measured(tmp_path / "t.csv", "v", where=where).depth.tolist() == table.query(expected).depth.tolist()
    )


def test_text_is_not_compared():
    with pytest.raises(ParameterError, match='compares numbers or dates, and not "species"'):
        measured(long_table(), "v", where="species<oak")


def test_replicates_are_not_taken_for_a_long_table():
    table = pd.concat([stations(20).assign(replicate=number) for number in (1, 2, 3)])

    assert not any("--where" in each for each in geosmooth.inspect(table, "v", crs=UTM).warnings)


@pytest.mark.parametrize(
    ("where", "count"),
    [
        (["species=OAK"], 40),
        (["depth=0.10", "depth=.3"], 80),
        ({"species": ["oak", "ash"], "depth": 0.3}, 40),
    ],
)
def test_values_of_one_field_are_alternatives_and_fields_must_all_match(where, count):
    assert geosmooth.inspect(long_table(), "v", crs=UTM, where=where, as_is="repeats").used == count


def test_text_in_rows_that_are_not_chosen_is_no_obstacle():
    table = pd.concat([stations(20).assign(element="Cu"), stations(20).assign(element="colour", v="red")])

    assert geosmooth.inspect(table, "v", crs=UTM, where="element=Cu").used == 20


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("species=elm", 'holds "oak", "ash"'),
        ("kind=oak", 'No column "kind".*species'),
        ("oak", "FIELD=VALUE"),
    ],
)
def test_a_condition_that_chooses_nothing_says_what_there_is(where, message):
    with pytest.raises((InputError, ParameterError), match=message):
        geosmooth.fit(long_table(), "v", crs=UTM, where=where)


def test_lidar_points_are_chosen_by_any_attribute(tmp_path):
    tile = lidar_support.write_tile(tmp_path / "tile.las")
    used = geosmooth.fit(tile, method="idw", where="user_data=3").residuals()

    assert_array_equal(used.intensity, np.flatnonzero((lidar_support.ROW % 7 == 3) & ~lidar_support.WITHHELD))
    with pytest.raises(InputError, match="Change --where"):
        geosmooth.fit(tile, where="user_data=9")


@pytest.mark.parametrize("option", [{"where": "band=1"}, {"recode": "0=1"}])
def test_a_raster_refuses_the_options_of_points(option):
    with pytest.raises(ParameterError, match="is a raster"):
        geosmooth.fit(CASES / "dem.tif", **option)


def test_a_value_as_typed_wins_over_another_letter_case():
    table = pd.concat([stations(20).assign(analyte="Co"), stations(30).assign(analyte="CO")])
    found = geosmooth.inspect(table, "v", crs=UTM, where="analyte=Co")

    assert found.used == 20
    assert 'not those of "CO"' in found.warnings[0]


@pytest.mark.parametrize("dtype", ["int64", "Int32", "float64", "str", "category", "int64[pyarrow]"])
@pytest.mark.parametrize(("where", "kept"), [({"year": 2017}, [1, 2, 3]), ("year!=2017", [4, 5, 6])])
def test_a_dataframes_rows_are_selected_by_a_column_of_any_type(dtype, where, kept):
    table = pd.DataFrame({"x": [0, 9, 0] * 2, "y": [0, 0, 9] * 2, "v": range(1, 7)})
    table["year"] = pd.Series([2017] * 3 + [2018] * 3).astype(dtype)

    assert geosmooth.fit(table, "v", method="idw", where=where).residuals().observed.tolist() == kept
