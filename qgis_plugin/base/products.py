"""The contours, zones and figure that a map's algorithm can add."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..layers.contour_styles import Bands, LabelledLines
from ..layers.styles import Style
from ..layers.vector_output import write_copy
from .destinations import is_wanted
from .layer_options import LINE, POLYGON
from .options import Number, Text
from .run import Run

UNITS = Text("UNITS", "Unit of the values", "Such as m or mg/L, for the layers, the report and the figure.")
OPTIONS = (
    Text(
        "CONTOUR_LEVELS",
        "Contour levels",
        "Write auto for round levels, a step such as 0.5, or levels such as: 1; 2; 5",
        sets="contours",
    ),
    Number("ZONE_COUNT", "Number of zones", "Cuts the map into compact zones of like value.", sets="zones"),
    UNITS,
)
FIGURE, FIGURE_FILTER = "FIGURE", "PDF (*.pdf);;PNG (*.png)"
FIGURE_HELP = "The map with its title, scale bar, contours and points, ready to hand over."
# The label, the geometry type and the help of each output, from the top of the Layers panel down.
LAYERS = {
    "CONTOUR_LINES": ("Contour lines", LINE, "Needs contour levels."),
    "ZONES": ("Zones", POLYGON, "Needs a number of zones. Each has its mean, with an interval."),
    "CONTOUR_BANDS": ("Contour bands", POLYGON, "The areas between the contours. Needs contour levels."),
}
LOOKS: dict[str, Style] = {
    "CONTOUR_LINES": LabelledLines(),
    "ZONES": Bands("mean", "Zone {zone}: {mean:.4g}"),
    "CONTOUR_BANDS": Bands("lower", "{lower:.6g} to {upper:.6g}"),
}
_SOURCES = {
    "CONTOUR_LINES": ("contours.gpkg", "lines"),
    "ZONES": ("zones.gpkg", "zones"),
    "CONTOUR_BANDS": ("contours.gpkg", "bands"),
}


def figure_file(run: Run) -> str:
    """Return the name of the figure's file that has the format of the user's."""
    return "figure.png" if Path(run.get("FileOutput", FIGURE)).suffix.lower() == ".png" else "figure.pdf"


def write_layers(run: Run) -> dict[str, str]:
    """Save the wanted layers that the command wrote, and return their destinations by output id."""
    folder = run.folder / "out"
    return {
        key: write_copy(run, key, folder / f"{file}|layername={layer}")
        for key, (file, layer) in _SOURCES.items()
        if is_wanted(run, key) and (folder / file).exists()
    }


def layer_name(summary: dict[str, Any], label: str, key: str) -> str:
    """Return the name of an output's layer, with the unit if the layer has that of the values."""
    has_unit = summary["units"] and key.startswith(("PREDICTION", "LOWER", "UPPER", "STD", "CONTOUR", "DIFF"))
    return f"{summary['value']}: {label.lower()}" + (f" in {summary['units']}" if has_unit else "")
