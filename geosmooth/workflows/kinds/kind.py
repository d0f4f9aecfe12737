"""What a kind of value decides, with plain numbers as the case that the other kinds depart from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.bounds import Sides, least_errors
from geosmooth.engine.core.distribution import Distribution, Estimate
from geosmooth.engine.core.scores import rmse
from geosmooth.errors import GeosmoothWarning
from geosmooth.outputs.figures.preview import Preview
from geosmooth.outputs.layers import Layer, Style
from geosmooth.outputs.report import figures
from geosmooth.outputs.report.page import Picture, Section
from geosmooth.system.helper_process import soon
from geosmooth.workflows.summary import ClassUsed, IntervalUsed, Scores, short

Results = dict[str, Floats]
"""The cells of each layer, by its name. The last axis of each array runs over the places."""

LAYERS = ("prediction", "lower", "upper", "std_error")


@dataclass(frozen=True, eq=False)
class Checked:
    """Measured `values`, with the `results` at their places from fits that did not see them.

    Any `sides` mark the bounds. The error of a bound is how far the results lie on its wrong side.
    """

    values: Floats
    results: Results
    sides: Sides | None = None

    def only(self, rows: Indices) -> Checked:
        results = {name: cells[..., rows] for name, cells in self.results.items()}
        return Checked(self.values[rows], results, None if self.sides is None else self.sides[rows])

    def less(self, layer: str) -> Floats:
        """Return each value less one layer of its results."""
        return least_errors(self.values - self.results[layer], self.sides)

    def coverage(self) -> float | None:
        """Return the share of the values that lie within their bounds, among those with a prediction."""
        if "lower" not in self.results or not np.isfinite(self.results["lower"]).any():
            return None
        rounding = 1e-12 * np.abs(self.values).max()
        return float(np.mean(self.misses()[np.isfinite(self.results["prediction"])] <= rounding))

    def misses(self) -> Floats:
        """Return how far each value lies beyond its bounds."""
        below, above = -self.less("lower"), self.less("upper")
        return np.maximum(np.maximum(below, above), 0)


@dataclass(frozen=True, eq=False)
class Kind:
    """Says how values become numeric components, and how the components' distributions become layers.

    This class is the kind "number", whose one component is the value itself. `interval` is that of the maps.
    """

    interval: IntervalUsed | None
    name: ClassVar[str] = "number"
    explanation: ClassVar[str] = ""
    style: ClassVar[Style] = Style.AMOUNT
    unit: ClassVar[str | None] = None

    # From values to components.

    def for_values(self, name: str, values: Floats) -> Kind:
        """Return the kind for one model's values, and refuse values that cannot be mapped."""
        return self

    def components(self, values: Floats) -> dict[str, Floats]:
        """Return the numbers to fit, by name."""
        return {"value": values}

    def learnt(self, values: Floats, left_out: Callable[[], Sequence[Estimate]], map_of: Indices) -> Kind:
        """Return the kind calibrated on the components at left-out points. `map_of` is each value's map."""
        return self

    def for_means(self) -> Kind:
        """Return the kind for means over areas, whose interval is always a confidence interval."""
        interval = self.interval and IntervalUsed("confidence", "confidence", self.interval.level)
        return replace(self, interval=interval)

    # From components to layers.

    def layers(self) -> list[Layer]:
        """Return the description of each layer of the `results`."""
        prediction = Layer(
            "prediction", "prediction", self.style, self.unit, has_unit_of_value=self.name == "number"
        )
        if self.interval is None:
            return [prediction]
        return [
            prediction,
            replace(prediction, name="lower", description=f"lower bound of the {self.interval}"),
            replace(prediction, name="upper", description=f"upper bound of the {self.interval}"),
            replace(
                prediction,
                name="std_error",
                description=f"standard error of the {self.interval}",
                style=Style.AMOUNT,
            ),
        ]

    def quantities(self, components: Sequence[Distribution], map_of: Indices) -> Sequence[Distribution]:
        """Return the quantities that can be averaged over an area, such as chances.

        `map_of` gives the map of the places, counted from the model's first, and is broadcast against them.
        """
        return components

    def results(self, quantities: Sequence[Distribution]) -> Results:
        (quantity,) = quantities
        if self.interval is None:
            return {"prediction": quantity.prediction}
        return dict(vars(quantity.estimate(self.interval.level)))

    def results_of(self, components: Sequence[Estimate], map_of: Indices) -> Results:
        """Return the `results` where the components are known only by their estimates, as when left out."""
        if self.name == "number":
            return {layer.name: getattr(components[0], layer.name) for layer in self.layers()}
        known = [Distribution.around(each.prediction, each.std_error) for each in components]
        return self.results(self.quantities(known, map_of))

    def columns(self, results: Results) -> dict[str, ArrayLike]:
        """Return the results as the columns of a table."""
        return dict(results)

    def observed(self, values: Floats) -> ArrayLike:
        """Return the measured values as a column of a table."""
        return values

    # Judging the results.

    def errors(self, checked: Checked) -> Floats:
        """Return each measurement minus its prediction."""
        return checked.less("prediction")

    def z_scores(self, checked: Checked, of_component: Callable[[], Floats]) -> Floats:
        """Return the errors in units of the expected error. `of_component` gives the first component's."""
        return of_component()

    def scores(self, checked: Checked, scheme: str, optimism: float = 1.0) -> Scores:
        """Return the scores of the predictions. A search for parameters flatters them by `optimism`."""
        is_scored = np.isfinite(checked.results["prediction"])
        errors = self.errors(checked)[is_scored]
        sizes = np.abs(errors) * optimism
        bias = 0.0 - float(errors.mean())  # Subtracting from zero never gives -0.0.
        measured = sizes if checked.sides is None else sizes[checked.sides[is_scored] == 0]
        median = float(np.median(measured if len(measured) else sizes))
        return Scores(rmse(sizes), float(sizes.mean()), bias, checked.coverage(), scheme, median)

    def losses(self, checked: Checked) -> dict[str, Floats]:
        """Return each point's loss, for each score by which methods can be ranked."""
        errors = self.errors(checked)
        losses = {"rmse": errors**2, "mae": np.abs(errors)}
        if self.interval is not None:
            widths, tail = checked.results["upper"] - checked.results["lower"], (1 - self.interval.level) / 2
            losses["interval_score"] = widths + checked.misses() / tail
        return losses

    def cautions(self, name: str, checked: Checked) -> Sequence[GeosmoothWarning]:
        """Return the warnings that stand in for those about the components, which speak of plain numbers."""
        return ()

    def classes_used(self, checked: Checked) -> tuple[ClassUsed, ...]:
        return ()

    # Words and pictures for the report.

    def title(self, name: str) -> str:
        """Return the title of a map of the value `name`."""
        return name

    def subject(self, name: str) -> str:
        """Return what the colours of that map stand for."""
        return f"the predicted {name}"

    def verdict(self, scores: Scores, values: Floats, against_mean: bool = False) -> str:
        """Return the sentence on how wrong a map typically is, if wanted beside the error of a flat map."""
        unit = f" {self.unit}s" if self.unit else ""
        text = f"The map is typically wrong by {_to_two_digits(scores.rmse)}{unit} (RMSE)"
        if against_mean and self.style is Style.AMOUNT and (spread := float(values.std())):
            text += f", against {_to_two_digits(spread)} for guessing the mean everywhere"
        if scores.median_error < scores.rmse / 3:
            text += f", though half of its errors are under {_to_two_digits(scores.median_error)}"
        if self.interval is None or scores.coverage is None:
            return f"{text}, judged by values left out to test it."
        held = f"its {100 * self.interval.level:g}% intervals held {scores.coverage:.0%}"
        return f"{text}, and {held} of the values left out to test it."

    def residual_picture(self, preview: Preview) -> Picture:
        """Start drawing the map of the errors."""
        return residual_picture(preview, "measured more than predicted", "less")

    def check_picture(self, checked: Checked) -> Picture:
        """Start drawing the picture that sets the predictions against what was measured."""
        return Picture(
            "Each measurement against its prediction from the other points. The nearer to the line, the "
            "better."
            + ("" if checked.sides is None else " A triangle is a limit, and points to the true value."),
            soon(
                figures.observed_against_predicted,
                checked.values,
                checked.results["prediction"],
                checked.sides,
            ),
        )

    def sections(self, checked: Checked) -> list[Section]:
        """Return the report's parts that are particular to the kind."""
        return []


def residual_picture(preview: Preview, red: str, blue: str) -> Picture:
    """Start drawing a map of signed errors. `red` and `blue` say what the colours mean."""
    caption = f"The error at each left-out point. Red points {red}, and blue ones {blue}."
    return Picture(caption, soon(figures.residuals, preview))


def _to_two_digits(value: float) -> str:
    """Format a number with two significant digits, such as 0.030, 1.0 or 590."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:#.2g}" if 0 < rounded < 10 else short(rounded)
