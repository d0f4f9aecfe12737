"""The "Variogram" algorithm, which runs `geosmooth variogram`."""

from __future__ import annotations

import html
from base64 import b64encode
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import QBuffer, Qt
from qgis.PyQt.QtGui import QImage

from ..base import reports, shared
from ..base.algorithm import CHECKS
from ..base.destinations import is_wanted
from ..base.fitting import FittingAlgorithm, scores
from ..base.kinds import KIND
from ..base.options import Choice, Option, with_help
from ..base.run import Run
from ..base.settings import DEGREE, DIRECTION, KRIGING, LINE_ERRORS
from ..declared import argument
from ..layers.raster_output import moved_on_success
from ..offers import OFFERS, Offer
from ..runtime.child import check_cancelled

_MODEL_CHOICE, *_MODEL_NUMBERS = KRIGING
_SETTINGS = {
    option.key: option for option in (*KRIGING, *LINE_ERRORS, *DIRECTION, DEGREE, *shared.MODEL_ADVANCED)
}
# The parameters of Kriging that the fit gives values for. Each has an output, whose id begins with FITTED_.
_FITTED = (
    *("COVARIANCE", "SMOOTHNESS", "RANGE", "SILL", "NUGGET", "COVARIANCE_2", "RANGE_2", "SILL_2"),
    *("ANGLE", "RATIO", "LINE_SILL", "LINE_RANGE", "DEGREE", "COVARIATE_DEGREE"),
)
_FILES = {reports.KEY: reports.FILE, "PLOT": "variogram.png", "TABLE": "variogram.csv"}
_PICTURE_WIDTH = 600  # In the log, in pixels.


class Variogram(FittingAlgorithm):
    key = "variogram"
    section = CHECKS
    title = "Variogram"
    value_options = (KIND,)
    main_options = (shared.DEM, _MODEL_CHOICE)
    settings = (*_MODEL_NUMBERS, *LINE_ERRORS, *DIRECTION, DEGREE)
    interval_options = ()
    manual_page = "guides/choosing-a-method.md#looking-at-the-variogram"
    keywords = ("semivariogram", "kriging", "geostatistics", "range", "sill", "nugget", "anisotropy")
    paragraphs = (
        "Shows how the values differ with distance, and the model that Kriging would fit, without making a "
        "map. The dots are the data, and the line is the model.",
        "The <b>nugget</b> is the noise in one measurement. The curve rises by the <b>partial sill</b>, over "
        "a distance that the <b>range</b> sets. The model is fitted by likelihood, so it may pass beside the "
        "dots. For a fit to the dots, choose least squares under Advanced Parameters.",
        "Press <b>Open in Kriging</b> afterwards to map with this model. The <b>report</b>, in the Results "
        "Viewer, has the picture and the parameters.",
    )

    def _main(self) -> list[Option]:
        return [*self.source_options, *self.main_options]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addParameter(with_help(reports.definition(), "One page with the picture and the parameters."))
        self.add_file("PLOT", "Plot", "The report's picture alone.", "PNG (*.png)")
        self.add_file("TABLE", "Table", "The pairs, semivariance and model at each distance.", "CSV (*.csv)")
        self.add_numbers({f"FITTED_{key}": f"Fitted: {_SETTINGS[key].label}" for key in _FITTED})

    def work(self, run: Run) -> dict[str, Any]:
        summary = self.run_command(
            run, ["variogram", self.export_points(run).path.name, argument("out", "out")]
        )
        check_cancelled(run.feedback)
        fitted, folder = _kriging_parameters(summary["parameters"]), run.folder / "out"
        picture = (folder / _FILES["PLOT"]).read_bytes()
        page = _page(run.title(summary["value"]), picture, fitted, summary["warnings"])
        (folder / reports.FILE).write_text(page, encoding="utf-8")
        given = {key: value for key, value in run.parameters.items() if key not in _FILES}
        offer = Offer("The variogram is fitted.", "Open in Kriging", "kriging", given | fitted)
        run.closing_steps.append(partial(_log_picture, run.feedback, picture))
        run.closing_steps.append(partial(OFFERS.made.emit, offer, self.id()))
        results = {key: run.get("FileOutput", key) for key in _FILES if is_wanted(run, key)}
        with moved_on_success({folder / _FILES[key]: Path(path) for key, path in results.items()}):
            return results | scores(summary) | {f"FITTED_{key}": fitted[key] for key in _FITTED}


def _kriging_parameters(model: dict[str, Any]) -> dict[str, Any]:
    """Return the values for Kriging's parameters that give the fitted model. None leaves one unset."""
    values = {key: model.get(key.lower()) for key in _FITTED}
    values["COVARIANCE"], _, values["COVARIANCE_2"] = model["covariance"].partition("+")
    if values["COVARIANCE_2"]:
        values["RANGE"], values["RANGE_2"] = model["range"]
        values["SILL"], values["SILL_2"] = model["sill"]
    for key in _FITTED:
        if isinstance(option := _SETTINGS[key], Choice):
            values[key] = list(option.choices).index(str(values[key] or ""))
    return values


def _page(title: str, picture: bytes, fitted: dict[str, Any], warnings: list[str]) -> str:
    rows = ""
    for key, value in fitted.items():
        option = _SETTINGS[key]
        if isinstance(option, Choice):
            text = list(option.choices.values())[value] if value else ""
        else:
            text = "" if value is None else f"{value:.6g}"
        if text:
            rows += f"<tr><td>{option.label}</td><td>{text}</td></tr>"
    notes = "".join(f"<p>Warning: {html.escape(warning)}</p>" for warning in warnings)
    return (
        f'<!DOCTYPE html><meta charset="utf-8"><title>{html.escape(title)}</title>'
        '<body style="max-width: 62rem; margin: auto; font-family: system-ui, sans-serif">'
        f"<h1>{html.escape(title)}</h1>{_image_element(picture)}{notes}"
        "<h2>The fitted model</h2><p>To map with it, give these values to Kriging, under Advanced "
        f'Parameters.</p><table cellpadding="4">{rows}</table>'
    )


def _image_element(png: bytes) -> str:
    data = b64encode(png).decode()
    return f'<img alt="The variogram" style="max-width: 100%" src="data:image/png;base64,{data}">'


def _log_picture(feedback: QgsProcessingFeedback, picture: bytes) -> None:
    if not hasattr(feedback, "pushFormattedMessage"):  # It came with QGIS 3.36.
        return
    smoothly, reduced = Qt.TransformationMode.SmoothTransformation, QBuffer()
    QImage.fromData(picture).scaledToWidth(_PICTURE_WIDTH, smoothly).save(reduced, "PNG")
    feedback.pushFormattedMessage(_image_element(bytes(reduced.data())), "")
