"""A date in another script is read rightly, or is no date. None of its letters is passed over."""

from datetime import datetime

import pytest

from geosmooth.adapters.tables.dates import Moment, parse_dates


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2024年1月10日", Moment(datetime(2024, 1, 10), "D")),
        ("2024年1月10日 6:30", Moment(datetime(2024, 1, 10, 6, 30), "s")),
        ("2024년 1월 10일", Moment(datetime(2024, 1, 10), "D")),
        ("2024年11月", Moment(datetime(2024, 11, 1), "M")),
        ("31.01.2024 \u0433.", Moment(datetime(2024, 1, 31), "D")),
        ("2024\u20101\u201010", Moment(datetime(2024, 1, 10), "D")),
        ("1 января 2024", None),
        ("10 Μαρτίου 2024", None),
        ("令和6年1月10日", None),
        ("2024/1/10 下午 3:00", None),
    ],
)
def test_a_date_is_right_or_no_date(text, moment):
    assert parse_dates([text], None, "").moments == [moment]
