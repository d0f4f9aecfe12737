"""`geosmooth.compare`: scoring several methods on the same held-out points, and ranking them.

Each method chooses its parameters anew in each fold. A paired t-test then tells whether a method is worse
than the best by more than chance. It works on groups of nearby points, whose errors may be correlated.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from geosmooth.adapters.files import source_paths
from geosmooth.adapters.points.qualifiers import Qualifiers
from geosmooth.adapters.points.sources import Source
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.distribution import Estimate
from geosmooth.engine.core.execution import Progress, in_parallel, report, silent
from geosmooth.engine.registry import METHODS
from geosmooth.engine.validation.comparison import p_value
from geosmooth.engine.validation.cross_validation import validate
from geosmooth.errors import FitWarning, InputError, ParameterError
from geosmooth.options.commands import READING_GROUPS
from geosmooth.options.declaration import from_options
from geosmooth.options.keywords import takes_options
from geosmooth.options.methods import AUTO
from geosmooth.options.model import ComparisonChoice, KindChoice, ModelChoice
from geosmooth.options.reading import CovariateChoice, DepthChoice, ShapeChoice
from geosmooth.options.running import Resources
from geosmooth.workflows.compare.holdout import Holdout, Split, holdout_by_folds, holdout_by_test_layer
from geosmooth.workflows.compare.result import MEASURES, Comparison, ComparisonSummary, Outcome, Standing
from geosmooth.workflows.execution.resources import issue_warnings, threads_for_fitting, using_resources
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.fit.qualifiers import check_bounds
from geosmooth.workflows.fit.run import Input, Run, model_options
from geosmooth.workflows.fit.surfaces import placed_in_depth, sample_of, surface_of
from geosmooth.workflows.kinds.kind import Checked, Results
from geosmooth.workflows.predict.surfaces import EstimatorSurface, Model
from geosmooth.workflows.summary import Scores

if TYPE_CHECKING:
    from geosmooth.options.keyword_types import CompareKeywords, Unpack

_COVARIATES_SHARED = (
    "Every method was given the covariates. To see what they add, run again without them, and set the two "
    "tables side by side."
)
_OF_CHANCES = (
    "The RMSE is the root of the Brier score, and the MAE the mean of 1 minus the chance of the truth."
)
_SIGNIFICANCE_LEVEL = 0.05
_SITES_AT_ONCE = 2**14  # The number of test points in one task for a thread.


@takes_options(
    ComparisonChoice,
    KindChoice,
    ModelChoice,
    CovariateChoice,
    DepthChoice,
    ShapeChoice,
    *READING_GROUPS,
    Resources,
    without=["method", "interval", "draws", "max_draws", "scheduler", "in_memory", "slices"],
)
def compare(
    points: Source,
    value: str | None = None,
    *,
    progress: Progress | None = None,
    lazy: bool = False,
    **options: Unpack[CompareKeywords],
) -> Comparison:
    """Rank methods by how well they predict points that they never saw.

    `methods` may be names, or a dictionary of estimators by labels of your own. By default, whole survey
    lines are left out if there are any, and blocks if the points are clustered. By default the methods are
    all that suit the other options. "auto", "kriging" and `Cokriging` use a `secondary` value.

    Parameters
    ----------
    points, value, progress, lazy
        As for `fit`.

    Returns
    -------
    Comparison
        The ranking, and the best method fitted to all the points.

    Examples
    --------
    >>> import pandas as pd
    >>> wells = pd.DataFrame([(x, y, x + y) for x in range(6) for y in range(6)], columns=["x", "y", "depth"])
    >>> compare(wells, "depth", methods=["mean", "idw"], crs="EPSG:32613").table["method"].tolist()
    ['idw', 'mean']
    """
    choice, shared = from_options(ComparisonChoice, options), model_options(options)
    _check(choice, shared)
    models = _models(choice.methods, shared)
    # The points are read with measures of the terrain, if any of the methods can use them.
    reader = max(
        models.values(),
        key=lambda model: (model.estimator().learns_effects, model.estimator().rests_on_kriging),
    )
    source = Input.of(points, value, {**options, "in_memory": sys.maxsize})
    run = Run(source, reader, Resources(options.get("threads")), progress)
    return Comparison(partial(_contest, run, models, choice), run.files + source_paths(choice.test), lazy)


def _check(choice: ComparisonChoice, model: ModelOptions) -> None:
    if choice.rank_by not in MEASURES:
        raise ParameterError(f"`rank_by` must be one of {', '.join(MEASURES)}, not {choice.rank_by!r}.")
    if choice.rank_by == "interval_score" and model.has_chances:
        raise ParameterError(
            f"`kind={model.kind!r}` has no prediction interval to score. Leave `rank_by` out."
        )
    if model.cv not in (None, "kfold", "block", "line"):
        raise ParameterError(
            "A comparison fits every method anew for each fold, which would take too long for every "
            "single point. Use `cv='kfold'`, block or line."
        )
    if choice.test is not None and model.cv is not None:
        raise ParameterError("`test` takes the place of folds, so it cannot go with `cv`.")


def _models(
    methods: Sequence[str] | Mapping[str, Any] | None, shared: ModelOptions
) -> dict[str, ModelOptions]:
    """Return the checked options of each method to compare, by the method's label."""
    if not methods:
        has_tin = shared.has_lines and not (shared.has_covariates or shared.transform)
        methods = [AUTO, "kriging", *["tin"] * has_tin] if shared.has_lines else [AUTO, *METHODS]
        methods = [AUTO, "kriging"] if shared.needs_kriging else methods
        methods = [each for each in methods if not (each == "robust" and shared.has_chances)]
    methods = [methods] if isinstance(methods, str) else methods
    models = {}
    for label, method in (
        methods.items() if isinstance(methods, Mapping) else ((str(each), each) for each in methods)
    ):
        # The automatic method chooses its shift itself.
        plain = replace(
            shared,
            method=method,
            shift=None if method == AUTO else shared.shift,
            has_secondary=False,
            vertical_scale=None if method == AUTO else shared.vertical_scale,
        )
        plain.check()
        uses_secondary = method == "kriging" or plain.estimator().takes_secondary
        models[label] = replace(plain, has_secondary=shared.has_secondary and uses_secondary)
    return models


