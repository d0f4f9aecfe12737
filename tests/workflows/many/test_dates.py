"""Dates as people write them."""

import numpy as np
import pandas as pd
import pytest

import geosmooth
from geosmooth import InputError
from geosmooth.adapters.tables.dates import parse_dates
from tests.support import CASES, UTM, advised, question
from tests.workflows.many.support import planes, wide

JANUARY_31 = """2008-01-31 | 2008/1/31 | 2008.01.31 | 31.1.2008 | 31/01/08 | 1/31/2008 | 01-31-08 | 20080131
    | 20080131.0 | 31 Jan 2008 | 31-JAN-08 | 31JAN2008 | January 31st, 2008 | Thu, 31 Jan 2008 | 31. Januar
    2008
    | 31 de enero de 2008 | 31 janv. 2008 | 2008-031 | 2008031 | 2008-Jan-31"""
OTHERS = {
    "2008": "2008-01-01",
    "2008-02": "2008-02-01",
    "200802": "2008-02-01",
    "02/2008": "2008-02-01",
    "März 2008": "2008-03-01",
    "2008Q3": "2008-07-01",
    "2008-W05": "2008-01-28",
    "2008-01-31T06:30:15.5Z": "2008-01-31 06:30:15",
    "1/31/2008 12:05 AM": "2008-01-31 00:05",
    "1/31/2008 3 pm": "2008-01-31 15:00",
    "2008-01-31 24:00": "2008-02-01",
    "2008013106": "2008-01-31 06:00",
    "31/12/69": "1969-12-31",
    "Thu 31/01/2008": "2008-01-31",
    "06:30 31.01.2008": "2008-01-31 06:30",
    "2008 1 31 6": "2008-01-31 06:00",
}


def moment(text):
    return parse_dates([text], None, "").moments[0]


def test_each_spelling_gives_its_date():
    expected = dict.fromkeys(map(str.strip, JANUARY_31.split("|")), "2008-01-31") | OTHERS

    assert {text: moment(text).local for text in expected} == {
        text: pd.Timestamp(date) for text, date in expected.items()
    }


def test_other_text_is_no_date():
    texts = "", "clay", "2008-02-30", "17", "1.5", "2008-01-31 25:00", "Jan 08", "9" * 500, "pH 2008", "0-30"
    texts += "2021-13-01", "June", "10:30", "1 мая 2024"

    assert [text for text in texts if moment(text)] == []


def names_of(table, **options):
    return [each.name for each in geosmooth.fit(table, method="mean", crs=UTM, **options).summary.maps]


def with_dates(*dates):
    return planes(len(dates)).assign(date=list(dates) * 12)


DAYS = ["2021-03-01", "2021-03-02", "2021-03-13"]


@pytest.mark.parametrize(
    ("dates", "names"),
    [
        (["13/03/2021", "01/03/2021", "02/03/2021"], DAYS),
        (["3/1/21", "3/2/21", "3/13/21"], DAYS),
        (pd.to_datetime(DAYS).tz_localize("Pacific/Auckland"), DAYS),
        (pd.to_datetime(DAYS).date, DAYS),
        ([44256, 44257, 44268], DAYS),
        (["2021-03-01 07:00", "2021-03-02 07:20", "2021-03-13 06:45"], DAYS),
        (["2021-03-01T07:00+01:00", "2021-03-01T08:00+01:00"], ["2021-03-01T06:00", "2021-03-01T07:00"]),
        (pd.period_range("2021-11", periods=3, freq="M"), ["2021-11", "2021-12", "2022-01"]),
        (["2021-03-01 06:59:51", "2021-03-01 08:00:20"], ["2021-03-01T06:59:51", "2021-03-01T08:00:20"]),
        ([1999, 2001], ["1999", "2001"]),
        ([10, 9, 1], ["1", "9", "10"]),
        (["Mar", "Jan", "Feb"], ["Jan", "Feb", "Mar"]),
        (["wet", "dry"], ["wet", "dry"]),
    ],
)
def test_the_maps_are_named_by_their_dates_in_order(dates, names):
    assert names_of(with_dates(*dates), value="v", time="date") == names


