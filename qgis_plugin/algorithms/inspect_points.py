"""The "Inspect points" algorithm, which runs `geosmooth inspect`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..base import shared
from ..base.algorithm import CHECKS
from ..base.commanding import CommandAlgorithm
from ..base.layer_options import Field
from ..base.options import Option
from ..base.run import Run

_FIELD = Field("FIELD", "Value field", "The field to check, as a map would.", sets="value")
_LOCATION_OUTPUTS = {
    "POINT_COUNT": "Points with coordinates",
    "LOCATIONS": "Distinct locations",
    "REPEATS": "Points at a repeated location",
    "SPACING": "Median distance to the nearest other location",
}


class InspectPoints(CommandAlgorithm):
    key = "inspectpoints"
    section = CHECKS
    title = "Inspect points"
    manual_page = "guides/data.md"
    keywords = ("check", "duplicates", "spacing", "nodata", "quality")
    paragraphs = (
        "Shows how geosmooth reads your points, before a long run. Nothing is fitted or written.",
        "The log gives their CRS, extent, spacing and repeats, the range of the field, and values that look "
        "wrong, such as -9999 or a point far from all others.",
        "The counts and the spacing are outputs too, so a model can use the spacing to set a cell size.",
    )

    def _main(self) -> list[Option]:
        return [replace(shared.MEASUREMENTS, help="The layer to check."), _FIELD]

    def _advanced(self) -> list[Option]:
        return list(shared.READING)

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.add_numbers(_LOCATION_OUTPUTS | {"POINTS_USED": "Points with a value"})

    def work(self, run: Run) -> dict[str, Any]:
        self.check_ready(run)
        points = shared.MEASUREMENTS.export(run, "".join(_FIELD.values(run)), keep=False)
        summary = self.run_command(run, ["inspect", points.path.name])
        places = summary["places"] or {}
        counts = {"POINT_COUNT": places.get("points"), "POINTS_USED": summary["used"]}
        return {key: places.get(key.lower()) for key in _LOCATION_OUTPUTS} | counts
