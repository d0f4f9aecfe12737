"""A program gets messages as text and options, and may word those in the report itself."""

import json
import subprocess
import sys

import pytest

from geosmooth.options.commands import FLAGS
from geosmooth.wording.mentions import Mention, mention, parts_of, verbatim
from tests.support import stations

AWKWARD = [
    "`level`",
    "`missing=1`",
    "a `crs` b",
    'depth 6"',
    '6" `level`',
    '"`level`"',
    "`",
    "level",
    "--level",
]


def events_of(run):
    return [json.loads(line) for line in run.stderr.splitlines() if line.startswith("{")]


@pytest.mark.parametrize("text", AWKWARD)
def test_a_users_text_holds_no_option_and_hides_none(text):
    message = f'Of {verbatim(text)}, give `value`, {mention("where", {text: text})} or "this".'

    assert [part for part in parts_of(message, FLAGS) if isinstance(part, Mention)] == [
        Mention("value"),
        Mention("where", {text: text}),
    ]


def test_an_error_names_its_options_and_their_values(cli, tmp_path):
    stations().assign(v=[*range(59), "lost"]).to_csv(tmp_path / "a.csv", index=False)
    run = cli("map", tmp_path / "a.csv", "--value=v", "--out", tmp_path / "out", "--events")
    error = events_of(run)[-1]

    assert error["event"] == "error" and run.stderr.endswith(f"Error: {error['text']}\n")
    assert "missing" in [part["option"] for part in error["parts"] if isinstance(part, dict)]
    assert not any("--" in part or "`" in part for part in error["parts"] if isinstance(part, str))


def test_warnings_and_the_lines_of_a_summary_come_in_parts(cli, tmp_path):
    stations().assign(v=[*range(0, 236, 4), 999]).to_csv(tmp_path / "a.csv", index=False)
    *warnings, summary = events_of(cli("inspect", tmp_path / "a.csv", "--value=v", "--events", "--quiet"))
    rows = [line["parts"][0].split()[0] for line in summary["lines"] if line["is_row"]]

    assert any({"option": "crs", "value": None} in each["parts"] for each in warnings)
    assert {"option": "missing", "value": 999} in summary["lines"][-1]["parts"]
    assert {"label": "Rows", "parts": ["60"], "is_row": False} in summary["lines"]
    assert rows == ["Name", "x", "y", "v"]


def test_a_column_that_is_named_like_an_option_stays_text(cli, tmp_path):
    stations().rename(columns={"v": "`level`"}).to_csv(tmp_path / "a.csv", index=False)
    options = (
        tmp_path / "a.csv",
        "--method=mean",
        "--cell-size=200",
        "--no-preview",
        "--out",
        tmp_path / "out",
    )
    runs = cli("map", *options, "--value=rain"), cli("map", *options, "--value=`level`")
    runs += (cli("inspect", tmp_path / "a.csv", "--value=`level`"),)

    for text in (*(run.output for run in runs), (tmp_path / "out" / "report.html").read_text()):
        assert "`level`" in text and "--level" not in text


def test_a_program_words_the_report_while_it_is_written(stations_csv, tmp_path):
    options = "--value v --method mean --cell-size 200 --no-preview --events --ask-wording --quiet --out"
    command = [sys.executable, "-m", "geosmooth", "map", stations_csv, *options.split(), tmp_path / "out"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        for event in (json.loads(line) for line in child.stderr if line.startswith("{")):
            if event["event"] == "wording":
                words = (each if isinstance(each, str) else f"<{each['option']}>" for each in event["parts"])
                print(json.dumps("".join(words)), file=child.stdin, flush=True)
    page = (tmp_path / "out" / "report.html").read_text()

    assert child.returncode == 0
    assert "&lt;crs&gt;" in page and "--crs" not in page
    assert "--crs" in event["summary"]["warnings"][0]
