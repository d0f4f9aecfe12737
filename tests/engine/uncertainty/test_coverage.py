"""Intervals on simulated fields, where the truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.coverage import LEVELS, Scenario, pooled
from geosmooth import KernelSmoother, TrendSurface
from tests.support import scatter


@pytest.mark.parametrize("uneven", [False, True])
def test_prediction_intervals_hold_their_level(uneven):
    _, held = pooled(Scenario(200, uneven), fields=20)

    assert (np.abs(held.mean(axis=1) - LEVELS) <= [0.03, 0.025, 0.015, 0.008]).all()


def test_with_uneven_noise_the_noisy_side_is_held_better_than_by_one_width():
    (x, local), (_, naive) = (
        pooled(Scenario(200, uneven=True), 10, name, [0.95]) for name in ("prediction", "naive")
    )

    assert local[0, x > 2 / 3].mean() > max(0.9, naive[0, x > 2 / 3].mean() + 0.03)


def test_between_clusters_the_interval_still_holds_most_points():
    assert 0.9 <= pooled(Scenario(200, clustered=True), 10, levels=[0.95])[1].mean() <= 0.98


def test_the_standard_error_follows_the_noise():
    points, smooth = scatter(3000, noise=0)
    values = smooth + np.where(points[:, 0] < 500, 0.2, 1.0) * np.random.default_rng(1).normal(size=3000)
    targets = np.c_[np.repeat([200, 800], 20), np.tile(np.linspace(100, 900, 20), 2)]
    errors = KernelSmoother().fit(points, values).predict_interval(targets).std_error

    assert errors[:20].mean() < 0.4
    assert errors[20:].mean() == pytest.approx(1.0, rel=0.15)


@pytest.mark.parametrize("interval", ["prediction", "confidence"])
def test_intervals_widen_away_from_the_data(interval):
    targets = [[distance, 500] for distance in (900, 1200, 1600, 3000, 9000)]
    errors = KernelSmoother().fit(*scatter(200)).predict_interval(targets, interval=interval).std_error

    assert (np.diff(errors) > 0).all()
    assert errors[2] > 3 * errors[0]


def test_without_smoothing_bias_the_confidence_interval_holds_the_surface():
    held = []
    for seed in range(60):
        points, targets = scatter(80, seed=seed)[0], scatter(20, seed=seed + 100)[0]
        values = points @ [0.01, 0.02] + np.random.default_rng(seed + 200).normal(size=80)
        estimate = TrendSurface(1).fit(points, values).predict_interval(targets, interval="confidence")
        held.append((estimate.lower <= targets @ [0.01, 0.02]) & (targets @ [0.01, 0.02] <= estimate.upper))

    assert 0.92 <= np.mean(held) <= 0.99


def test_more_points_narrow_the_confidence_interval_and_leave_the_prediction_interval():
    def errors(count):
        fitted = KernelSmoother(40).fit(*scatter(count, noise=1.0))
        targets = 200 + 0.6 * scatter(100, seed=1)[0]
        return np.array(
            [
                fitted.predict_interval(targets, interval=kind).std_error.mean()
                for kind in ("confidence", "prediction")
            ]
        )

    assert_allclose(errors(8000) / errors(2000), [0.5, 1], rtol=0.12)
