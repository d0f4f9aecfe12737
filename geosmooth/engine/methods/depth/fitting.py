"""The model of samples from a depth, and its fit by REML on blocks of neighbouring profiles.

A value is the sum of a curve in depth, a broad and a local field, any effects of covariates, what its profile
shares, and noise. Each but the noise has a vertical range of its own, and a size that changes with depth.
"""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, ranks_of
from geosmooth.engine.core.bounds import variance_of
from geosmooth.engine.core.execution import in_parallel
from geosmooth.engine.core.locations import compact_groups
from geosmooth.engine.core.profiles import spread_profiles, thinned
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import PROFILE, Sites
from geosmooth.engine.covariance.anisotropy import Anisotropic
from geosmooth.engine.covariance.correlations import table
from geosmooth.engine.covariance.dense_system import DenseSystem, Evaluation
from geosmooth.engine.covariance.in_depth import CovariateSlopes, DepthAxis, InDepth, SameProfile
from geosmooth.engine.covariance.interface import Covariance, Sum
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.optimiser import maximise
from geosmooth.engine.covariance.parameters import Parameters
from geosmooth.engine.covariance.priors import Prior, Scales
from geosmooth.engine.covariance.structures import Constant, Matern
from geosmooth.engine.methods.kriging.observations import Observations

IN_BLOCK, _MOST_BLOCKS = 450, 5
_IN_PROFILE = 10  # So many samples of a profile go into the fit, unless the profiles are few.
_WIDEST = 6
_LEVELS = 8  # The values' variance within so many layers sets the priors.
_TOLERANCE = 0.1  # The gain in log likelihood at which the search stops.


def shape_for(sample: Sample, sites: Sites) -> CovarianceModel:
    """Return the model with its priors, for a sample whose points are these `sites`."""
    depths = np.asarray(sample.depths)
    axis, whole = DepthAxis.of(depths), variance_of(sample.values, sample.sides) or 1.0
    values, layer = sample.filled.values, ranks_of(np.argsort(depths.mean(axis=1))) * _LEVELS // len(sample)
    means = np.bincount(layer, values) / np.maximum(np.bincount(layer), 1)
    at_a_depth = max(whole - float(means[layer].var()), whole / 100)
    radius = float(np.sqrt(sample.locations.centred.var(axis=0).sum())) or 1.0

    def variance(share: float) -> Prior:
        return Prior(share * at_a_depth, 1.5, _WIDEST)

    def in_depth(ground: Covariance, reach: float, smoothness: float) -> InDepth:
        """`reach` is the likely practical range, as a share of the sampled depths."""
        length = Prior(reach / table("matern", smoothness).reach, 0.8, _WIDEST)
        return InDepth(
            (ground,), smoothness, length, Prior(0.5, 1.5), Prior(0.0, 0.5), Prior(0.0, 0.4), axis=axis
        )

    def field(share: float, reach: float, smoothness: float) -> Covariance:
        length = Prior(reach * radius / table("matern", smoothness).reach, 0.8, _WIDEST)
        structure = Matern(smoothness, variance(share), length)
        return (
            Anisotropic((structure,), None, Prior(0.0, 0.25))
            if sample.locations.dimensions == 2
            else structure
        )

    terms = [
        in_depth(Constant(Prior(whole, 1.5)), 1.0, 2.5).changed(tilt=0.0, bow=0.0),
        in_depth(field(0.4, 2.0, 1.5), 1.5, 1.5),
        in_depth(field(0.3, 0.4, 0.5), 0.7, 1.5),
        in_depth(SameProfile(variance(0.15)), 0.4, 0.5),
        Nugget(variance(0.03)),
    ]
    if sites.covariates.size:
        slopes = CovariateSlopes(sites.covariates, variance(0.2 / sites.covariates.shape[1]))
        terms.append(in_depth(slopes, 2.0, 1.5))
    return CovarianceModel.of(Sum(tuple(terms)), sites)


def blocks_of(sites: Sites) -> list[Indices]:
    """Return the rows of each block: one from all over the survey, and some of neighbouring profiles."""
    if len(sites) <= 1.5 * IN_BLOCK:
        return [np.arange(len(sites))]
    count = len(np.unique(sites.column(PROFILE)))
    rows = thinned(sites, max(_IN_PROFILE, IN_BLOCK // count))
    compact = [rows[each] for each in compact_groups(sites.coordinates[rows], IN_BLOCK)]
    chosen = np.random.default_rng(0).permutation(len(compact))[:_MOST_BLOCKS]
    return [compact[each] for each in chosen] + [spread_profiles(sites, IN_BLOCK, _IN_PROFILE // 2)]


def fit_in_depth(
    shape: CovarianceModel, observations: Observations, blocks: list[Indices], start: CovarianceModel | None
) -> CovarianceModel:
    """Return the model of the highest penalised likelihood. The `blocks` count as independent."""
    parts = [(observations.sites.rows(rows), observations.values[rows]) for rows in blocks]

    def evaluate(model: CovarianceModel) -> Evaluation:
        def of_block(part: tuple[Sites, Floats]) -> Evaluation:
            sites, values = part
            return DenseSystem.of(model, sites, np.ones((len(sites), 1)), values).evaluate(model, sites)

        found = list(in_parallel(of_block, parts))
        return Evaluation(
            sum(each.loss for each in found),
            np.sum([each.gradient for each in found], axis=0),
            np.sum([each.information for each in found], axis=0),
        )

    return maximise(Parameters(shape, Scales()), evaluate, start, _TOLERANCE * len(blocks)).model
