"""Reading and fitting one value of any kind."""

from __future__ import annotations

from dataclasses import dataclass, replace

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.points.kinds import read_classes, read_directions, read_presence
from geosmooth.adapters.points.long_tables import pooling_warnings
from geosmooth.adapters.points.points import PointOptions
from geosmooth.adapters.points.sources import Source, read_source
from geosmooth.adapters.surveys.survey import Survey, placed_survey
from geosmooth.engine.core.execution import report
from geosmooth.errors import InputError
from geosmooth.workflows.fit.barriers import with_barriers
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.fit.run import READING_STAGE, fit_survey, survey_for
from geosmooth.workflows.kinds.chances import fit_presence
from geosmooth.workflows.kinds.classes import fit_classes
from geosmooth.workflows.kinds.directions import fit_directions
from geosmooth.workflows.maps import Maps


@dataclass(frozen=True, eq=False)
class Measured:
    """A `survey` that is ready for its `model`. The values of classes are positions among `class_names`."""

    survey: Survey
    model: ModelOptions
    class_names: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        model: ModelOptions,
        source: Source,
        value: str | None,
        reading: PointOptions,
        covariates: Covariates,
        secondary: str | None,
        in_memory: int | None,
    ) -> Measured:
        """Read the value as the model's kind needs it. Only plain numbers can wait on disk."""
        if model.is_of_numbers:
            return cls(survey_for(model, source, value, reading, covariates, secondary, in_memory), model)
        report(READING_STAGE, 0.0)
        points, names = read_source(source, value, reading), list[str]()
        if points.cells is not None and points.cells.is_sampled:
            raise InputError(
                f"{points.table.name} has too many cells for `kind={model.kind!r}`. Cut it smaller."
            )
        if model.kind == "class":
            values, names = read_classes(points, value, reading)
        else:
            points, values = (read_directions if model.kind == "direction" else read_presence)(
                points, value, reading
            )
        learns_effects = model.estimator(bool(covariates)).learns_effects
        covariates = replace(covariates, wants_terrain=covariates.wants_terrain and learns_effects)
        survey = with_barriers(placed_survey(points, values, reading, covariates), model)
        pooled = pooling_warnings(survey.points, survey.used, values.name, time_prefix=None)
        report(READING_STAGE, 1.0)
        return cls(replace(survey, warnings=(*survey.warnings, *pooled)), model, tuple(names))

    def fitted(self) -> Maps:
        """Fit and cross-validate the model, and issue the warnings."""
        if self.model.kind == "class":
            return fit_classes(self.survey, self.class_names, self.model)
        fit = {"direction": fit_directions, "presence": fit_presence}.get(str(self.model.kind), fit_survey)
        return fit(self.survey, self.model)
