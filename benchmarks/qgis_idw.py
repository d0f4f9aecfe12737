"""2,000 points to 500 x 500 cells within QGIS, against its own IDW: `make benchmark-qgis`.

It runs in QGIS's Python, in a clean profile, and also times Set up and Cancel.
"""

from __future__ import annotations

import os
import sys
import tempfile
import threading
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from qgis.core import QgsProcessingFeedback, QgsRasterLayer

from benchmarks.fields import SIDE, surface, survey
from tools.build_plugin import build
from tools.qgis_profile import Profile

POINTS, CELLS, ROUNDS = 2000, 500, 3
_CANCEL_AFTER = (0.2, 0.7, 1.5, 2.5, 4.0, 6.0)
_TEMPORARY = "TEMPORARY_OUTPUT"


def run(algorithm: str, parameters: dict[str, Any], feedback: QgsProcessingFeedback | None = None) -> Any:
    from qgis import processing

    return processing.run(algorithm, parameters, feedback=feedback or QgsProcessingFeedback(False))


def timed(algorithm: str, parameters: dict[str, Any]) -> tuple[float, Any]:
    start = perf_counter()
    results = run(algorithm, parameters)
    return perf_counter() - start, results


def write_points(folder: Path) -> str:
    table = folder / "points.csv"
    np.savetxt(table, np.column_stack(survey(POINTS)), delimiter=",", header="x,y,value", comments="")
    layer = f"delimitedtext://{table.as_uri()}?xField=x&yField=y&crs=EPSG:32613"
    return str(run("native:savefeatures", {"INPUT": layer, "OUTPUT": str(folder / "points.gpkg")})["OUTPUT"])


def true_error(path: str) -> float:
    """The RMSE of a map against the surface that the points were drawn from."""
    layer = QgsRasterLayer(path)
    block = layer.dataProvider().block(1, layer.extent(), layer.width(), layer.height())
    cells = np.array([block.value(at) for at in range(CELLS**2)]).reshape(layer.height(), layer.width())
    centres = (np.arange(CELLS) + 0.5) * SIDE / CELLS
    return float(np.sqrt(np.mean((cells - surface(centres[None, :], centres[::-1, None])) ** 2)))


def cancel_delay(parameters: dict[str, Any], after: float) -> float:
    feedback = QgsProcessingFeedback(False)
    pressed = []

    def press() -> None:
        pressed.append(perf_counter())
        feedback.cancel()

    threading.Timer(after, press).start()
    run("geosmooth:kernelsmoothing", parameters, feedback)
    return perf_counter() - pressed[0]


def compare(points: str) -> None:
    extent = f"0,{SIDE},0,{SIDE} [EPSG:32613]"
    theirs = {"INTERPOLATION_DATA": f"{points}::~::0::~::3::~::0", "PIXEL_SIZE": SIDE / CELLS}
    outputs = dict.fromkeys(("PREDICTION", "LOWER", "UPPER", "STD_ERROR", "RESIDUALS"), _TEMPORARY)
    ours = {"INPUT": points, "FIELD": "value", "CELL_SIZE": SIDE / CELLS, "EXTENT": extent, **outputs}
    contenders = {
        "QGIS IDW": ("qgis:idwinterpolation", theirs | {"EXTENT": extent, "OUTPUT": _TEMPORARY}),
        "Kernel smoothing, no boosting": ("geosmooth:kernelsmoothing", ours | {"BOOSTING": False}),
        "Kernel smoothing, no settings": ("geosmooth:kernelsmoothing", ours),
        "Automatic map": ("geosmooth:automaticmap", ours),
    }
    rounds = [[timed(*contender) for contender in contenders.values()] for _ in range(ROUNDS)]
    peer = median(runs[0][0] for runs in rounds)
    print(f"{POINTS:,} points to {CELLS} x {CELLS} cells, {os.cpu_count()} cores, median of {ROUNDS} runs")
    print(f"{'':32}{'seconds':>9}{'ratio':>7}{'true RMSE':>11}")
    for label, runs in zip(contenders, zip(*rounds, strict=True), strict=True):
        seconds, results = median(seconds for seconds, _ in runs), runs[0][1]
        error = true_error(results.get("PREDICTION") or results["OUTPUT"])
        print(f"{label:32}{seconds:9.1f}{peer / seconds:7.2f}{error:11.3f}")
    delays = [cancel_delay(ours | {"CELL_SIZE": 0.5}, after) for after in _CANCEL_AFTER]
    print(f"Cancel, at {len(delays)} moments of a long run, took at most {max(delays):.2f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        profile = Profile.with_plugin(folder / "qgis", build(folder, {}))
        _application = profile.start()
        seconds, _ = timed("geosmooth:setup", {})
        files = [path for path in profile.folder.glob("geosmooth_env/lib/**/*") if path.is_file()]
        megabytes = sum(path.stat().st_size for path in files) / 1e6
        print(f"Set up took {seconds:.0f} s and {megabytes:.0f} MB")
        compare(write_points(folder))
    sys.stdout.flush()
    os._exit(0)  # PyQGIS may crash while Python shuts down.


if __name__ == "__main__":
    main()
