"""Draw the manual's figures from sample and made-up data: `make figures`."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.colors import LightSource

import geosmooth
from benchmarks.edges import Floats
from tools.build_plugin import ROOT

DATA, IMAGES = ROOT / "sample_data", ROOT / "docs" / "images"


def colorado(method: str) -> geosmooth.Fit:
    covariates = {"elevation": DATA / "colorado_dem.tif"}
    return geosmooth.fit(
        DATA / "colorado_temperature.csv", "temperature", method=method, covariates=covariates
    )


def ensemble(simulation: geosmooth.Simulation) -> None:
    figure, panels = pyplot.subplots(2, 2, figsize=(10, 7), layout="constrained", sharex=True, sharey=True)
    for draw, panel in enumerate(panels[0]):
        simulation[draw].plot.imshow(ax=panel, vmin=-12, vmax=6, cmap="viridis", cbar_kwargs={"label": "°C"})
    simulation.exceedance(0).plot.imshow(ax=panels[1, 0], cmap="RdBu_r", cbar_kwargs={"label": "Probability"})
    contours = simulation.contours(0)
    contours.zones.plot(ax=panels[1, 1], color="#0072b2", alpha=0.3)
    contours.lines.plot(ax=panels[1, 1], color="black", linewidth=0.6)
    titles = ("Draw 1", "Draw 2", "Above 0 °C", "0 °C, in its pointwise and simultaneous zones")
    for panel, title in zip(panels.flat, titles, strict=True):
        panel.set(title=title, xlabel="", ylabel="", aspect=1.29)
    figure.savefig(IMAGES / "ensemble.png", dpi=90)


def village(x: Floats, y: Floats) -> Floats:
    """A made-up hillside of 60 x 40 m, with a scarp and three gabled houses."""
    ground = 0.05 * x + 0.6 * np.sin(x / 7) * np.cos(y / 6) + 2 * (y > 30 + 3 * np.sin(x / 8))
    for east, north, turn in ((13, 14, 0.5), (31, 18, -0.3), (48, 11, 1.2)):
        offset = (x - east + 1j * (y - north)) * np.exp(-1j * turn)
        along, across = np.abs(offset.real), np.abs(offset.imag)
        ground = np.where((along < 6.5) & (across < 4), 0.05 * east + 7 - 0.6 * across, ground)
    return ground


def hillshades() -> None:
    generator = np.random.default_rng(0)
    x, y = generator.uniform(0, 1, (2, 20_000)) * [[60], [40]]
    z = village(x, y) + generator.normal(0, 0.04, len(x))
    z[:100] += generator.uniform(2, 10, 100)
    points = pd.DataFrame({"x": x, "y": y, "z": z})
    figure, panels = pyplot.subplots(1, 2, figsize=(12, 4.4), layout="constrained")
    for panel, method in zip(panels, ("kernel", "robust"), strict=True):
        surface = geosmooth.fit(points, "z", method=method, crs="EPSG:32613").grid(0.1).prediction.values
        panel.imshow(LightSource(315, 45).hillshade(surface, dx=0.1, dy=0.1), cmap="gray")
        panel.set(title=f"--method {method}", xticks=[], yticks=[])
    figure.savefig(IMAGES / "hillshades.png", dpi=90)


def main() -> None:
    colorado("auto").plot().savefig(IMAGES / "colorado.png", dpi=110)
    kriged = colorado("kriging")
    kriged.plot_variogram().savefig(IMAGES / "variogram.png", dpi=80)
    ensemble(kriged.simulate(100))
    hillshades()
    stations, dem = DATA / "colorado_temperature.csv", {"elevation": DATA / "colorado_dem.tif"}
    plan = geosmooth.design(stations, value="temperature", covariates=dem, add=10, min_spacing=30_000)
    plan.plot().savefig(IMAGES / "design.png", dpi=90)


if __name__ == "__main__":
    main()
