"""Directions, which are mapped through the two components of their unit vectors, with an arc as interval."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.distribution import Distribution, Estimate
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.kinds.directions import Compass, mean_direction, turn
from geosmooth.errors import FitWarning
from geosmooth.outputs.figures.preview import Preview
from geosmooth.outputs.layers import Style
from geosmooth.outputs.report import figures
from geosmooth.outputs.report.page import Picture
from geosmooth.system.helper_process import soon
from geosmooth.workflows.kinds.kind import Checked, Kind, Results, residual_picture
from geosmooth.workflows.summary import Scores

_ALMOST_RANDOM = 80.0  # Degrees. Guessing gives an RMSE of 104.


@dataclass(frozen=True, eq=False)
class Directions(Kind):
    compass: Compass = field(default_factory=lambda: Compass(0.0))
    name = "direction"
    explanation = "The two components of the directions were mapped, so 359 degrees lies next to 1."
    style, unit = Style.DIRECTION, "degree"

    def for_values(self, name: str, values: Floats) -> Directions:
        return replace(self, compass=Compass(mean_direction(values)))

    def components(self, values: Floats) -> dict[str, Floats]:
        return dict(zip(("along", "across"), self.compass.components(values), strict=True))

    def learnt(
        self, values: Floats, left_out: Callable[[], Sequence[Estimate]], map_of: Indices
    ) -> Directions:
        if self.interval is None:
            return self
        vectors, std_errors = _vectors_and_errors(left_out())
        if not np.isfinite(std_errors).any():
            return replace(self, compass=self.compass.for_surface(self.interval.level))
        return replace(
            self, compass=self.compass.calibrated(values, vectors, std_errors, self.interval.level)
        )

    def for_means(self) -> Kind:
        compass = self.compass.for_surface(self.interval.level) if self.interval else self.compass
        return Kind.for_means(replace(self, compass=compass))

    def results(self, quantities: Sequence[Distribution]) -> Results:
        vectors, std_errors = _vectors_and_errors(quantities)
        if self.interval is None:
            return {"prediction": self.compass.directions(vectors)}
        return dict(vars(self.compass.estimate(vectors, std_errors)))

    def errors(self, checked: Checked) -> Floats:
        return turn(checked.results["prediction"], checked.values)

    def z_scores(self, checked: Checked, of_component: Callable[[], Floats]) -> Floats:
        errors, expected = self.errors(checked), checked.results.get("std_error", np.empty(0))
        if not np.isfinite(expected).any():
            expected = np.full(len(errors), rmse(errors[np.isfinite(errors)]))
        return np.asarray(errors / np.maximum(expected, 1e-6))

    def scores(self, checked: Checked, scheme: str, optimism: float = 1.0) -> Scores:
        return super().scores(self._unrolled(checked), scheme)

    def losses(self, checked: Checked) -> dict[str, Floats]:
        return super().losses(self._unrolled(checked))

    def _unrolled(self, checked: Checked) -> Checked:
        """Return plain numbers with the same errors and arcs: the circle cut opposite each prediction."""
        centre, results = mean_direction(checked.values), checked.results
        prediction = centre + turn(centre, results["prediction"])
        unrolled = {"prediction": prediction}
        if "lower" in results:
            half_arcs = (results["upper"] - results["lower"]) % 360 / 2 + 1e-9
            unrolled |= {"lower": prediction - half_arcs, "upper": prediction + half_arcs}
        return Checked(np.nan_to_num(prediction + self.errors(checked), nan=centre), unrolled)

    def cautions(self, name: str, checked: Checked) -> list[FitWarning]:
        error = self.scores(checked, "").rmse
        message = (
            f'The directions of "{name}" at left-out points are missed by {error:.0f} degrees, where '
            "guessing would give 104. If they are axes, as the strike of a fault is, double them first."
        )
        return [FitWarning(message)] if error > _ALMOST_RANDOM else []

    def subject(self, name: str) -> str:
        return f"the direction {name}"

    def residual_picture(self, preview: Preview) -> Picture:
        return residual_picture(preview, "lie clockwise of their prediction", "anticlockwise")

    def check_picture(self, checked: Checked) -> Picture:
        unrolled = self._unrolled(checked)
        return Picture(
            "Each direction against its prediction from the others. Past north, 370 stands for 10.",
            soon(figures.observed_against_predicted, unrolled.values, unrolled.results["prediction"]),
        )


def _vectors_and_errors(components: Sequence[Estimate | Distribution]) -> tuple[Floats, Floats]:
    return np.array([each.prediction for each in components]), np.array(
        [each.std_error for each in components]
    )
