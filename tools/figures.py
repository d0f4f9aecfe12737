"""Draw the manual's figures from the sample data: `make figures`."""

from __future__ import annotations

from matplotlib import pyplot

import geosmooth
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


def main() -> None:
    colorado("auto").plot().savefig(IMAGES / "colorado.png", dpi=110)
    kriged = colorado("kriging")
    kriged.plot_variogram().savefig(IMAGES / "variogram.png", dpi=80)
    ensemble(kriged.simulate(100))


if __name__ == "__main__":
    main()