@dataclass(frozen=True, eq=False)
class _Entry:
    """One method's `scores` over all rounds, each point's `losses`, and the median `seconds` for a round."""

    scores: Scores
    losses: dict[str, Floats]
    seconds: float

    @classmethod
    def of(cls, survey: Survey, options: ModelOptions, holdout: Holdout) -> _Entry:
        """Fit the method anew in each round, and score it at that round's test points."""
        parts, seconds = [], []
        check_bounds(survey, options)
        for split in holdout.rounds:
            start = perf_counter()
            with silent(), threads_for_fitting():
                parts += _predicted(survey, options, split)
            seconds.append(perf_counter() - start)
        results = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
        values = [split.values for split in holdout.rounds]
        qualifiers = Qualifiers.joined([split.qualifiers for split in holdout.rounds], list(map(len, values)))
        checked = Checked(np.concatenate(values), results, qualifiers.sides)
        kind = options.kind_of_value(survey.classes)
        return cls(kind.scores(checked, holdout.scheme), kind.losses(checked), float(np.median(seconds)))


def _predicted(survey: Survey, options: ModelOptions, split: Split) -> list[Results]:
    """Return the results at one round's test points, in pieces. A kind is calibrated without those points."""
    sample = split.sample if options.has_secondary else replace(split.sample, secondaries=())
    options = replace(
        options,
        cv=None,
        cv_distance=None,
        folds=None,
        interval="none" if options.has_chances else "prediction",
    )
    kind = options.kind_of_value(survey.classes).for_values(survey.value_name, sample.values)
    numbers = options.for_components()
    intervals, components = numbers.intervals(), kind.components(sample.values).values()
    sample, scale = placed_in_depth(numbers.estimator(), sample, numbers)
    fits = [numbers.estimator_for(sample).fit_sample(replace(sample, values=each)) for each in components]

    def left_out() -> list[Estimate]:
        return [validate(fit, numbers.validation(fit), intervals).estimate for fit in fits]

    kind = kind.learnt(sample.values, left_out, np.zeros(len(sample), dtype=np.intp))
    surfaces = tuple(
        surface_of(survey, EstimatorSurface(fit, intervals, options.limits()), scale) for fit in fits
    )
    model = Model(range(1), kind, surfaces, survey.covariates).prepared()
    return list(
        in_parallel(
            lambda sites: kind.results(model.at(sites, model.maps)), split.sites.pieces(_SITES_AT_ONCE)
        )
    )


