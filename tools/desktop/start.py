"""What `qgis --code` runs: one script's `main`, once the window is up. Then it ends QGIS.

A `main` that is a generator is resumed again and again from QGIS's event loop, so that it can also work
within modal dialogs.
"""

import inspect
import json
import os
import runpy
import sys
import tempfile
import traceback
from collections.abc import Generator
from pathlib import Path
from typing import Any

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication

_JOB = json.loads(os.environ["GEOSMOOTH_DESKTOP_JOB"])


def _end(outcome: dict[str, Any]) -> None:
    if "error" in outcome:
        screen = Path(tempfile.gettempdir()) / "geosmooth_desktop_error.png"
        QApplication.primaryScreen().grabWindow(0).save(str(screen))
        outcome["error"] += f"The screen is saved as {screen}."
    QgsSettings().sync()
    Path(_JOB["result"]).write_text(json.dumps(outcome))
    os._exit(0)  # A normal exit would ask whether to save the project.


def _steps() -> Generator[None, None, Any]:
    sys.path.append(_JOB["repository"])
    # QGIS would show an error of the plugin in a dialog, and wait.
    sys.excepthook = lambda *error: _end({"error": "".join(traceback.format_exception(*error))})
    result = runpy.run_module(_JOB["module"])["main"](**_JOB["arguments"])
    return (yield from result) if inspect.isgenerator(result) else result


def _resume(steps: Generator[None, None, Any]) -> None:
    try:
        next(steps)
    except StopIteration as ended:
        _end({"value": ended.value})
    except Exception:
        _end({"error": traceback.format_exc()})
    QTimer.singleShot(50, lambda: _resume(steps))


QTimer.singleShot(0, lambda: _resume(_steps()))
