"""Scripts and models that were saved with a release find every id, and every choice in its place."""

import json
from pathlib import Path

import pytest
from qgis import processing
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm

from tests.qgis_plugin.interface import described
from tests.qgis_plugin.support import DATA, Log, delimited
from tests.released.differences import differences

RELEASED = Path(__file__).parent / "released"
IDS = json.loads((RELEASED / "ids.json").read_text())
# The algorithms that each release's model lacks.
NOT_IN_THE_MODEL = {"0.1.0": {"setup", "manymaps", "variogram"}, "0.2.0": {"setup"}}


@pytest.mark.smoke
def test_all_that_was_released_is_still_there():
    current = described(QgsApplication.processingRegistry().providerById("geosmooth"))

    assert list(differences(IDS, current)) == []


@pytest.mark.parametrize("release", NOT_IN_THE_MODEL)
def test_a_model_that_was_saved_with_a_release_runs_every_algorithm(release):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(RELEASED / f"{release}.model3"))
    assert model.validate() == (True, [])
    points = delimited(DATA / "swiss_rainfall_train.csv")
    steps = processing.run(model, {"points": points}, feedback=Log())["CHILD_RESULTS"]

    assert set(steps) == set(IDS) - NOT_IN_THE_MODEL[release]
    assert steps.pop("samplingdesign")["CRITERION_AFTER"] > 0
    assert {results["POINTS_USED"] for results in steps.values()} == {100}
