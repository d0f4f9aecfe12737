"""The figure, and the unit that it shares with the other results."""

import numpy as np
import pytest
import rasterio
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import geosmooth
from geosmooth.outputs.figures.map_figure import MapFigure
from tests.support import UTM
from tests.workflows.terrain.support import ORIGIN, scattered

POINTS = scattered(lambda x, y: 10 ** (x / 25), 40, noise=0)


def test_the_figure_has_a_title_a_scale_bar_labels_and_points_in_its_colours(tmp_path, monkeypatch):
    figures, draw = [], MapFigure.draw
    monkeypatch.setattr(MapFigure, "draw", lambda self, figure: figures.append(figure) or draw(self, figure))

    geosmooth.fit(POINTS, "z", crs=UTM, units="$g/L$").write(
        tmp_path, extent=(*ORIGIN, *(ORIGIN + 100)), cell_size=1
    )

    (figure,) = figures
    panel = figure.axes[0]
    (image,), dots = panel.images, panel.collections[1]
    assert (
        isinstance(figure, Figure)
        and figure.texts[0].get_text() == "z ($g/L$)"
        and isinstance(image.norm, LogNorm)
    )
    assert {"10", "100", "20 m"} <= {text.get_text() for text in panel.texts}
    assert np.ptp(panel.lines[0].get_xdata()) == pytest.approx(0.2, abs=0.001)
    assert dots.get_facecolors() == pytest.approx(image.to_rgba(POINTS.z.to_numpy()))
    assert (tmp_path / "figure.pdf").read_bytes()[:4] == b"%PDF" and (tmp_path / "figure.png").stat().st_size


@pytest.mark.parametrize(
    ("points", "value", "options"),
    [
        (POINTS, "z", {"units": "mg/L"}),
        (POINTS.assign(unit="mg/L"), "z", {}),
        (POINTS.rename(columns={"z": "zinc (mg/L)"}), "zinc (mg/L)", {}),
    ],
)
def test_the_unit_reaches_the_rasters_and_comes_back_from_them(points, value, options, tmp_path):
    fit = geosmooth.fit(points, value, crs=UTM, **options)

    fit.write(tmp_path, cell_size=10, threshold=5, preview=False, report=False)

    for name, unit in {"prediction": "mg/L", "std_error": "mg/L", "exceedance": "1"}.items():
        with rasterio.open(tmp_path / f"{name}.tif") as raster:
            assert raster.units == (unit,)
    assert geosmooth.fit(tmp_path / "prediction.tif", method="idw").summary.units == "mg/L"
