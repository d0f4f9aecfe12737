"""The "Volume and change" algorithm, which runs `geosmooth volume`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingParameterFileDestination

from ..base import depth, many, products, shapes, shared
from ..base.algorithm import PLANNING
from ..base.destinations import is_wanted
from ..base.fitting import FittingAlgorithm, scores
from ..base.layer_options import POLYGON, Field, Measurements, Polygons, Raster
from ..base.options import Choice, Number, Words, with_help
from ..base.run import Run
from ..declared import argument
from ..layers import styles
from ..layers.loading import Presentation
from ..layers.raster_output import moved_on_success
from ..layers.vector_output import write_copy, write_joined
from ..runtime.child import check_cancelled


class _EarlierSurvey(Measurements):
    def values(self, run: Run) -> list[str]:
        if run.get("Source", self.key) is None:
            return []
        field = run.get("String", _BASE_FIELD.key) or run.get("String", "FIELD")
        wanted = self.fields_among(run, [field, *shared.LINE.values(run), *shared.ERROR.values(run)])
        return [self.export(run, *wanted, keep=False).path.name]


class _TwoDates(Words):
    def arguments(self, run: Run) -> list[str]:
        dates = self.values(run)
        if len(dates) not in (0, 2):
            raise QgsProcessingException(
                f"{run.label(self.key)} takes two dates, as in: 2020-01-31; 2021-01-31"
            )
        return [self.flag, *dates] if dates else []


class _Over(Polygons):
    def values(self, run: Run) -> list[str]:
        """Return no values, since the algorithm exports the layer itself and joins the totals to it."""
        return []


_BASES = (
    Number(
        "BASE_LEVEL", "Base level", "The level to measure from. With no base at all, it is 0.", sets="base"
    ),
    Raster(
        "BASE_RASTER", "Or a base raster", "Such as a design, or the ground before the works.", sets="base"
    ),
    _EarlierSurvey(
        "BASE_POINTS", "Or an earlier survey", "Gives the change since then.", sets="base", optional=True
    ),
)
_BASE_FIELD = Field(
    "BASE_FIELD",
    "Value field of the earlier survey",
    "If its name differs.",
    sets="base_value",
    parent="BASE_POINTS",
)
_OVER = _Over("OVER", "Polygons to add up over", "Each gets its own totals.")
_TOTALS, _METHODS = "TOTALS", ("auto", "tin", "kriging")
_RASTERS = {
    "DIFFERENCE": ("Difference", "The surface less the base."),
    "CHANCE_ABOVE_BASE": ("Chance above the base", "For a change, the chance that the surface rose."),
    "DIFFERENCE_LOWER": ("Lower bound of the difference", "The low end of its confidence interval."),
    "DIFFERENCE_UPPER": ("Upper bound of the difference", "The high end of its confidence interval."),
}
_AMOUNTS = {"VOLUME": "Volume", "FILL": "Volume above the base", "CUT": "Volume below the base"}
_AMOUNTS |= {"AREA_ABOVE": "Area above the threshold", "VOLUME_ABOVE": "Ground above the threshold"}
_ENDS = {"": "estimate", "_LOWER": "lower", "_UPPER": "upper"}


class VolumeAndChange(FittingAlgorithm):
    key = "volumeandchange"
    section = PLANNING
    title = "Volume and change"
    main_options = (
        *_BASES,
        _OVER,
        Number("THRESHOLD", "Threshold", "Gives the area where the values exceed it."),
    )
    value_options = (products.UNITS, *shapes.OBSTACLES, _BASE_FIELD, *FittingAlgorithm.value_options[1:])
    settings = (
        *many.OPTIONS,
        _TwoDates("BETWEEN", "Two dates to compare", "The earlier first, as in: 2020-01-31; 2021-01-31"),
        Choice(
            "METHOD",
            "Method",
            "Triangles give the surveyor's TIN, and totals without an interval.",
            labels={name: shared.METHODS[name] for name in _METHODS},
            without=tuple(shared.METHODS),
        ),
        *shared.GRID,
        *depth.OPTIONS,
        shared.DEM,
    )
    interval_options = (shared.LEVEL,)
    advanced_options = shared.GRID_ADVANCED
    manual_page = "guides/handing-over.md#volumes-and-areas"
    keywords = ("cut", "fill", "earthworks", "stockpile", "lake", "plume", "area", "difference", "erosion")
    paragraphs = (
        "Gives a volume, cut and fill, or the area above a limit, each with its interval. The log and the "
        "<b>totals</b> layer have the figures.",
        "Measure from a <b>level</b>, from a <b>raster</b> such as a design, or from an "
        "<b>earlier survey</b>. Fill is where your points lie above that base, and cut where they lie below.",
        "Under Advanced Parameters, give a lake's outline and the value on its shore, any breaklines, or a "
        "date field and two dates to compare. With a depth field, you get the volume of ground above the "
        "threshold.",
    )

    def _main(self) -> list[Any]:
        return [*self.source_options, *self.main_options]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.add_layer(_TOTALS, "Totals", "The totals of each polygon, or of the whole map.", POLYGON)
        for key, (label, text) in _RASTERS.items():
            self.add_raster(key, label, text, by_default=not key.startswith("DIFFERENCE_"))
        figure = QgsProcessingParameterFileDestination(
            products.FIGURE, "Figure", products.FIGURE_FILTER, None, True
        )
        self.addParameter(with_help(figure, products.FIGURE_HELP))
        self.add_numbers(
            {key + end: f"{label}: {word}" for key, label in _AMOUNTS.items() for end, word in _ENDS.items()}
        )

    def work(self, run: Run) -> dict[str, Any]:
        given = [base.key for base in _BASES if run.is_given(base.key)]
        if len(given) > 1:
            raise run.both_set(*given[:2])
        points, out = self.export_points(run), run.folder / "out"
        command = ["volume", points.path.name, argument("out", "out")]
        polygons = None
        if (source := run.get("Source", _OVER.key)) is not None:
            names = [field.name() for field in source.fields() if not field.isNumeric()]
            polygons = _OVER.export(run, *names[:1])
            command.append(argument("over", polygons.path.name))
        summary = self.run_command(run, command)

        made = {key: out / f"{key.lower()}.tif" for key in _RASTERS}
        made = {key: path for key, path in made.items() if path.exists() and is_wanted(run, key)}
        looks = dict.fromkeys(made, styles.around_zero(out / "difference.tif"))
        looks["CHANCE_ABOVE_BASE"] = styles.PROBABILITY
        check_cancelled(run.feedback)
        results = {key: run.get("OutputLayer", key) for key in made}
        if is_wanted(run, products.FIGURE):
            results[products.FIGURE] = run.parameters[products.FIGURE] = run.get(
                "FileOutput", products.FIGURE
            )
            made[products.FIGURE] = out / products.figure_file(run)
        presentation = Presentation(run, run.title(summary["value"]))
        with moved_on_success({made[key]: Path(destination) for key, destination in results.items()}):
            if is_wanted(run, _TOTALS):
                path = out / "totals.gpkg"
                is_joined = polygons is not None and len(summary["totals"]) == len(polygons.features)
                totals = (
                    write_joined(run, _TOTALS, polygons, path)
                    if polygons and is_joined
                    else write_copy(run, _TOTALS, path)
                )
                outline = styles.Plain({"style": "no", "outline_color": "#222222", "outline_width": "0.4"})
                presentation.add(_TOTALS, totals, f"{summary['value']}: totals", outline)
                results[_TOTALS] = totals
        for key, (label, _) in _RASTERS.items():
            if key in results:
                presentation.add(key, results[key], products.layer_name(summary, label, key), looks[key])
        return {**results, **scores(summary), **_numbers(summary["totals"])}


def _numbers(totals: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the totals by output id, if there is only one entry."""
    entry = totals[0] if len(totals) == 1 else {}
    return {
        key + end: (entry.get(key.lower()) or {}).get(word) for key in _AMOUNTS for end, word in _ENDS.items()
    }
