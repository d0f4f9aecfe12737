"""The "Compare methods" algorithm, which runs `geosmooth compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..base import covariates, depth, reports, shapes, shared
from ..base.algorithm import CHECKS
from ..base.destinations import is_wanted
from ..base.fitting import FittingAlgorithm, ranked_scores
from ..base.layer_options import Field, Measurements
from ..base.options import Choice, Choices, Option
from ..base.run import Run
from ..declared import argument
from ..layers.raster_output import moved_on_success
from ..runtime.child import check_cancelled

_TEST_POINTS = Measurements(
    "TEST", "Test points", "Other measurements, in a field of the same name, to score on.", optional=True
)
_TABLE = "TABLE"
_CV = Choice(
    "CV",
    "Cross-validation",
    "How points are left out. By default, by survey line if there are lines, and in blocks if clustered.",
    labels={"": "The default", "kfold": "In random folds", "block": "In blocks", "line": "By survey line"},
    without=("buffer",),
)


class CompareMethods(FittingAlgorithm):
    key = "comparemethods"
    section = CHECKS
    title = "Compare methods"
    main_options = (shared.DEM, _TEST_POINTS)
    interval_options = ()
    further_information = (covariates.TERRAIN, covariates.SECONDARY, *shapes.OBSTACLES)
    settings = (
        Choices("METHODS", "Methods", "Unset, all of them.", labels=shared.METHODS),
        Choice(
            "RANK_BY",
            "Rank by",
            "The mean absolute error suits edges and outliers.",
            labels={"": "RMSE", "mae": "Mean absolute error", "interval_score": "Interval score"},
        ),
        *depth.FIELDS,
        depth.VERTICAL_SCALE,
    )
    manual_page = "guides/choosing-a-method.md#comparing-methods"
    keywords = ("validation", "accuracy", "ranking", "idw", "report")
    paragraphs = (
        "Finds out which method predicts your points best. "
        "Each is fitted without some of them, and then has to "
        "predict those. All get the same test, IDW included.",
        "The <b>report</b> ranks them, says which differences are more than chance, and shows the winner's "
        "map. "
        "Open it from the Results Viewer. To score on measurements of your own choice, give them as test "
        "points.",
    )

    def _advanced(self) -> list[Option]:
        """Replace the shared cross-validation parameter with one that offers fewer schemes."""
        return [_CV if option.key == _CV.key else option for option in super()._advanced()]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addParameter(reports.definition())
        self.add_file(_TABLE, "Table", "The scores of each method.", "CSV (*.csv)")

    def work(self, run: Run) -> dict[str, Any]:
        command = ["compare", self.export_points(run).path.name, argument("out", "out")]
        if run.get("Source", _TEST_POINTS.key) is not None:
            # Look up the value field in the layer of test points, which must have it too.
            value_field = "".join(Field("FIELD", "", "", sets="", parent=_TEST_POINTS.key).values(run))
            fields = (
                value_field,
                *covariates.covariate_fields(run, _TEST_POINTS),
                *depth.target_fields(run, _TEST_POINTS),
            )
            command.append(argument("test", _TEST_POINTS.export(run, *fields, keep=False).path.name))
        summary = self.run_command(run, [*command, reports.repeat_as(run)])
        check_cancelled(run.feedback)
        files = {reports.KEY: reports.FILE, _TABLE: "comparison.csv"}
        results = {key: run.get("FileOutput", key) for key in files if is_wanted(run, key)}
        with moved_on_success({run.folder / "out" / files[key]: Path(path) for key, path in results.items()}):
            return results | ranked_scores(summary)
