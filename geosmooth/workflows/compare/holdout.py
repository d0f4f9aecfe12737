"""Choosing the points on which the methods of a comparison are fitted and scored."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geosmooth.adapters.many.value_reader import ValueReader
from geosmooth.adapters.points.depths import read_depths
from geosmooth.adapters.points.qualifiers import Qualifiers
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.adapters.surveys.targets import read_targets
from geosmooth.engine.automatic.clustering import cluster_blocks
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import DEPTH, Sites
from geosmooth.engine.validation.cross_validation import Validation, blocks, splits
from geosmooth.errors import DataWarning, GeosmoothWarning, InputError
from geosmooth.options.model import ComparisonChoice
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.predict.sites import Locator

_MOST_FOR_ALL_FOLDS = 20_000  # With more locations than this, only the first fold is scored.
_DEFAULT_FOLDS = 5
# By default the t-test groups points in blocks, of which this many span the diagonal of the points' extent.
_GROUPS_ALONG_DIAGONAL = 20


@dataclass(frozen=True, eq=False)
class Split:
    """One split of the data: the `sample` to fit to, and the test `sites` with their measured `values`."""

    sample: Sample
    sites: Sites
    values: Floats
    qualifiers: Qualifiers


@dataclass(frozen=True, eq=False)
class Holdout:
    """The points on which all methods are fitted and scored.

    `rounds` has one entry for each fold. `groups` numbers the group of each scored point for the t-test.
    """

    rounds: list[Split]
    groups: Indices
    scheme: str
    notes: tuple[str, ...] = ()
    warnings: tuple[GeosmoothWarning, ...] = ()


def holdout_by_folds(sample: Sample, model: ModelOptions) -> Holdout:
    """Split the sample into folds, by default of whole survey lines or clusters if there are any."""
    locations, sites = sample.locations, sample.sites
    scheme = model.cv
    if scheme is None and model.cv_distance:
        scheme = "block"
    elif scheme in (None, "line") and sample.profiles is not None:
        scheme = "profile"
    elif scheme is None and sample.lines is not None:
        scheme = "line"
    # Unless the user gave a size for the blocks, they are the clusters of the points, if there are any.
    clusters = cluster_blocks(locations) if scheme in (None, "block") and not model.cv_distance else None
    scheme = scheme or ("kfold" if clusters is None else "block")
    validation = Validation(scheme, model.folds or _DEFAULT_FOLDS, model.cv_distance, model.seed)
    rounds, scored = [], []
    for held_out, _, _ in splits(replace(sample, blocks=clusters), validation):
        rows = held_out[sample.location_of]
        if (~held_out).sum() < 3:
            raise InputError(
                "A fold leaves fewer than 3 locations to fit. "
                "Add points, raise `folds`, or lower `cv_distance`."
            )
        rounds.append(
            Split(
                sample.rows(np.flatnonzero(~rows)),
                sites.rows(rows),
                sample.values[rows],
                Qualifiers(sample.sides).only(rows),
            )
        )
        scored.append(sample.location_of[rows])
        if len(locations) > _MOST_FOR_ALL_FOLDS:
            break
    groups = sample.lines if scheme == "line" else clusters
    if groups is None:
        groups = blocks(locations, model.cv_distance or locations.diameter / _GROUPS_ALONG_DIAGONAL)
    notes = ("With so many points, only the first fold was scored.",) if len(rounds) == 1 else ()
    return Holdout(rounds, groups[np.concatenate(scored)], validation.scheme, notes)


def holdout_by_test_layer(
    survey: Survey, sample: Sample, options: ComparisonChoice, kind: str | None
) -> Holdout:
    """Read the `test` layer, and return one round that fits the whole sample and predicts the test points."""
    reading = survey.reading
    test_reading = reading.for_other_file(
        "test points",
        "test_",
        crs=options.test_crs,
        layer=options.test_layer,
        lidar=reading.lidar,
        recode=reading.recode,
        where=reading.where,
        qualifier=reading.qualifier,
        detection_limit=reading.detection_limit,
        depth=reading.depth,
        z=reading.z,
    )
    points = read_targets(options.test, test_reading, survey, survey.value_name)
    reader = ValueReader(kind, test_reading, survey.classes)
    read = reader.settled(points, reader.read(points, survey.value_name))[1]
    own = survey.covariates.own_values(points.table, test_reading.missing)
    support = Locator(survey.points.crs, survey.frame).points(
        points.x, points.y, points.crs, survey.covariates, own
    )
    values, qualifiers = read.numbers[support.inside], read.qualifiers.only(support.inside)
    # No method can predict a class that the fitted points lack.
    measured = values < len(survey.classes) if survey.classes else np.isfinite(values)
    sites = support.sites
    if (depths := read_depths(points, test_reading)[1]) is not None:
        sites = sites.with_columns({DEPTH: depths.intervals[support.inside]})
        measured &= np.isfinite(sites.column(DEPTH)[:, 0])
    if not measured.any():
        raise InputError(
            f"No point of {points.table.name} has coordinates, a value and every covariate. Check `test`."
        )
    sites, truth = sites.rows(measured), values[measured]
    warnings = list(points.warnings)
    if lost := len(points) - len(truth):
        message = (
            f"Left out {lost:,} of the {len(points):,} test points, for lack of a place, a value or a "
            "covariate."
        )
        warnings.append(DataWarning(message))
    distances = sample.locations.tree.query(sites.coordinates - sample.locations.centre)[0]
    if coincident := int((distances == 0).sum()):
        message = (
            f"{coincident:,} test points lie exactly on fitted ones, which flatters methods that pass "
            "through them."
        )
        warnings.append(DataWarning(message))
    scored = Sample.of(sites.coordinates, truth, sites.covariates)
    block_size = scored.locations.diameter / _GROUPS_ALONG_DIAGONAL or 1
    groups = blocks(scored.locations, block_size)[scored.location_of]
    return Holdout(
        [Split(sample, sites, truth, qualifiers.only(measured))], groups, "test", warnings=tuple(warnings)
    )
