"""What `qgis --code` runs: one script's `main`, once the window is up. Then it ends QGIS."""

import json
import os
import runpy
import traceback
from pathlib import Path

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QTimer


def _run_job() -> None:
    job = json.loads(os.environ["GEOSMOOTH_DESKTOP_JOB"])
    try:
        outcome = json.dumps({"value": runpy.run_path(job["script"])["main"](**job["arguments"])})
    except Exception:
        outcome = json.dumps({"error": traceback.format_exc()})
    QgsSettings().sync()
    Path(job["result"]).write_text(outcome)
    os._exit(0)  # A normal exit would ask whether to save the project.


QTimer.singleShot(0, _run_job)
