"""Classes: the likeliest class, the chance of each, and how uncertain the choice is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.adapters.points.kinds import Classes
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.distribution import Distribution, Estimate
from geosmooth.engine.kinds.chances import Calibration
from geosmooth.errors import GeosmoothWarning, InputError
from geosmooth.outputs.figures.preview import Preview
from geosmooth.outputs.layers import Axis, Layer, Style
from geosmooth.outputs.legend import Legend, class_colours
from geosmooth.outputs.report import figures
from geosmooth.outputs.report.page import Picture, ReportTable, Section
from geosmooth.system.helper_process import soon
from geosmooth.workflows.kinds.chances import Chances, Outcomes
from geosmooth.workflows.kinds.kind import Checked, Results
from geosmooth.workflows.summary import ClassUsed

PROBABILITY, UNCERTAINTY = "probability", "uncertainty"


@dataclass(frozen=True, eq=False, kw_only=True)
class Categories(Chances):
    """Values that are positions among the `classes`.

    `present` are the positions that one model's points have. That model gives the others no chance.
    """

    classes: Classes
    present: tuple[int, ...] = ()
    name = "class"
    explanation = (
        "Each class was mapped as 1 against the others as 0, and the results were calibrated to give chances."
    )
    style = Style.CLASS
    events, likeliest_words = slice(None), ("likeliest class", "commonest")

    def for_values(self, name: str, values: Floats) -> Categories:
        present = tuple(np.unique(values).astype(int).tolist())
        if len(present) < 2:
            only = self.classes.names[present[0]]
            raise InputError(f'"{name}" is "{only}" at every point, so there is nothing to map.')
        return replace(self, present=present)

    def components(self, values: Floats) -> dict[str, Floats]:
        return {self.classes.names[each]: (values == each).astype(np.float64) for each in self.present}

    def learnt(
        self, values: Floats, left_out: Callable[[], Sequence[Estimate]], map_of: Indices
    ) -> Categories:
        interpolated = np.array([each.prediction for each in left_out()])
        return replace(self, calibration=Calibration.of(np.searchsorted(self.present, values), interpolated))

    def layers(self) -> list[Layer]:
        names = self.classes.names
        legend = Legend(self.classes.codes, names, class_colours(len(names)))
        return [
            Layer("prediction", "likeliest class", self.style, legend=legend),
            Layer(PROBABILITY, "chance of the class", Style.CHANCE, "1", (Axis.of_names("class", names),)),
            Layer(UNCERTAINTY, "chance that the likeliest class is wrong", Style.CHANCE, "1"),
        ]

    def quantities(self, components: Sequence[Distribution], map_of: Indices) -> list[Distribution]:
        chances = self.calibration.chances(np.array([each.prediction for each in components]))
        return [Distribution.around(each, components[0].std_error) for each in chances]

    def results(self, quantities: Sequence[Distribution]) -> Results:
        of_present = np.array([each.prediction for each in quantities])
        chances = np.repeat(0 * of_present[:1], len(self.classes.names), axis=0)  # It keeps any NaN.
        chances[list(self.present)] = of_present
        return {
            "prediction": np.array([*self.classes.codes, np.nan])[_likeliest(chances)],
            PROBABILITY: np.moveaxis(chances, 0, -2),
            UNCERTAINTY: 1 - chances.max(axis=0),
        }

    def columns(self, results: Results) -> dict[str, ArrayLike]:
        chances = results[PROBABILITY]
        by_class = {
            f"{PROBABILITY}_{name}": row for name, row in zip(self.classes.names, chances, strict=True)
        }
        likeliest = self.classes.labels(_likeliest(chances))
        return {"prediction": likeliest, UNCERTAINTY: results[UNCERTAINTY], **by_class}

    def observed(self, values: Floats) -> ArrayLike:
        return self.classes.labels(np.nan_to_num(values, nan=-1).astype(np.intp))

    def outcomes(self, checked: Checked) -> Outcomes:
        return Outcomes(checked.values.astype(np.intp), checked.results[PROBABILITY])

    def errors(self, checked: Checked) -> Floats:
        return 1 - self.outcomes(checked).own_chances

    def cautions(self, name: str, checked: Checked) -> list[GeosmoothWarning]:
        return [*self.classes.spelling_warnings(), *super().cautions(name, checked)]

    def classes_used(self, checked: Checked) -> tuple[ClassUsed, ...]:
        outcomes, count = self.outcomes(checked), len(self.classes.names)
        scored, confusion = outcomes.scored(), np.zeros((count, count), dtype=np.intp)
        np.add.at(confusion, (scored.classes, _likeliest(scored.chances)), 1)
        points = np.bincount(outcomes.classes, minlength=count).tolist()
        names, codes, predicted_as = self.classes.names, self.classes.codes, map(tuple, confusion.tolist())
        return tuple(map(ClassUsed, names, codes, class_colours(count), points, predicted_as))

    def subject(self, name: str) -> str:
        return f"the likeliest class of {name}"

    def residual_picture(self, preview: Preview) -> Picture:
        caption = (
            "Where the choice is hard. The redder a point, the lower was the chance given to its own class."
        )
        return Picture(caption, soon(figures.residuals, preview))

    def sections(self, checked: Checked) -> list[Section]:
        classes = self.classes_used(checked)
        rows = [
            (
                each.name,
                str(each.code),
                f"{each.predicted_as[at] / max(sum(each.predicted_as), 1):.0%}",
                *(f"{count:,}" if count else "" for count in each.predicted_as),
            )
            for at, each in enumerate(classes)
        ]
        caption = (
            "Each row holds the left-out points of one class, and the numbered columns count which code "
            "was predicted for them. A rare class may never be the likeliest, "
            "and then shows only in its band of chances."
        )
        headings = ("Class", "Code", "Right", *(str(each.code) for each in classes))
        return [Section("Which classes are confused", table=ReportTable(caption, headings, rows))]


def _likeliest(chances: Floats) -> Indices:
    """Return the position of the likeliest class at each place, or -1 where there are no chances."""
    return np.where(np.isnan(chances[0]), -1, chances.argmax(axis=0))
