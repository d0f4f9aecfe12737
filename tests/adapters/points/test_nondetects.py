"""Non-detects are recognised in the columns beside the values, and units are brought together."""

import numpy as np
import pandas as pd
import pytest

from tests.support import CASES, measured, question, stations

VALUES, HALVED = [4.0, 4, 6, 7, 9], [2, 4, 6, 7, 9]


def table_of(**columns):
    return stations(5).drop(columns="v").assign(**columns)


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_rows_of_the_water_quality_portal_take_half_their_limit(answered, case):
    table = pd.read_csv(CASES / "portal-nondetects.csv").rename(columns=case)
    words = "--value=ResultMeasureValue --x=LongitudeMeasure --y=LatitudeMeasure"
    points = answered(table.replace("Not Detected", "Not\u00a0Detected"), words, "--censored", choice=0)

    assert (len(points), points.observed.mean()) == (80, pytest.approx(1.0745))


@pytest.mark.parametrize(
    "columns",
    [
        {"sign": ["<", "", None, "", ""], "As": VALUES},
        {"As": VALUES, "remark": ["<", "", None, "E", ""]},
        {"As": VALUES, "unit": "mg/kg", "Lab Qualifier": ["U", "", "J", "", ""]},
        {"As": VALUES, "depth": 0.5, "unit": "mg/kg", "flag": ["UJ", "", "", "", ""]},
        {"As": VALUES, "Pb": 1.0, "Pb_censored": [0, 1, 1, 0, 0], "As_censored": [1, 0, 0, 0, 0]},
        {"As": VALUES, "detect_flag": ["N", "Y", "Y", "Y", "Y"]},
        {"parm_cd": "01000", "remark_cd": ["<", "", "", "", ""], "As": VALUES},
        {"As": VALUES, "below_loq": [1, 0, 0, 0, 0]},
        {"As": [np.nan, *VALUES[1:]], "MDL": 4},
        {"As": VALUES, "NonDetect": [True, False, False, False, False]},
        {"As": [np.nan, *VALUES[1:]], "qualifier": ["ND", "", "", "", ""], "MDL": 4},
        {"As": [0, *VALUES[1:]], "Reporting Limit": 4, "qualifier": ["U", "", "", "", ""]},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_marked_rows_are_asked_about_and_each_answer_is_taken(answered, columns):
    half, whole = (answered(table_of(**columns), "--value=As", "--censored", choice=at) for at in (0, 1))

    assert (half.observed.tolist(), whole.observed.tolist()) == (HALVED, VALUES)


@pytest.mark.parametrize(
    "columns",
    [
        {"NO2": 1.0, "NO2_flag": ["U", "", "", "", ""], "NO3": VALUES},
        {"Pb": 1.0, "Q": ["U", "", "", "", ""], "NO3": VALUES},
        {"NO3": VALUES, "Pb": 1.0, "flag": ["U", "", "", "", ""]},
        {"NO3": VALUES, "Nd": ["<0.5", "3.1", "2", "4.4", "1"]},
        {"Cd": 1.0, "Cd_flag": ["U", "", "", "", ""], "depth": 2.0, "NO3": VALUES},
        {"NO3": VALUES, "soil": ["U", "S", "T", "U", "L"]},
        {"NO3": VALUES, "flag": [1, 0, 0, 1, 0]},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_the_marks_of_other_columns_are_left_alone(columns):
    assert measured(table_of(**columns), "NO3", censored="half").observed.tolist() == VALUES


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"v": VALUES, "a": ["U", "", "", "", ""]}, "--qualifier=a"),
        ({"v": VALUES, "a": [1, 0, 0, 0, 0]}, "--qualifier=a"),
        (
            {"v": [np.nan, *VALUES[1:]], "a": ["<", "", "", "", ""], "b": 4},
            "--qualifier=a --detection-limit=b",
        ),
        ({"v": [np.nan, *VALUES[1:]], "b": [4, 1, 1, 1, 1]}, "--detection-limit=b"),
        ({"v": [3, *VALUES[1:]], "b": [4, 1, 1, 1, np.nan]}, "--detection-limit=b"),
        ({"v": ["ND", *VALUES[1:]], "b": [4, 1, 1, 1, 1]}, "--detection-limit=b"),
    ],
)
def test_columns_of_any_name_can_be_given(answered, columns, options):
    points = answered(table_of(**columns), f"--value=v {options}", "--censored", choice=0)

    assert points.observed.tolist() == HALVED


