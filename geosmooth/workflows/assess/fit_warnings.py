"""Warnings about a fit whose map is likely to mislead, whatever its method. Each names a remedy."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.automatic.estimator import Automatic
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import clearly_lower
from geosmooth.engine.core.survey_lines import line_bearing
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.baselines.trend import Mean
from geosmooth.engine.methods.wrappers.average import Average
from geosmooth.engine.methods.wrappers.pinned import unpinned
from geosmooth.engine.methods.wrappers.warped import Warped
from geosmooth.engine.validation.moran import neighbours_are_alike
from geosmooth.workflows.summary import Scores

_TOTAL_TOLERANCE = 0.2  # The share by which the map's mean at the points may differ from the data's mean.
_EXTREME_RATIO = 0.25  # An anisotropy ratio (shortest reach over longest) below this is extreme.
_PARALLEL_DEGREES = 20.0  # A bearing within this many degrees of the survey lines runs along them.
_MOST_RMSE_RATIO = 1.5  # The RMSE between survey lines may be this many times the RMSE along them.


def misleading_map_warnings(estimator: Estimator, sample: Sample, name: str, scores: Scores) -> list[str]:
    """Return the messages for a map with a wrong total, or with stripes along the survey lines.

    `sample` is the sample that the estimator was given, and `name` is the name of its values.
    """
    return [
        *_wrong_total(estimator, name),
        *(_stretched_along_lines(estimator, sample) or _tuned_along_lines(estimator, scores)),
    ]


def lack_of_structure(estimator: Estimator, name: str) -> list[str]:
    """Return a message if the values are constant, or the fit predicts them no better than their mean."""
    is_default, estimator = isinstance(unpinned(estimator), Automatic), estimator.of_sound_points()
    sample = estimator.sample
    if sample.terrain is not None and len(sample.terrain.nodes):  # The lines show the structure.
        return []
    if not np.ptp(sample.values) and sample.sides is None:
        return [f'"{name}" is {sample.values[0]:g} at every point, so the map is constant.']
    if isinstance(estimator, Mean) or _beats_the_mean(estimator):
        return []
    # One source of a plume rules the plain errors, so the default is judged on its model's scale too.
    model = estimator.estimators_[0] if is_default and isinstance(estimator, Average) else None
    if isinstance(model, Warped) and _beats_the_mean(model.estimator_):
        return []
    # Huge values can hide a gain from the test above, and whole lines or clusters are hard to predict. So
    # ask also whether neighbouring values are correlated.
    if (is_default or estimator.cv_scheme != "loo") and neighbours_are_alike(sample.filled):
        return []
    return [
        f'The fit could confirm no spatial structure in "{name}": it does not predict left-out points '
        "clearly better than the plain mean does. The points may be too few, too noisy or too far apart, "
        "or a given parameter may not suit them."
    ]


def _beats_the_mean(estimator: Estimator) -> bool:
    power = 2 if estimator.follows_mean else 1  # A robust fit makes no attempt to come near outliers.
    baseline = Mean().fit_sample(estimator.sample)
    losses, losses_of_mean = (np.abs(each.cv_errors) ** power for each in (estimator, baseline))
    return clearly_lower(losses, 0.99 * losses_of_mean)


def _wrong_total(estimator: Estimator, name: str) -> list[str]:
    """Return a message if the map's mean at the points is far from the data's mean.

    Values of which some are negative or only bounds have no meaningful total, and are not checked.
    """
    values = estimator.sample.values
    measured = float(values.mean())
    # The cross-validation is at hand, and spares most fits a prediction at every point.
    if (
        values.min() < 0
        or estimator.sample.sides is not None
        or abs(estimator.cv_errors.mean()) <= _TOTAL_TOLERANCE / 2 * measured
    ):
        return []
    mapped = float(estimator.fitted_values().mean())
    if abs(mapped - measured) <= _TOTAL_TOLERANCE * measured:
        return []
    if estimator.follows_mean:
        advice = "Totals from the map will be wrong. Try `method='auto'` with `transform='none'`."
    else:
        advice = (
            "The robust smoother takes rare extreme values for blunders. If they are real, use "
            "`method='kriging'`."
        )
    return [
        f'At the points, the map of "{name}" averages {mapped:.4g}, but the data {measured:.4g}. {advice}'
    ]


def _stretched_along_lines(estimator: Estimator, sample: Sample) -> list[str]:
    """Return a message if the fit has an extreme anisotropy that runs along the survey lines."""
    bearing, ratio = _anisotropy(estimator.main_member())
    if ratio >= _EXTREME_RATIO or sample.lines is None or sample.terrain is not None:
        return []
    if abs((bearing - line_bearing(sample.locations) + 90) % 180 - 90) > _PARALLEL_DEGREES:
        return []
    return [
        f"The map is stretched {1 / ratio:.0f}-fold along the survey lines, so its stripes probably show the "
        "survey and not the ground. Use `method='auto'`, or `anisotropy='none'`."
    ]


def _anisotropy(estimator: Estimator) -> tuple[float, float]:
    """Return the bearing in which the method reaches farthest, and its shortest reach over its longest."""
    parameters = estimator.describe().parameters
    bandwidth = parameters.get("bandwidth")
    if not (isinstance(bandwidth, list) and len(bandwidth) == 2):
        return parameters.get("angle", 0.0), parameters.get("ratio", 1.0)
    first, second = bandwidth
    bearing = parameters.get("angle", 90.0)
    return (bearing, second / first) if first >= second else (bearing + 90, first / second)


def _tuned_along_lines(estimator: Estimator, scores: Scores) -> list[str]:
    """Return a message if the method was tuned along survey lines, and does far worse between them."""
    if scores.scheme != "line" or estimator.cv_scheme == "line":
        return []
    if scores.rmse <= _MOST_RMSE_RATIO * estimator.cv_rmse_:
        return []
    return [
        f"The points lie on survey lines. The RMSE is {scores.rmse:.4g} between the lines, but this method "
        f"goes by the {estimator.cv_rmse_:.4g} along them, so its map may be striped and its intervals too "
        "narrow. Use `method='auto'` or kriging."
    ]
