"""Cross-validation of any estimator by refitting: in folds, in blocks, by survey line or beyond a buffer."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices, positive, whole_number
from geosmooth.engine.core.distribution import Estimate
from geosmooth.engine.core.execution import report, silent
from geosmooth.engine.core.intervals import IntervalOptions, MethodWithErrors
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.sample import Sample
from geosmooth.errors import InputError, ParameterError

SCHEMES = ("loo", "kfold", "block", "buffer", "line")
_BLOCKS_ALONG_DIAGONAL = 10  # By default a block's side is the diagonal of the points divided by this.
_MOST_BUFFERED = 2000  # The most locations that the buffer scheme scores.
_MOST_ONE_BY_ONE = 500  # Up to this many locations, the buffer scheme refits once for each.
# With more, a refit takes on buffers until it lacks this share of the locations.
_SHARE_REMOVED_AT_ONCE = 0.05


@dataclass(frozen=True)
class Validation:
    """The options of a cross-validation.

    Attributes
    ----------
    scheme
        One of `SCHEMES`, or "profile" for samples from a depth.
    folds
        The number of folds into which locations, blocks or lines are dealt.
    distance
        The side of a block, or the radius of a buffer.
    seed
        The seed of the random split.
    as_fitted
        Whether to use the estimator's own cross-validation, which needs no refits.
    """

    scheme: str = "loo"
    folds: int = 10
    distance: float | None = None
    seed: int = 0
    as_fitted: bool = False

    def __post_init__(self) -> None:
        if self.scheme not in (*SCHEMES, "profile"):
            raise ParameterError(f"`cv` must be one of {', '.join(SCHEMES)}, not {self.scheme!r}.")
        whole_number(self.folds, "`folds`", 2)
        whole_number(self.seed, "`seed`", 0)
        if self.distance is None:
            if self.scheme == "buffer":
                raise ParameterError("`cv='buffer'` needs the buffer's radius. Give it with `cv_distance`.")
        elif self.scheme not in ("block", "buffer"):
            raise ParameterError(
                "`cv_distance` goes with `cv='block'` or `cv='buffer'`. Choose one, or leave it out."
            )
        else:
            positive(self.distance, "`cv_distance`")


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The results of a cross-validation, with a row for each point and NaN where a point was not scored.

    Attributes
    ----------
    estimate
        The predictions. Their bounds are NaN unless a prediction interval was asked for.
    z_scores
        A function that returns the standardised errors, so that they can be computed only when needed.
    approximations
        Sentences for the summary that name any shortcuts taken.
    """

    estimate: Estimate
    z_scores: Callable[[], Floats]
    approximations: tuple[str, ...] = ()


def validate(
    estimator: MethodWithErrors, validation: Validation, intervals: IntervalOptions | None
) -> HeldOut:
    """Cross-validate a fitted estimator, keeping its parameters. With `intervals`, compute bounds too."""
    sample = estimator.sample
    if sample.profiles is not None and validation.scheme in ("loo", "line"):
        validation = replace(validation, scheme="profile")
    if validation.scheme == "loo" and estimator.cv_scheme != "loo":
        estimator = estimator.with_chosen_parameters().fit_sample(sample.ungrouped())
    # Blocks that the user asks for are dealt into folds, so they differ from the estimator's own.
    is_own_scheme = validation.scheme == estimator.cv_scheme and validation.scheme != "block"
    if validation.as_fitted or is_own_scheme:
        bounds = None if intervals is None else estimator.interval_model(intervals).held_out()
        blank = np.full(len(sample), np.nan)
        estimate = bounds or Estimate(estimator.cv_predictions_, blank, blank, blank)
        return HeldOut(estimate, estimator.standardised_errors)
    if intervals is not None and intervals.kind != "prediction":
        intervals = None
    layers = np.full((4, len(sample)), np.nan)  # The four fields of an Estimate.
    sites = sample.sites
    for scored, removed, done in splits(sample, validation):
        rows = scored[sample.location_of]
        test_sites = sites.rows(rows)
        with silent():
            refit = _refit(estimator, removed)
            if intervals is None:
                layers[0, rows] = refit.predict_sites(test_sites)
            else:
                estimate = refit.interval_model(intervals).estimate(test_sites)
                layers[:, rows] = estimate.prediction, estimate.lower, estimate.upper, estimate.std_error
        report("Cross-validating", done)
    errors, std_error = sample.values - layers[0], layers[3]
    scale = std_error if intervals else np.full(len(errors), np.sqrt(np.nanmean(errors**2)))
    z_scores = np.divide(errors, scale, out=errors * 0, where=scale > 0)
    return HeldOut(Estimate(*layers), z_scores.copy, _approximations(sample.locations, validation))


