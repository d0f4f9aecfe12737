import shutil
from types import SimpleNamespace

import click
import geopandas as gpd
import matplotlib
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, Phase, settings

from geosmooth.cli.flags import with_flags
from geosmooth.cli.main import main
from geosmooth.errors import GeosmoothError, GeosmoothWarning
from geosmooth.wording.mentions import worded_by
from tests.slow import mark_slow
from tests.support import SWISS_TEST, SWISS_TRAIN, advised, stations

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    phases=set(Phase) - {Phase.explain},
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    mark_slow(items)


@pytest.fixture(autouse=True)
def flags_in_messages(request, monkeypatch):
    """Messages name options by their flags, so that one expected text serves Python and the command line."""
    if request.node.get_closest_marker("python_wording"):
        yield
        return

    def as_text(raised):
        message = BaseException.__str__(raised)
        is_in_a_command = click.get_current_context(silent=True) is not None  # Which must word it itself.
        return message if is_in_a_command else with_flags(message)

    for kind in (GeosmoothError, GeosmoothWarning):
        monkeypatch.setattr(kind, "__str__", as_text)
    with worded_by(with_flags):
        yield


@pytest.fixture(scope="session")
def swiss():
    train, test = pd.read_csv(SWISS_TRAIN), pd.read_csv(SWISS_TEST)
    return SimpleNamespace(
        X=train[["x", "y"]].to_numpy(float),
        y=train.rainfall.to_numpy(float),
        test_X=test[["x", "y"]].to_numpy(float),
        test_y=test.rainfall.to_numpy(float),
    )


@pytest.fixture(scope="session")
def cli():
    return lambda *arguments: CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def answered(cli, tmp_path):
    """Run a command that must stop, run it again with its advice on these flags, and return the points.

    `choice` picks one of several pieces of advice, each a flag with its value.
    """

    def run(source, words, *flags, choice=None):
        if isinstance(source, pd.DataFrame):
            source.to_csv(source := tmp_path / "asked.csv", index=False)
        out = tmp_path / "answered"
        shutil.rmtree(out, ignore_errors=True)
        command = [
            "map",
            source,
            *words.split(),
            "--method=mean",
            "--no-preview",
            "--no-report",
            "--out",
            out,
        ]
        stop = cli(*command)
        assert stop.exit_code == 2 and not out.exists(), stop.stdout
        advice = advised(stop.stderr, *flags)
        result = cli(*command, *(advice if choice is None else advice[2 * choice : 2 * choice + 2]))
        assert result.exit_code == 0, result.stderr
        return gpd.read_file(out / "residuals.gpkg")

    return run


@pytest.fixture
def stations_csv(tmp_path):
    stations().to_csv(tmp_path / "stations.csv", index=False)
    return tmp_path / "stations.csv"
