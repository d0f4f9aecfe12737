"""How often intervals hold on simulated fields: `python -m benchmarks.coverage`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import geosmooth

Floats = NDArray[np.float64]
LEVELS = (0.5, 0.8, 0.95, 0.99)
TARGETS = 500


@dataclass(frozen=True)
class Scenario:
    """Points on the unit square. `uneven` noise grows sixfold in size from west to east."""

    points: int
    uneven: bool = False
    clustered: bool = False


def random_surface(generator: np.random.Generator) -> Callable[[Floats], Floats]:
    """A draw from a smooth Gaussian field of variance 1 and correlation length 0.15, as a sum of waves."""
    frequencies, phases = generator.normal(0, 1 / 0.15, (2, 100)), generator.uniform(0, 2 * np.pi, 100)
    return lambda places: np.sqrt(2 / 100) * np.cos(places @ frequencies + phases).sum(axis=1)


def trial(
    scenario: Scenario, seed: int, interval: str, levels: Sequence[float]
) -> tuple[Floats, NDArray[np.bool_]]:
    """The x of fresh targets all over the square, and for each level whether their interval held."""
    generator = np.random.default_rng(seed)
    surface = random_surface(generator)

    def measure(places: Floats) -> Floats:
        noise = 0.1 + 0.5 * places[:, 0] if scenario.uneven else 0.3
        return surface(places) + noise * generator.standard_normal(len(places))

    places = generator.uniform(size=(scenario.points, 2))
    if scenario.clustered:
        places = places[generator.integers(12, size=len(places))] + generator.normal(0, 0.06, places.shape)
        places = 1 - np.abs(1 - np.abs(places))
    fitted = geosmooth.BoostedSmoother().fit(places, measure(places))
    targets = generator.uniform(size=(TARGETS, 2))
    truth = surface(targets) if interval == "confidence" else measure(targets)
    estimates = [fitted.predict_interval(targets, interval=interval, level=level) for level in levels]
    return targets[:, 0], np.array([(e.lower <= truth) & (truth <= e.upper) for e in estimates])


def pooled(
    scenario: Scenario, fields: int, interval: str = "prediction", levels: Sequence[float] = LEVELS
) -> tuple[Floats, NDArray[np.bool_]]:
    xs, held = zip(
        *(trial(scenario, seed, interval, levels) for seed in range(1000, 1000 + fields)), strict=True
    )
    return np.concatenate(xs), np.concatenate(held, axis=1)


def main() -> None:
    rows = {
        "30 points": (Scenario(30), "prediction"),
        "100 points": (Scenario(100), "prediction"),
        "300 points": (Scenario(300), "prediction"),
        "300, uneven noise": (Scenario(300, uneven=True), "prediction"),
        "300, uneven noise, naive": (Scenario(300, uneven=True), "naive"),
        "300, clustered": (Scenario(300, clustered=True), "prediction"),
        "300, clustered, naive": (Scenario(300, clustered=True), "naive"),
        "300, confidence": (Scenario(300), "confidence"),
    }
    print(f"{'':26}" + "".join(f"{level:7}" for level in LEVELS) + "   95% in the west and east thirds")
    for label, (scenario, interval) in rows.items():
        x, held = pooled(scenario, 40, interval)
        thirds = f"{held[2, x < 1 / 3].mean():9.3f}{held[2, x > 2 / 3].mean():7.3f}"
        print(f"{label:26}" + "".join(f"{share:7.3f}" for share in held.mean(axis=1)) + thirds, flush=True)


if __name__ == "__main__":
    main()
