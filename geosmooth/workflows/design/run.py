"""`geosmooth.design`: choosing the sites to add to a monitoring network, or the stations to close."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.covariates.opening import open_covariates
from geosmooth.adapters.design.network import read_network
from geosmooth.adapters.files import source_paths
from geosmooth.adapters.points.points import PointOptions, point_options
from geosmooth.engine.core.arrays import whole_number
from geosmooth.engine.core.execution import Progress
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.design.models import ChosenCriterion, DesignSetting, check_designable, criterion_for
from geosmooth.engine.design.search import Plan, best_plan
from geosmooth.engine.estimator import Estimator, checked_estimator
from geosmooth.engine.registry import METHODS, named_estimator
from geosmooth.errors import FitWarning, ParameterError
from geosmooth.options.commands import NOT_FOR_DESIGN
from geosmooth.options.declaration import from_options
from geosmooth.options.design import CriterionChoice, SiteChoice
from geosmooth.options.keywords import takes_options
from geosmooth.options.methods import AUTO
from geosmooth.options.reading import CovariateChoice, PointReading, TableRules
from geosmooth.options.running import Resources
from geosmooth.workflows.assess.fit_warnings import lack_of_structure
from geosmooth.workflows.design.result import Design, DesignFiles, Outcome
from geosmooth.workflows.design.study_area import DesignOptions, StudyArea
from geosmooth.workflows.design.summary import CriterionValues, DesignSummary
from geosmooth.workflows.execution.resources import issue_warnings, using_resources
from geosmooth.workflows.summary import Coordinates

if TYPE_CHECKING:
    from geosmooth.options.keyword_types import DesignKeywords, Unpack

_NEGLIGIBLE_GAIN = 1e-6  # A smaller relative fall in the criterion gives a warning.


@takes_options(
    SiteChoice,
    CriterionChoice,
    CovariateChoice,
    PointReading,
    TableRules,
    Resources,
    without=["bandwidth", "weights", *NOT_FOR_DESIGN, "line", "scheduler", "in_memory"],
)
def design(
    points: Any = None,
    value: str | None = None,
    *,
    progress: Progress | None = None,
    lazy: bool = False,
    **options: Unpack[DesignKeywords],
) -> Design:
    """Choose sites to add to a network or to close, so that the map's mean variance is lowest.

    Give `add` or `remove`. With a `value` the method's parameters are fitted. Otherwise state them, as in
    `method=Kriging(range=5000)` or `method=LocalRegression(bandwidth=8000)`.

    Parameters
    ----------
    points
        The stations, read as by `fit`. For a new network: the polygons of its boundary, or None with a
        `mask`.
    value
        The column of measured values, to which the method's parameters are fitted.
    progress
        A function that is called with the name of a stage and the share of it that is done, from 0 to 1.
    lazy
        As for `fit`.

    Returns
    -------
    Design
        The sites in order, with what each gains.

    References
    ----------
    The criterion for local regression is from Werner Müller, *Optimal Design for Moving Local Regressions*,
    1992.

    Examples
    --------
    >>> import shapely
    >>> plan = design(shapely.box(0, 0, 90, 90), add=1, method="local", crs="EPSG:32613", cell_size=10)
    >>> plan.sites.geometry[0].wkt
    'POINT (45 45)'
    """
    criterion = from_options(CriterionChoice, options)
    reading = replace(point_options(**options), takes_lines=False)
    covariates = _raster_covariates(from_options(CovariateChoice, options), reading)
    sites, threads = from_options(DesignOptions, options), options.get("threads")
    job = _Job(points, value, reading, covariates, sites, criterion, threads, progress)
    return Design(job.run, source_paths(points) + covariates.files + sites.files, lazy)


def design_estimator(criterion: CriterionChoice, has_data: bool, parameters: Mapping[str, Any]) -> Estimator:
    """Return the method's estimator. "auto" means the first preferred method that takes all the parameters.

    Kriging is preferred if the design `has_data`, in the form of values or covariates.
    """
    if not isinstance(name := criterion.method, str):
        return checked_estimator(name)
    if name == AUTO:
        preferred = ("kriging", "local") if has_data and criterion.errors is None else ("local", "kriging")
        suitable = (
            method for method in preferred if parameters.keys() <= METHODS[method]().get_params().keys()
        )
        name = next(suitable, AUTO)
    return named_estimator(name, parameters, criterion.seed)


def _raster_covariates(choice: CovariateChoice, reading: PointOptions) -> Covariates:
    """Open the covariates, and refuse those that a new site would not have as plain numbers."""
    covariates = open_covariates(replace(choice, terrain="none"), reading.rules)
    if covariates.needs_table or any(each.is_categorical for each in covariates.members):
        raise ParameterError(
            "A design takes only rasters of numbers as covariates. Give each as NAME=RASTER."
        )
    return covariates


@dataclass(frozen=True, eq=False)
class _Job:
    """The inputs and options of one design."""

    points: Any
    value: str | None
    reading: PointOptions
    covariates: Covariates
    options: DesignOptions
    criterion: CriterionChoice
    threads: int | None
    progress: Progress | None

    def run(self, files: DesignFiles | None) -> Outcome:
        """Read the inputs and search for the best sites. Any `files` are checked against the CRS first."""
        with using_resources(self.threads, self.progress):
            return self._search(files)

    def _search(self, files: DesignFiles | None) -> Outcome:
        options, errors = self.options, self.criterion.errors
        estimator = design_estimator(self.criterion, self.value is not None or bool(self.covariates), {})
        seed = whole_number(self.criterion.seed, "`seed`", 0)
        check_designable(estimator, bool(self.covariates), errors)
        other_inputs = [
            (options.mask, options.mask_layer, "`mask_layer`"),
            (options.allowed, None, "a file of its own"),
            (options.candidates, options.candidates_layer, "`candidates_layer`"),
        ]
        network = read_network(self.points, self.value, self.reading, self.covariates, other_inputs)
        if files is not None:
            files.check_crs(network.crs)
        study = StudyArea(network, options)
        survey, sample = network.survey, None
        if survey is not None:
            sample = Sample.of(study.frame.place(survey.x, survey.y), survey.values, survey.covariate_values)
            sample = replace(sample, sides=survey.qualifiers.sides)
        problem = study.problem
        current_network = problem.network(study.candidates.rows[:0])
        setting = DesignSetting(study.targets, study.importance, current_network, study.window(), errors)
        chosen = criterion_for(estimator, sample, setting)
        if survey is not None:
            study.warnings += map(FitWarning, lack_of_structure(estimator, survey.value_name))
        plan = best_plan(chosen.criterion, problem, options.count, options.min_spacing or 0, seed)
        return Outcome(study, chosen.criterion, plan, _summary(study, chosen, plan))


def _summary(study: StudyArea, chosen: ChosenCriterion, plan: Plan) -> DesignSummary:
    network, relaxation, warnings = study.network, plan.relaxation, list(study.warnings)
    before, after = float(plan.values[0]), float(plan.values[-1])
    values = CriterionValues(before, after, None, None, False)
    if relaxation is not None:
        bound = float(min(max(relaxation.criterion - relaxation.gap, 0), after))
        values = CriterionValues(before, after, bound, relaxation.gap, relaxation.is_proof)
    job = "remove" if study.problem.closing else "add" if len(network.rows) else "new"
    if job != "remove" and before - after <= _NEGLIGIBLE_GAIN * before:
        message = "The sites gain next to nothing: the places of interest lie beyond the range or bandwidth."
        warnings.append(FitWarning(f"{message} Check its unit, and the coordinate systems."))
    elif share := chosen.criterion.share_unestimated(study.problem.network(plan.picks)):
        message = f"With this design, {share:.1%} of the area has too few sites in reach for an estimate."
        warnings.append(FitWarning(f"{message} Raise `bandwidth`, or plan more sites."))
    assumptions = chosen.assumptions
    if study.is_hull:
        assumptions += (
            "No area was given, so sites may fall anywhere within the outermost points, even at sea. "
            "To keep them in an area, give `mask`.",
        )
    return DesignSummary(
        job=job,
        sites=len(plan.picks),
        stations=len(network.rows),
        candidates=len(study.problem.candidates),
        targets=len(study.targets),
        value=network.survey.value_name if network.survey else None,
        method=chosen.method,
        parameters=chosen.parameters,
        criterion=values,
        in_value_units=chosen.in_value_units,
        coordinates=Coordinates.of(
            network.crs, network.points.columns if network.points else None, study.frame
        ),
        assumptions=assumptions + (network.points.table.origin.notes if network.points else ()),
        warnings=issue_warnings(warnings),
        recoded=network.survey.recoded if network.survey else {},
    )