def test_marks_that_are_no_limits_can_be_declined(answered):
    table = table_of(v=VALUES, qc_flag=["U", "V", "V", "V", "V"])

    assert "--censored" in question(table, "v")
    assert measured(table, "v", as_is="qualifiers").observed.tolist() == VALUES


@pytest.mark.parametrize(("rule", "first"), [("half", [0.25, 9]), ("limit", [0.5, 9]), ("drop", [6, 7])])
def test_a_rule_puts_numbers_in_the_place_of_bounds(rule, first):
    table = stations(7).assign(v=["< 0.5", ">9", "6", "7", "9", "3", "2"])

    assert measured(table, "v", censored=rule).observed.tolist()[:2] == first


def test_a_word_for_a_non_detect_takes_the_limit_of_its_row():
    table = table_of(v=["ND", *VALUES[1:]], detection_limit=[4, 1, 1, 1, 1])

    assert measured(table, "v", censored="half").observed.tolist() == HALVED


def test_a_non_detect_without_a_limit_is_not_dropped_unasked(answered):
    table = table_of(v=[np.nan, *VALUES[1:]], qualifier=["ND", "", "", "", ""])

    assert "--detection-limit" in question(table, "v", censored="half")
    assert len(answered(table, "--value=v --censored=half", "--censored")) == 4


def test_a_few_low_non_detects_do_not_stop_a_survey():
    table = stations(200).assign(v=np.linspace(1, 50, 200), censored=np.arange(200) < 2)

    assert len(measured(table, "v")) == 200
    assert "--censored" in question(table.assign(censored=np.arange(200) > 197), "v")


@pytest.mark.parametrize(
    ("units", "factor", "offset"),
    [
        (("mg/L", "\u00b5g/l"), 1000, 0),
        (("ppm", "ug/kg"), 1000, 0),
        (("m", "ft"), 1 / 0.3048, 0),
        (("°C", "deg F"), 1.8, 32),
    ],
)
def test_values_are_converted_to_their_commonest_unit(units, factor, offset):
    is_other = np.arange(5) > 2
    written = np.where(is_other, np.array(VALUES) * factor + offset, VALUES)
    table = table_of(v=written, unit=np.where(is_other, units[1], units[0]))

    assert measured(table, "v").observed.tolist() == pytest.approx(VALUES)
    assert measured(table, "v", as_is="units").observed.tolist() == written.tolist()


def test_a_limit_in_a_unit_of_its_own_is_converted():
    table = pd.read_csv(CASES / "portal-nondetects.csv")
    table["DetectionQuantitationLimitMeasure/MeasureValue"] = 800
    table["DetectionQuantitationLimitMeasure/MeasureUnitCode"] = "ug/L"
    points = measured(
        table[table.ResultMeasureValue.notna() | (table.index < 40)], "ResultMeasureValue", censored="half"
    )

    assert points.observed.min() == pytest.approx(0.4)


def test_units_that_cannot_be_converted_are_asked_about(answered):
    table = table_of(v=VALUES, unit=["mg/L"] * 3 + ["mg/kg"] * 2)

    assert answered(table, "--value=v", "--where").observed.tolist() == VALUES[:3]
    assert answered(table, "--value=v", "--as-is").observed.tolist() == VALUES


@pytest.mark.parametrize(
    "columns",
    [
        {"v": VALUES, "unit": ["Qal", "Tv", "m", "Qal", "K"]},
        {"v": VALUES, "depth_unit": ["m", "m", "m", "ft", "ft"]},
        {"well_depth": 9.0, "unit": ["m", "m", "m", "ft", "ft"], "v": VALUES},
        {"v": VALUES, "unit": ["C", "C", "C", "F", "F"]},
        {"v": VALUES, "unit": ["uS/cm"] * 3 + ["umho/cm"] * 2},
        {"v": VALUES, "depth": 1.0, "depth_unit": ["m", "m", "m", "ft", "ft"]},
        {"v": VALUES, "unit": "mg/L", "as_written": 1.0, "unit_as_written": ["mg/L"] * 3 + ["ug/L"] * 2},
    ],
)
def test_the_units_of_other_things_are_left_alone(columns):
    assert measured(table_of(**columns), "v").observed.tolist() == VALUES
