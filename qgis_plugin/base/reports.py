"""The HTML report, which QGIS offers in its Results Viewer."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFileDestination,
    QgsReferencedRectangle,
)

from ..declared import argument
from .options import with_help
from .run import Run

KEY, FILE = "REPORT", "report.html"


def definition() -> QgsProcessingParameterDefinition:
    """Return the output parameter for the report."""
    report = QgsProcessingParameterFileDestination(KEY, "Report", "HTML files (*.html)", None, True)
    return with_help(report, "One page with the map, its accuracy and its checks, to hand on.")


def repeat_as(run: Run) -> str:
    """Return the --repeat-as argument, which puts this run's `processing.run` call in the report.

    Without it, the report would show a command on scratch files.
    """
    parameters = [
        parameter
        for parameter in run.algorithm.parameterDefinitions()
        if run.parameters.get(parameter.name()) is not None
    ]
    items = ", ".join(f"{parameter.name()!r}: {_as_python_text(run, parameter)}" for parameter in parameters)
    return argument("repeat_as", f"processing.run({run.algorithm.id()!r}, {{{items}}})")


def _as_python_text(run: Run, parameter: QgsProcessingParameterDefinition) -> str:
    """Return a parameter's value as Python source.

    A layer is given by name, because its address may hold a password and the report is meant to be shared.
    """
    key, kind = parameter.name(), parameter.type()
    if parameter.isDestination():
        return repr("TEMPORARY_OUTPUT")
    if kind == "source":
        return repr((source := run.get("Source", key)) and source.sourceName())
    if kind == "raster":
        return repr((layer := run.get("RasterLayer", key)) and layer.name())
    if kind == "multilayer":
        return repr([layer.name() for layer in run.get("LayerList", key)])
    cast = {"extent": "Extent", "crs": "Crs"}.get(kind)  # These may be given as a layer too.
    return str(
        parameter.valueAsPythonString(_resolved(run, key, cast) if cast else run.parameters[key], run.context)
    )


def _resolved(run: Run, key: str, kind: str) -> object:
    """Return the value of an extent or CRS parameter as a rectangle or CRS, even if a layer was given."""
    value = run.get(kind, key)
    return QgsReferencedRectangle(value, run.get("ExtentCrs", key)) if kind == "Extent" else value


def name_in_results_viewer(path: str, title: str) -> None:
    """Give the report at `path` a title in the Results Viewer, where QGIS lists every one as "Report"."""
    try:
        from processing.core.ProcessingResults import resultsList
    except ImportError:  # The module is no part of QGIS's stable interface.
        return
    for result in reversed(resultsList.getResults()):
        if result.filename == path:
            result.name = title
            resultsList.resultAdded.emit()
            return