@pytest.mark.parametrize(
    ("columns", "value", "names"),
    [
        (["X2021.03.01", "X2021.03.02", "X2021.03.13"], "value", DAYS),
        (["pm10_20210313", "pm10_20210301", "pm10_20210302"], "pm10", DAYS),
        (["2019 yield", "2020 yield", "2021 yield"], "yield", ["2019", "2020", "2021"]),
        (["t_feb", "t_jan", "t_mar"], "value", ["jan", "feb", "mar"]),
    ],
)
def test_columns_that_are_named_as_dates_form_a_series(columns, value, names):
    table = wide(planes()).set_axis(["x", "y", "station", *columns], axis=1)
    summary = geosmooth.fit(table, values=columns, method="mean", crs=UTM).summary

    assert (summary.dimension, [each.name for each in summary.maps]) == ("time", names)
    assert summary.value in (value, "t")


def test_clocks_that_differ_a_little_are_rounded_to_common_times():
    lateness = pd.to_timedelta(np.random.default_rng(0).integers(-50, 50, 36), unit="s")
    table = with_dates(*pd.date_range("2021-03-01 06:00", periods=3, freq="h"))

    assert names_of(table.assign(date=table.date + lateness), value="v", time="date") == [
        f"2021-03-01T0{hour}:00" for hour in (6, 7, 8)
    ]


def test_a_date_and_an_hour_in_two_columns_are_told_and_joined():
    table = planes(4).assign(date=np.tile(np.repeat(DAYS[:2], 2), 12), hour=[6, 18] * 24)
    stop = question(table, "v", time="date", crs=UTM)
    fit = geosmooth.fit(table, "v", time="date,hour", method=geosmooth.TrendSurface(1), crs=UTM)

    assert advised(stop, "--time") == ["--time", "date,hour"]
    assert [each.name[8:] for each in fit.summary.maps] == ["01T06:00", "01T18:00", "02T06:00", "02T18:00"]
    assert np.allclose(fit.predict(table).prediction, table.v)


def test_ambiguous_dates_are_asked_about_and_the_answer_is_used(cli, tmp_path):
    with_dates("01/02/2021", "02/02/2021", "03/02/2021").to_csv(tmp_path / "long.csv", index=False)
    words = "predict", tmp_path / "long.csv", "--value=v", "--time=date", "--method=trend", "--degree=1"
    words += "--at", tmp_path / "long.csv", "--out", tmp_path / "out.csv"
    refusal = cli(*words)
    answered = cli(*words, *advised(refusal.stderr.replace(",", ""), "--date-order")[:2])
    predicted = pd.read_csv(tmp_path / "out.csv")

    assert (
        refusal.exit_code == 2 and '"01/02/2021" may be 1 February 2021 or 2 January 2021' in refusal.stderr
    )
    assert "from 2021-02-01 to 2021-02-03" in answered.stdout
    assert np.allclose(predicted.prediction, predicted.v)


def test_dates_with_the_year_first_in_two_digits_are_asked_about():
    with pytest.raises(InputError, match="--date-order ymd for the year first"):
        parse_dates(["21/03/01", "21/03/02", "21/03/13"], None, "")


@pytest.mark.parametrize(
    ("name", "first", "count"), [("japanese", "2024-01-01", 5), ("russian", "1 января 2024", 3)]
)
def test_dates_in_other_scripts_are_read_or_name_the_maps(name, first, count):
    names = names_of(CASES / f"dates-{name}.csv", value="v", time="date")

    assert (names[0], len(names)) == (first, count)


@pytest.mark.parametrize(
    "text", ["2021-03-01 07:00+01:00", "2021-03-01 07:00 UTC+1", "2021-03-01T07:00+0100"]
)
def test_an_offset_is_east_of_greenwich(text):
    assert moment(text).zone == pd.Timedelta(hours=1)


def test_dates_in_two_orders_are_refused():
    with pytest.raises(InputError, match=r'mix two orders: "13/01/2021".*"01/14/2021"'):
        parse_dates(["13/01/2021", "01/14/2021", "15/01/2021"], None, "")


def test_a_row_with_no_such_date_is_left_out_and_named():
    table = planes()
    table.loc[4, "date"] = "2021-02-30"
    summary = geosmooth.fit(table, "v", time="date", method="mean", crs=UTM).summary

    assert summary.points.dropped == {"missing_date": 1} and len(summary.maps) == 3
    assert any('row 5, which holds "2021-02-30"' in each for each in summary.warnings)


def test_a_month_in_another_language_is_not_lost_unasked(answered):
    table = with_dates("1 apr 2021", "1 maj 2021", "1 jun 2021")

    assert '12 rows hold "1 maj 2021"' in question(table, "v", time="date")
    assert answered(table, "--value=v --time=date", "--as-is").time.dt.month.unique().tolist() == [4, 6]
