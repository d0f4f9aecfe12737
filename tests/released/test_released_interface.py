"""A program that was written from the last release's manual keeps working, and keeps its results."""

import json
from pathlib import Path

import pandas as pd
import pytest

from tests.released import interface
from tests.released.differences import differences

PINNED = json.loads((Path(__file__).parent / "interface.json").read_text())


@pytest.fixture(autouse=True)
def beside_the_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    interface.write_inputs()


@pytest.mark.parametrize("part", ["python_names", "flags"])
def test_all_that_the_manual_promised_is_still_there(part):
    assert list(differences(PINNED[part], getattr(interface, part)())) == []


@pytest.mark.parametrize("words", PINNED["outputs"])
def test_a_run_keeps_its_files_and_the_keys_of_its_summary(words):
    assert list(differences(PINNED["outputs"][words], interface.outputs_of(words))) == []


def test_a_program_that_reads_the_first_summaries_finds_its_version():
    assert interface.run("map", "--value v --out out --method mean --no-report")["format_version"] == 1


@pytest.mark.parametrize("method", PINNED["results"])
def test_a_named_method_with_given_parameters_keeps_its_result(method):
    found, pinned = interface.result_of(method), PINNED["results"][method]

    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(pinned), rtol=1e-6)


def test_a_lost_name_a_moved_argument_and_a_changed_default_are_all_noticed():
    released = {"a": None, "b": ["x", "y"], "c": {"default": 1}, "d": ["x"]}
    current = {"b": ["y", "x"], "c": {"default": 2}, "d": ["x", "new"], "new": None}

    assert [each.split()[0] for each in differences(released, current)] == ["/a", "/b", "/c/default"]
