"""The totals that `geosmooth volume` adds to the summary."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from geosmooth.wording.mentions import verbatim

_SYMBOLS = dict.fromkeys(("metre", "metres", "meter", "meters"), "m") | dict.fromkeys(("foot", "feet"), "ft")
_SYMBOLS |= {"US survey foot": "ft", "kilometre": "km", "coordinate unit": "unit"}
_FIGURES = 4  # The significant digits of a total that has no interval.


def unit_symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, unit)


@dataclass(frozen=True)
class Total:
    """The mean of a total over the draws, and its confidence interval if the method gives one."""

    estimate: float
    lower: float | None
    upper: float | None

    @classmethod
    def of(cls, mean: float, lower: float, upper: float) -> Total:
        """Return the total, whose bounds may be NaN. They take in a mean that a long tail has pulled out."""
        return cls(mean, None, None) if math.isnan(lower) else cls(mean, min(lower, mean), max(upper, mean))

    def in_words(self, unit: str) -> str:
        """Return the figures, rounded to a tenth of the interval or finer."""
        if self.lower is None or self.upper is None or self.lower == self.upper:
            return f"{_rounded(self.estimate, abs(self.estimate) / 10 ** (_FIGURES - 1))} {unit}".rstrip()
        step = max((self.upper - self.lower) / 10, abs(self.estimate) / 1e6)
        estimate, lower, upper = (_rounded(each, step) for each in (self.estimate, self.lower, self.upper))
        return f"{estimate} {unit}".rstrip() + f" ({lower} to {upper})"


def _rounded(number: float, step: float) -> str:
    """Round to the step's power of ten, but never to zero, which would hide the sign."""
    decimals = -math.floor(math.log10(min(step or 1, abs(number) if abs(number) > step / 1e4 else math.inf)))
    return f"{round(number, decimals) + 0:,.{max(decimals, 0)}f}"


@dataclass(frozen=True)
class Totals:
    """The totals of one `polygon` or of the whole `area`, on one `map` if there are many.

    `volume` is the surface less the base, `fill` its part above the base, and `cut` its part below.
    `area_change` is the growth of `area_above` since an earlier survey. A polygon off the map has none.
    In depth, `volume` is the total amount in the volume of `ground`, and `volume_above` is the ground above
    the threshold, whose footprint is `area_above`.
    """

    polygon: str | None
    map: str | None
    area: float
    volume: Total | None = None
    fill: Total | None = None
    cut: Total | None = None
    area_above: Total | None = None
    area_change: Total | None = None
    ground: float | None = None
    volume_above: Total | None = None

    def columns(self) -> dict[str, float | None]:
        columns: dict[str, float | None] = {"area": self.area}
        if self.ground is not None:
            columns["ground"] = self.ground
        for name, total in vars(self).items():
            if isinstance(total, Total):
                columns |= {name: total.estimate, f"{name}_lower": total.lower, f"{name}_upper": total.upper}
        return columns


@dataclass(frozen=True)
class TotalsUsed:
    """The `base` in words, any `threshold`, the `level` of the intervals, and the units of the totals."""

    base: str
    threshold: float | None
    level: float
    area_unit: str
    volume_unit: str
    ground_unit: str | None = None

    @classmethod
    def of(
        cls, base: str, threshold: float | None, level: float, length: str, value: str | None
    ) -> TotalsUsed:
        """Return the record for these units of `length` and of the `value`. Nothing is converted."""
        length, value = unit_symbol(length), unit_symbol(value or "value")
        volume = f"{length}³" if value == length else f"{value} x {length}²"
        return cls(base, threshold, level, f"{length}²", volume)

    def in_depth(self, length: str, value: str | None) -> TotalsUsed:
        cubed = f"{unit_symbol(length)}³"
        return replace(self, volume_unit=f"{unit_symbol(value or 'value')} x {cubed}", ground_unit=cubed)

    def labelled_lines(self, entries: Sequence[Totals], most: int = 6) -> list[tuple[str, str]]:
        lines = [("Base", self.base)]
        for entry in entries[:most]:
            where = ", ".join(filter(None, (entry.polygon, entry.map)))
            area = Total(entry.area, None, None).in_words(self.area_unit)
            lines += [
                ("Over", f"{area} in all" + (f", for {verbatim(where)}" if where else "")),
                *self._amounts(entry),
            ]
        if len(entries) > most:
            lines.append(("Further", f"{len(entries) - most:,} more totals are in totals.csv"))
        if any(entry.volume and entry.volume.lower is not None for entry in entries):
            lines.append(("In brackets", f"the {100 * self.level:g}% confidence interval"))
        return lines

    def _amounts(self, entry: Totals) -> list[tuple[str, str]]:
        unit = verbatim(self.volume_unit)
        lines = (
            [("Amount" if entry.ground else "Volume", entry.volume.in_words(unit))] if entry.volume else []
        )
        if entry.fill and entry.cut and entry.fill.estimate and entry.cut.estimate:
            lines.append(("Fill", f"{entry.fill.in_words(unit)} above the base"))
            lines.append(("Cut", f"{entry.cut.in_words(unit)} below the base"))
        if entry.ground and self.ground_unit:
            if entry.volume_above and entry.area_above:
                above = (
                    entry.volume_above.in_words(self.ground_unit),
                    entry.area_above.in_words(self.area_unit),
                )
                lines.insert(0, (f"Above {self.threshold:.10g}", " of ground, under ".join(above)))
            return [("Ground", Total(entry.ground, None, None).in_words(self.ground_unit)), *lines]
        if entry.area_above:
            lines.insert(0, (f"Above {self.threshold:.10g}", entry.area_above.in_words(self.area_unit)))
        if entry.area_change:
            lines.insert(1, ("Its change", entry.area_change.in_words(self.area_unit)))
        return lines
