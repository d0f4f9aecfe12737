"""The HTML report, which QGIS offers in its Results Viewer."""

from __future__ import annotations

import html
from pathlib import Path

from qgis.core import (
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFileDestination,
    QgsReferencedRectangle,
)

from .options import described
from .run import Run

KEY, FILE = "REPORT", "report.html"


def definition() -> QgsProcessingParameterDefinition:
    report = QgsProcessingParameterFileDestination(KEY, "Report", "HTML files (*.html)", None, True)
    return described(report, "One page with the map, its accuracy and its checks, to hand on.")


def repeat_as(run: Run) -> str:
    """The option that puts this run's own call in the report, in place of a command on scratch files."""
    given = [
        known
        for known in run.algorithm.parameterDefinitions()
        if run.parameters.get(known.name()) is not None
    ]
    items = ", ".join(f"{known.name()!r}: {_shown(run, known)}" for known in given)
    return f"--repeat-as=processing.run({run.algorithm.id()!r}, {{{items}}})"


def _shown(run: Run, known: QgsProcessingParameterDefinition) -> str:
    """Layers go by name. An address may hold a password, and the report is for handing on."""
    key, kind = known.name(), known.type()
    if known.isDestination():
        return repr("TEMPORARY_OUTPUT")
    if kind == "source":
        return repr((source := run.get("Source", key)) and source.sourceName())
    if kind == "raster":
        return repr((layer := run.get("RasterLayer", key)) and layer.name())
    if kind == "multilayer":
        return repr([layer.name() for layer in run.get("LayerList", key)])
    value = {"extent": "Extent", "crs": "Crs"}.get(kind)  # These may be given as a layer too.
    return str(
        known.valueAsPythonString(_resolved(run, key, value) if value else run.parameters[key], run.context)
    )


def _resolved(run: Run, key: str, kind: str) -> object:
    found = run.get(kind, key)
    return QgsReferencedRectangle(found, run.get("ExtentCrs", key)) if kind == "Extent" else found


def name_the_layers(run: Run, report: Path) -> None:
    """In place of their copies."""
    page = report.read_text(encoding="utf-8")
    for copy, layer in run.layer_names.items():
        page = page.replace(copy, html.escape(f"the layer “{layer}”"))
    report.write_text(page, encoding="utf-8")
