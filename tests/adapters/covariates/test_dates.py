"""Covariate rasters with a band for each date. Every cell of a band holds the band's number."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr

import geosmooth
from geosmooth.adapters.covariates.opening import open_covariates
from geosmooth.adapters.rules import Rules
from geosmooth.errors import InputError
from geosmooth.options.reading import CovariateChoice
from tests.adapters.covariates.support import samples, write_stack
from tests.support import UTM

DAYS = ["2020-03-02", "2020-02-28", "2020-02-29"]  # Out of order, and without 1 March.


def cube(times, side=4, **encoding):
    centres = (np.arange(side) + 0.5) * 1000 / side
    cells = np.arange(1, len(times) + 1, dtype=np.float32)[:, None, None] * np.ones((side, side), np.float32)
    times = times if encoding else pd.to_datetime(times, format="ISO8601")
    coordinates = {"time": ("time", times, encoding), "y": 4_000_000 + centres, "x": 500_000 + centres}
    array = xr.DataArray(cells, coordinates, ("time", "y", "x"), "rain")
    return array.rio.write_crs(UTM).rio.write_coordinate_system()


def saved(array, folder):
    array.to_netcdf(folder / "rain.nc", engine="h5netcdf")
    return folder / "rain.nc"


def described(names, folder):
    bands = [np.full((100, 100), number + 1) for number in range(len(names))]
    return write_stack(folder / "rain.tif", bands, names)


def opened(source):
    return open_covariates(CovariateChoice(covariate={"rain": source}), Rules(as_is="bands"))


def band_on(covariates, date):
    return (
        covariates.on_date(np.datetime64(date))
        .at(np.array([500_400.0]), np.array([4_000_300.0]), None)
        .item()
    )


def converted(folder):
    rasterio.shutil.copy(saved(cube(DAYS), folder), folder / "rain.tif", driver="GTiff")
    return folder / "rain.tif"


SOURCES = {
    "NetCDF": lambda folder: saved(cube(DAYS), folder),
    "NetCDF of two variables": lambda folder: saved(
        xr.Dataset({"a": -cube(DAYS), "rain": cube(DAYS)}), folder
    ),
    "NetCDF with one level": lambda folder: saved(cube(DAYS).expand_dims(level=[2.0]), folder),
    "NetCDF as a GeoTIFF": converted,
    "open dataset": lambda folder: rasterio.open(saved(cube(DAYS), folder)),
    "DataArray": lambda _: cube(DAYS),
    "DataArray with time last": lambda _: (
        cube(DAYS).expand_dims(level=[2.0]).transpose("x", "level", "y", ...)
    ),
    "DataArray of texts": lambda _: cube(DAYS).assign_coords(time=DAYS),
    "DataArray not decoded": lambda _: cube([3, 0, 1], units="days since 2020-02-28"),
    "Dataset": lambda _: cube(DAYS).rename(time="valid_time").to_dataset(),
    "GeoTIFF": lambda folder: described(DAYS, folder),
    "GeoTIFF with words": lambda folder: described([f"t2m_{day.replace('-', '')}" for day in DAYS], folder),
    "GeoTIFF with the day first": lambda folder: described(["2.3.2020", "28.2.2020", "29.2.2020"], folder),
    "GeoTIFF in rioxarray": lambda folder: rioxarray.open_rasterio(described(DAYS, folder)),
}


@pytest.mark.parametrize("source", SOURCES)
def test_each_date_gets_its_own_band_even_after_pickling(source, tmp_path):
    covariates = pickle.loads(pickle.dumps(opened(SOURCES[source](tmp_path))))
    assert covariates.changes_with_date
    assert [band_on(covariates, day) for day in DAYS] == [1, 2, 3]
    assert band_on(covariates.on_date(np.datetime64(DAYS[0])), DAYS[2]) == 3
    assert covariates.assuming(None)[1] == []
    with pytest.raises(
        InputError, match=r"no band for 2020-03-01. Its 3 bands run from 2020-02-28 to 2020-03-02"
    ):
        band_on(covariates, "2020-03-01")


@pytest.mark.parametrize(
    ("stamps", "date", "band"),
    [
        (["2020-01-01T12:00", "2020-01-02T12:00"], "2020-01-02", 2),
        (["2020-01-01T09:00", "2020-01-02T09:00"], "2020-01-01T23:00:00", 1),
        (["2020-01-01T00:00", "2020-01-01T05:59:59.9999"], "2020-01-01T06:00:00", 2),
        (["2020-01-16T12:00", "2020-02-15", "2020-03-16T12:00"], "2020-02", 2),
        (["2020-01-16T12:00", "2020-02-15", "2020-03-16T12:00"], "2020-03-01", 3),
        (["2020-01-01", "2020-02-01", "2020-04-01"], "2020-01-31", 1),
        (["2020-01-31", "2020-02-29"], "2020-02-01", 2),
        (["2020-01-09", "2020-02-26"], "2020-02", 2),
        (["2019-01-01", "2020-01-01"], "2019-12", 1),
        (["2019-07-02", "2020-07-02"], "2020", 2),
    ],
)
def test_a_band_serves_the_period_that_it_stands_for(stamps, date, band, tmp_path):
    assert band_on(opened(cube(stamps)), date) == band
    assert band_on(opened(saved(cube(stamps), tmp_path)), date) == band


@pytest.mark.parametrize(
    ("stamps", "date", "message"),
    [
        (["2020-01-01T00:00", "2020-01-01T06:00"], "2020-01-01", "2 bands for 2020-01-01, .* each day"),
        (["2020-01-01T00:00", "2020-01-01T06:00"], "2020-01-01T03:00:00", "no band for 2020-01-01T03:00"),
        (["2020-01-31", "2020-02-01", "2020-02-02"], "2020-01", "2 bands for 2020-02, .* each month"),
        (["2020-01-01", "2020-01-02", "2020-01-02"], "2020-01-02", "2 bands for 2020-01-02"),
        (["2020-01-09", "2020-02-08"], "2020-02-01", "no band for 2020-02-01"),
    ],
)
def test_a_band_is_never_guessed(stamps, date, message):
    with pytest.raises(InputError, match=message):
        band_on(opened(cube(stamps)), date)


def test_several_levels_or_variables_on_a_date_are_refused(tmp_path):
    levels = cube(DAYS).expand_dims(level=[2.0, 10.0])
    for source in (levels, saved(levels, tmp_path)):
        with pytest.raises(InputError, match="2 bands for 2020-02-28"):
            band_on(opened(source), DAYS[0])
    with pytest.raises(InputError, match="2 variables in the rain raster: a, b"):
        opened(xr.Dataset({"a": cube(DAYS), "b": cube(DAYS)}))


def test_months_and_years_in_descriptions_are_whole_periods(tmp_path):
    months = opened(described(["2020-01", "2020-07"], tmp_path))
    assert band_on(months, "2020-07-19") == 2
    assert months.members[0].source == "rain.tif (a band for each month)"
    assert band_on(opened(described(["cover_2010", "cover_2020"], tmp_path)), "2020-07-19") == 2


@pytest.mark.parametrize(
    ("units", "calendar", "first", "bands"),
    [
        ("days since 2020-01-01", "noleap", 58, {"2020-02-28": 1, "2020-03-01": 2}),
        ("days since 2020-01-01", "360_day", 58, {"2020-02-29": 1, "2020-03-01": 3}),
        # The Julian day numbers of these dates are 1,721,424 and 2,432,552.
        ("days since 1-1-1 00:00:0.0", "standard", 711_128, {"1948-01-01": 1, "1948-01-03": 3}),
    ],
)
@pytest.mark.filterwarnings("ignore:Ambiguous reference date")
def test_other_calendars_are_matched_by_year_month_and_day(units, calendar, first, bands, tmp_path):
    path = saved(cube(first + np.arange(3.0), units=units, calendar=calendar), tmp_path)
    with xr.open_dataset(path, decode_coords="all") as dataset:
        for source in (path, dataset.rain):
            assert {date: band_on(opened(source), date) for date in bands} == bands


def test_dates_that_cannot_be_read_are_refused(tmp_path):
    with pytest.raises(InputError, match=r'dates of rain.nc, which are in "moons since 2020-01-01"'):
        opened(saved(cube([0, 1], units="moons since 2020-01-01"), tmp_path))
    with pytest.raises(
        InputError, match=r'the day from the month in the bands of rain.tif, such as "1/2/2020"'
    ):
        opened(described(["1/2/2020", "1/3/2020"], tmp_path))


def test_a_single_band_or_bands_of_other_names_serve_every_date(tmp_path):
    for source in (saved(cube(DAYS[:1]), tmp_path), cube(DAYS[:1]), described(["red", "B2"], tmp_path)):
        assert not opened(source).changes_with_date
        assert band_on(opened(source), "1999-01-01") == 1


def test_a_map_without_a_date_takes_all_bands_or_stops(tmp_path):
    path, options = described(DAYS, tmp_path), {"crs": UTM, "method": "trend"}
    for choice in ({"covariate": {"rain": path}}, {"dem": path}):
        with pytest.raises(InputError, match=r"The bands of rain.tif are dates, but the map has no date"):
            geosmooth.fit(samples(30), "v", **choice, **options)
    assert list(geosmooth.fit(samples(30), "v", covariates=path, **options).summary.covariates) == DAYS


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="Only Linux lists a process's open files.")
def test_a_thousand_dates_share_one_open_file_and_stay_out_of_memory(tmp_path):
    days = np.datetime64("2020-01-01") + np.arange(1000)
    path = saved(cube(days, side=70), tmp_path)  # 39 MB as float64.
    tracemalloc.start()
    covariates = opened(path)
    payload = pickle.dumps([covariates.on_date(day) for day in days[::10]])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6
    assert len(payload) < 1e5
    by_date = pickle.loads(payload)
    assert [band_on(each, day) for each, day in zip(by_date, days[::10], strict=True)] == [
        *range(1, 1000, 10)
    ]
    assert 1 <= sum(link.resolve() == path for link in Path("/proc/self/fd").iterdir()) <= 2
