"""The HTML report, which QGIS offers in its Results Viewer."""

from __future__ import annotations

import re

from qgis.core import QgsProcessingParameterDefinition, QgsProcessingParameterFileDestination

from .options import described
from .run import Run

KEY, FILE = "REPORT", "report.html"
# A database's or a service's address may hold credentials, and the report is for handing on.
_SECRET = re.compile(
    r"(?i)\b(password|pwd|authcfg|token|apikey|key)=(\\?'.*?\\?'|[^\s&'\"]*)|(?<=://)[^/\s@]+@"
)


def definition() -> QgsProcessingParameterDefinition:
    report = QgsProcessingParameterFileDestination(KEY, "Report", "HTML files (*.html)", None, True)
    return described(report, "One page with the map, its accuracy and its checks, to hand on.")


def repeat_as(run: Run) -> str:
    """The option that puts this run's own call in the report, in place of a command on scratch files."""
    call = run.algorithm.asPythonCommand(run.parameters, run.context)
    return "--repeat-as=" + _SECRET.sub(lambda found: f"{found[1]}=..." if found[1] else "", call)