def _refit(estimator: MethodWithErrors, removed: Flags) -> MethodWithErrors:
    """Return a fit with the same parameters, but without the `removed` locations."""
    sample = estimator.sample
    kept = np.flatnonzero(~removed[sample.location_of])
    advice = "Lower `cv_distance`, or raise `folds`."
    if (~removed).sum() < 3:
        raise InputError(f"This cross-validation leaves fewer than 3 locations to fit. {advice}")
    try:
        return estimator.with_chosen_parameters().fit_sample(sample.rows(kept))
    except InputError as error:
        raise InputError(f"This cross-validation leaves too few points for the method. {advice}") from error


def splits(sample: Sample, validation: Validation) -> Iterator[tuple[Flags, Flags, float]]:
    """Yield, for each refit, the locations to score, those to leave out, and the share of the work done.

    A profile goes wherever its first location does.
    """
    if sample.profiles is None:
        yield from _splits(sample, validation)
        return
    _, first, profile_of = np.unique(sample.profiles, return_index=True, return_inverse=True)
    coordinates = sample.locations.coordinates[first, : 2 if sample.depths is None else None]
    collars = Sample.of(coordinates, np.zeros(len(first)), np.empty((len(first), 0)))
    collar_of = collars.location_of[profile_of]
    by_collar = (
        replace(validation, scheme="kfold") if validation.scheme in ("profile", "line") else validation
    )
    for scored, removed, done in _splits(collars, by_collar):
        yield scored[collar_of], removed[collar_of], done


def _splits(sample: Sample, validation: Validation) -> Iterator[tuple[Flags, Flags, float]]:
    locations, generator = sample.locations, np.random.default_rng(validation.seed)
    if validation.scheme == "buffer":
        yield from _buffer_splits(locations, float(validation.distance or 0), generator)
        return
    group_of = np.arange(len(locations))
    if validation.scheme == "block" and validation.distance is None and sample.blocks is not None:
        group_of = np.unique(sample.blocks, return_inverse=True)[1]
    elif validation.scheme == "block":
        group_of = blocks(locations, validation.distance or locations.diameter / _BLOCKS_ALONG_DIAGONAL)
    elif validation.scheme == "line":
        group_of = _survey_lines(sample)
    groups = int(group_of.max()) + 1
    folds = min(validation.folds, groups)
    fold_of = (generator.permutation(groups) % folds)[group_of]
    for fold in range(folds):
        yield fold_of == fold, fold_of == fold, (fold + 1) / folds


def _survey_lines(sample: Sample) -> Indices:
    if sample.lines is None:
        raise InputError(
            "`cv='line'` needs survey lines, and the points' positions show none. "
            "Name the column that tells the lines apart with `line`, or choose another `cv`."
        )
    return np.unique(sample.lines, return_inverse=True)[1]


def blocks(locations: Locations, side: float) -> Indices:
    """Return the number of the square that each location lies in, on a grid with cells of this `side`."""
    squares = np.floor((locations.centred + locations.sides / 2) / side + 1e-9)
    return np.unique(squares, axis=0, return_inverse=True)[1].ravel()


def _buffer_splits(
    locations: Locations, radius: float, generator: np.random.Generator
) -> Iterator[tuple[Flags, Flags, float]]:
    """Yield splits that leave out everything within `radius` of each scored location.

    If the locations are many, several whose buffers do not touch share one refit.
    """
    waiting = generator.permutation(len(locations))[:_MOST_BUFFERED].tolist()
    total = len(waiting)
    removal_limit = _SHARE_REMOVED_AT_ONCE * len(locations) if len(locations) > _MOST_ONE_BY_ONE else 0
    while waiting:
        scored, removed = np.zeros((2, len(locations)), dtype=bool)
        postponed, removed_count = [], 0
        while waiting and removed_count <= removal_limit:
            row = waiting.pop()
            in_buffer = locations.tree.query_ball_point(locations.centred[row], radius)
            if removed[in_buffer].any():
                postponed.append(row)
            else:
                scored[row] = removed[in_buffer] = True
                removed_count += len(in_buffer)
        waiting += postponed
        yield scored, removed, 1 - len(waiting) / total


def _approximations(locations: Locations, validation: Validation) -> tuple[str, ...]:
    if validation.scheme != "buffer" or len(locations) <= _MOST_ONE_BY_ONE:
        return ()
    scored = min(len(locations), _MOST_BUFFERED)
    return (f"The buffered cross-validation scored {scored:,} locations, several in each refit.",)