def _contest(run: Run, models: Mapping[str, ModelOptions], choice: ComparisonChoice) -> Outcome:
    """Score and rank the methods. One that cannot be fitted is left out with a warning, unless all fail."""
    survey, shared, entries = run.survey, run.options, {}
    models = {label: replace(model, bounds=shared.bounds) for label, model in models.items()}
    shared.limits().check(survey.value_name, *survey.value_range)
    with using_resources(run.resources.threads, run.progress):
        sample, notes = sample_of(survey, shared.exact)
        shared.check_scheme(sample)
        if choice.test is None:
            holdout = holdout_by_folds(sample, shared)
        else:
            holdout = holdout_by_test_layer(survey, sample, choice, shared.kind)
        warnings = [
            *survey.warnings,
            *holdout.warnings,
        ]
        for done, (label, model) in enumerate(models.items()):
            report("Comparing the methods", done / len(models))
            try:
                entries[label] = _Entry.of(survey, model, holdout)
            except InputError as error:
                if done == len(models) - 1 and not entries:
                    raise
                warnings.append(FitWarning(f"{label} was left out: {error}"))
        report("Comparing the methods", 1.0)
    if survey.covariates:
        notes += (_COVARIATES_SHARED,)
    if survey.secondaries:
        users = ", ".join(label for label in entries if models[label].has_secondary) or "none"
        notes += (f"The methods that used `secondary`: {users}.",)
    ranking = _ranking(entries, choice.rank_by, holdout.groups)
    summary = ComparisonSummary(
        value=survey.value_name,
        scheme=holdout.scheme,
        folds=len(holdout.rounds),
        scored=len(holdout.groups),
        rank_by=choice.rank_by,
        level=shared.level,
        ranking=ranking,
        assumptions=survey.points.table.origin.notes,
        approximations=(*notes, *holdout.notes, *([_OF_CHANCES] if shared.has_chances else [])),
        warnings=issue_warnings(warnings),
        recoded=survey.recoded,
    )
    # The winner's own checks leave out one point at a time, but on survey lines a whole line.
    winner, cv = ranking[0].method, None if holdout.scheme == "line" else "loo"
    of_contest = {*vars(choice), "cv", "cv_distance", "folds"}
    given = {name: source for name, source in shared.as_given.items() if name not in of_contest}
    given["method"] = repr(models[winner].method)
    best = replace(models[winner], cv=cv, cv_distance=None, folds=None, as_given=given)
    points = survey if best.has_secondary else survey.without_secondaries()
    return Outcome(summary, entries[winner].scores, Run(points, best, run.resources))


def _ranking(entries: Mapping[str, _Entry], measure: str, groups: Indices) -> tuple[Standing, ...]:
    order = sorted(entries, key=lambda label: entries[label].losses[measure].mean())
    ranking = []
    for rank, label in enumerate(order, 1):
        scores, losses = entries[label].scores, entries[label].losses
        chance = p_value(losses[measure], entries[order[0]].losses[measure], groups)
        verdict = "best" if rank == 1 else "worse" if chance < _SIGNIFICANCE_LEVEL else "as good"
        errors = scores.rmse, scores.mae, scores.median_error, scores.bias
        interval_score = float(losses["interval_score"].mean()) if "interval_score" in losses else None
        ranking.append(
            Standing(
                rank, label, *errors, scores.coverage, interval_score, entries[label].seconds, chance, verdict
            )
        )
    return tuple(ranking)
