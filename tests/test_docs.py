"""The examples in the README and the manual run as they stand, and the manual misses no option."""

import re
import shlex

import pytest

from geosmooth.cli.main import main
from tests.support import DATA, ROOT
from tools.option_tables import with_current_tables

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


COMMANDS = [
    line
    for page in PAGES
    for block in blocks(page, "sh")
    for line in block.replace("\\\n", "").splitlines()
    if line.startswith("geosmooth ") and "sample_data/" in line
]


@pytest.fixture
def beside_the_data(tmp_path, monkeypatch):
    (tmp_path / "sample_data").symlink_to(DATA)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run_example(page, number):
    names = {}
    exec(blocks(page, "python")[number], names)
    return names


def test_the_readme_example_maps_colorado(beside_the_data):
    names = run_example(ROOT / "README.md", 0)

    assert names["fit"].summary.cv.rmse <= 1.30
    assert (beside_the_data / "colorado" / "prediction.tif").exists()


def test_the_manual_predicts_the_swiss_gauges(beside_the_data):
    assert run_example(ROOT / "docs" / "python.md", 0)["held"] == pytest.approx(0.9, abs=0.05)


def test_the_manuals_means_run(beside_the_data):
    names = run_example(ROOT / "docs" / "shapes.md", 0)

    assert 0 < names["mean"].std_error[0] < names["blocks"].std_error.median()
    assert names["blocks"].exceedance.min() < 0.05 < 0.95 < names["blocks"].exceedance.max()


def test_the_manual_recovers_a_sine_wave():
    estimate = run_example(ROOT / "docs" / "python.md", 1)["estimate"]

    assert estimate.lower[0] < -0.19 < estimate.upper[0]  # sin(50 / 15)


def test_the_manuals_ensembles_run(beside_the_data):
    colorado, bank = (run_example(ROOT / "docs" / "simulation.md", number) for number in (0, 1))
    frozen = colorado["frozen"]

    assert frozen.lower < (colorado["fit"].grid().prediction < 0).mean() < frozen.upper
    assert bank["band"].factor == pytest.approx(2.81, abs=0.08)


def test_the_manual_thins_the_swiss_network(beside_the_data):
    plan = run_example(ROOT / "docs" / "design.md", 0)["plan"]

    assert len(plan.sites) == 5 and (beside_the_data / "to_close.gpkg").exists()


def test_the_manuals_lazy_grid(beside_the_data):
    names = run_example(ROOT / "docs" / "performance.md", 0)

    assert names["lazy"].prediction.chunks[0][0] == 512 and names["corner"].notnull().all()


def test_the_manuals_comparison_puts_kriging_first(beside_the_data):
    assert run_example(ROOT / "docs" / "auto.md", 0)["result"].table.method[0] == "kriging"


@pytest.mark.parametrize("line", COMMANDS)
def test_a_documented_command_writes_its_result(cli, beside_the_data, line):
    words = shlex.split(line)[1:]

    result = cli(*words)

    assert result.exit_code == 0
    if words[0] == "inspect":
        assert "temperature, at 213 points" in result.stdout
    else:
        assert (beside_the_data / words[words.index("--out") + 1]).exists()


def test_the_manual_lists_the_options_that_exist():
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    options = {name for command in main.commands.values() for known in command.params for name in known.opts}

    assert page == with_current_tables(page), "Run `make options`."
    assert set(re.findall(r"--[a-z][a-z-]*", page)) == {
        "--help",
        *(name for name in options if name[:2] == "--"),
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))

    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_developers_example_method_gains_intervals():
    median = run_example(ROOT / "docs" / "development.md", 0)["Median"]()
    estimate = median.fit([0, 1, 2, 3, 4], [1, 2, 3, 4, 50]).predict_interval([2.5])

    assert estimate.lower[0] < estimate.prediction[0] == 3 < estimate.upper[0]


def test_the_manuals_series_has_a_warm_summer(beside_the_data):
    names = run_example(ROOT / "docs" / "many-maps.md", 0)

    assert names["maps"].sizes["time"] == 12 and 25 < names["summer"].mean() < 30


def test_the_manuals_frost_lies_in_the_mountains(beside_the_data):
    chances = run_example(ROOT / "docs" / "kinds.md", 0)["chances"]

    assert (
        chances.sel(x=-102.5, y=38, method="nearest")
        < 0.05
        < 0.9
        < chances.sel(x=-106.3, y=39.2, method="nearest")
    )
