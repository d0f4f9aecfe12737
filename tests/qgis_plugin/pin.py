"""Saves the ids and a model of the built plugin into released/. Run it in QGIS's Python, for each release."""

import json
import os
import sys
import tempfile
from pathlib import Path

from qgis.core import QgsApplication

from geosmooth import __version__
from tests.qgis_plugin.interface import described
from tests.qgis_plugin.model import model_of_every_algorithm
from tools.build_plugin import ARCHIVE
from tools.qgis_profile import Profile

RELEASED = Path(__file__).parent / "released"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        application = Profile.with_plugin(Path(folder), ARCHIVE).start()
        ids = described(QgsApplication.processingRegistry().providerById("geosmooth"))
        (RELEASED / "ids.json").write_text(json.dumps(ids, indent=1) + "\n")
        is_saved = model_of_every_algorithm().toFile(str(RELEASED / f"{__version__}.model3"))
    sys.stdout.flush()
    os._exit(0 if is_saved else 1)  # PyQGIS may crash while Python shuts down.
