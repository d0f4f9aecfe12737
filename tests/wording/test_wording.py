"""The library names options as Python has them, and only the command line spells flags."""

import ast
import re

import pytest

import geosmooth
from geosmooth.options.commands import FLAGS
from geosmooth.wording.mentions import mention, worded
from tests.support import CASES, ROOT, UTM, stations

ROOMS = ("engine", "adapters", "outputs", "workflows")


def messages_in_the_source():
    for path in (path for room in ROOMS for path in (ROOT / "geosmooth" / room).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
                yield node.value


def test_the_library_spells_no_flag_and_mentions_only_declared_options():
    text = "\n".join(messages_in_the_source())
    mentioned = set(re.findall(r"`([a-z_]+)[`=]", text))

    assert re.findall(r"--[a-z][a-z-]*", text) == []
    assert "cell_size" in mentioned
    assert mentioned - set(FLAGS) == set()


@pytest.mark.python_wording
def test_advice_in_python_is_a_keyword_that_works_when_pasted():
    with pytest.raises(geosmooth.InputError) as refusal:
        geosmooth.fit(CASES / "trace-rain.csv", "rain_mm")
    ((name, literal),) = re.findall(r"`(\w+)=(.*?)`", str(refusal.value))
    fit = geosmooth.fit(
        CASES / "trace-rain.csv", "rain_mm", method="idw", **{name: ast.literal_eval(literal)}
    )

    assert fit.summary.points.used == 90


@pytest.mark.python_wording
def test_one_error_is_worded_for_each_front_end(cli, stations_csv, tmp_path):
    with pytest.raises(geosmooth.ParameterError, match=r"^`cell_size` must be"):
        geosmooth.fit(stations(), "v", crs=UTM, method="idw").grid(-1)

    assert "--cell-size must be" in cli("map", stations_csv, "--cell-size=-1", "--out", tmp_path).stderr


def test_users_text_is_not_reworded():
    assert worded('No column "`crs`". Choose `value`.') == 'No column "`crs`". Choose --value.'
    assert worded(mention("where", {"site": "`x` & y"})) == "--where 'site=`x` & y'"
