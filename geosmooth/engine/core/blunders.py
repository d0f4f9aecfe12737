"""Finding blunders: gross errors, such as a spike or a false stretch of a track, which get no weight.

A blunder differs grossly from its neighbours, and does so at a jump. A real feature is told from it by the
values that rise towards it step by step, as at a shoal, or by other measurements that agree with it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices, members_of
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.survey_lines import connected, on_next_line

FEWEST_TO_JUDGE = 40  # Fewer locations cannot show what is usual. What is usual nearby is that of so many.
GROSS = 9.0  # A difference is gross beyond this many median differences, or six standard deviations.
_NEIGHBOURS = 12
_LOCATIONS_PER_BURST = 500  # Two scattered spikes may lie side by side, or one for so many locations.
_PROBES = 500
_MOST_BLUNDERS = 0.15  # A larger share of the points is a pattern.


def find_blunders(sample: Sample) -> Flags:
    """Return which points are blunders."""
    if len(sample.locations) < FEWEST_TO_JUDGE or not sample.value_range:
        return np.zeros(len(sample), dtype=bool)
    survey = _Neighbours(sample)
    is_blunder = survey.spikes() if sample.lines is None else survey.spikes() | survey.false_tracks()
    # Of the repeats at such a location, those that side with the neighbours are sound.
    blunders, values = is_blunder[sample.location_of], survey.values
    rows = sample.location_of[blunders]
    around = np.median(values[survey.nearest[rows]], axis=1)
    blunders[blunders] = np.abs(sample.values[blunders] - around) >= np.abs(values[rows] - around) / 2
    return blunders


def _usual(sizes: Floats) -> float:
    """Return the median size. Equal values, as on dry ground, say nothing of what is usual."""
    return float(np.median(sizes[sizes > 0])) if sizes.any() else np.inf


class _Neighbours:
    """Each location's `nearest` others, and which of them it `touches`, as arrays with a row for each."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.locations, self.values = sample, sample.locations, sample.location_means
        self.lines = np.arange(len(self.values)) if sample.lines is None else sample.lines
        self.distances, self.nearest = self.locations.tree.query(
            self.locations.centred, np.arange(2, _NEIGHBOURS + 2)
        )
        self.on_own_line = self.lines[self.nearest] == self.lines[:, None]
        # A point touches the next on its line each way, and whatever lies as close. Others touch four.
        along = np.partition(np.where(self.on_own_line, self.distances, np.inf), 1, axis=1)[:, [1]]
        reach = np.where(np.isfinite(along), along, self.distances[:, [3]])
        self.touches = self.distances <= reach * (1 + 1e-9)

    def _links(self, rows: Indices) -> tuple[Indices, Indices]:
        """Return the pairs of these locations and those that they touch."""
        which, rank = np.nonzero(self.touches[rows])
        return rows[which], self.nearest[rows[which], rank]

    def _readings(self) -> Iterator[Floats]:
        """Yield the values, and each other way of reading them that might explain an odd one."""
        values, sample, closest = self.values, self.sample, self.nearest[:, 0]
        yield values
        if values.min() >= 0:
            yield np.log(values + np.median(values[values > 0]) / 10)
        if sample.trend_covariates.size:
            design = np.column_stack([sample.by_location(each) for each in sample.trend_covariates.T])
            slopes = np.linalg.lstsq(design - design[closest], values - values[closest], rcond=None)[0]
            yield values - design @ slopes

    def _suspects(self) -> Floats:
        """Return 1 or -1 where every reading is grossly above or below the neighbours' median, or else 0."""
        suspects, signs = np.arange(len(self.values)), np.zeros(len(self.values))
        gross = GROSS
        if self.sample.lines is None:  # The more points there are, the odder the oddest real one is.
            gross *= max(len(signs) / _LOCATIONS_PER_BURST, 1) ** 0.125
        for values in self._readings():
            sizes = np.abs(values - np.median(values[self.nearest], axis=1))
            # On a steady slope the median is exact, however rough the ground, so the steps count too.
            scatter = np.maximum(sizes, np.abs(values - values[self.nearest[:, 0]]) / 2)
            suspects = suspects[sizes[suspects] > gross * _usual(scatter)]
            if values is self.values:  # Where the ground is rough, it takes more.
                around = self.locations.tree.query(self.locations.centred[suspects], FEWEST_TO_JUDGE)[1]
                suspects = suspects[sizes[suspects] > gross * np.median(scatter[around], axis=1)]
            if not len(suspects):
                break
        signs[suspects] = np.sign(
            self.values[suspects] - np.median(self.values[self.nearest[suspects]], axis=1)
        )
        return signs

    def spikes(self) -> Flags:
        """Return the locations in small patches of suspects that jump beyond all the sound ones around."""
        signs, is_scattered = self._suspects(), self.sample.lines is None
        suspects, spikes = np.flatnonzero(signs), np.zeros(len(signs), dtype=bool)
        if not len(suspects) or (is_scattered and not self._are_alike(signs == 0)):
            return spikes
        first, second = self._links(suspects)
        agree = (signs[first] == signs[second]) & (is_scattered | (self.lines[first] == self.lines[second]))
        patch_of = np.unique(
            connected(len(signs), first[agree], second[agree])[suspects], return_inverse=True
        )[1]
        most = (
            np.clip(len(signs) // _LOCATIONS_PER_BURST, 2, _NEIGHBOURS // 2)
            if is_scattered
            else _NEIGHBOURS // 2
        )
        patches = [suspects[each] for each in members_of(patch_of)]
        if is_scattered and self._are_a_pattern(patches, int(most)):
            return spikes
        for rows in patches:
            spikes[rows] = len(rows) <= most and self._is_spike(rows, signs)
        return spikes

    def _are_alike(self, is_sound: Flags) -> bool:
        """Return whether neighbours are alike, and so can contradict a point. In patchy data they cannot."""
        values = self.values
        from_neighbours = np.median(np.abs(values - np.median(values[self.nearest], axis=1))[is_sound])
        return bool(from_neighbours < np.median(np.abs(values - np.median(values))[is_sound]) * 0.5)

    def _are_a_pattern(self, patches: list[Indices], most: int) -> bool:
        """Return whether scattered suspects crowd together, as in an ore belt. A burst counts once."""
        marked = np.zeros(len(self.values), dtype=bool)
        marked[np.concatenate([rows if len(rows) > most else rows[:1] for rows in patches])] = True
        return are_patches(self.locations, marked)

    def _is_spike(self, rows: Indices, signs: Floats) -> bool:
        """Return whether a patch lies beyond its sound neighbours, and gains half its height in one step."""
        sign, around, (inside, outside) = signs[rows[0]], self.nearest[rows].ravel(), self._links(rows)
        values = sign * self.values[np.r_[rows, around[signs[around] == 0]]]
        own, sound = values[: len(rows)], values[len(rows) :]
        if not len(sound) or own.max() - sound.max() < (own.max() - np.median(sound)) / 2:
            return False
        steps = (sign * (self.values[inside] - self.values[outside]))[signs[outside] == 0]
        return steps.max(initial=0) > (own.max() - sound.min()) / 2 or self._ends_a_pass(rows)

    def _ends_a_pass(self, rows: Indices) -> bool:
        """Return whether the locations end a line with others close beside it, like a harvester's pass."""
        points = self.locations.centred
        for row in rows[~self.on_own_line[rows].all(axis=1)]:
            along = points[self.nearest[row][self.on_own_line[row]]] - points[row]
            if len(along) > 1 and (along @ along[0] > 0).all():
                return True
        return False

    def false_tracks(self) -> Flags:
        """Return the stretches of line that jump or fail at crossings, and that the next lines deny."""
        values, lines, locations = self.values, self.lines, self.locations
        probes = locations.subset(_PROBES)
        beside = on_next_line(locations.tree, lines, probes)
        readings = [(each, GROSS * _usual(np.abs(each[beside] - each[probes]))) for each in self._readings()]
        gross = readings[0][1]
        first, second = self._links(np.arange(len(values)))
        steps, false = np.abs(values[first] - values[second]), np.zeros(len(values), dtype=bool)
        # Tracing can stray where lines cross, so a stretch is joined by position.
        step = float(np.median(self.distances[:, 1]))
        joins = (self.touches | (self.distances < np.sqrt(2) * step)) & (
            np.abs(values[self.nearest] - values[:, None]) <= gross
        )
        stretch_of = connected(len(values), np.nonzero(joins)[0], self.nearest[joins])
        lengths = np.linalg.norm(locations.centred[first] - locations.centred[second], axis=1)
        along = lines[first] == lines[second]
        # A line that crosses passes within a step's half diagonal. Lines that run side by side never do.
        cross = ~along & (lengths <= step / np.sqrt(2))
        fail = (steps > gross) & (along | cross)
        # A single jump may be a real cliff, and so is the ground behind it if two lines there agree.
        suspects = np.flatnonzero(np.bincount(stretch_of[np.union1d(first[fail], second[fail])]) > 1)
        for stretch in np.setdiff1d(suspects, stretch_of[first[cross & ~fail]]):
            rows = np.flatnonzero(stretch_of == stretch)
            if _NEIGHBOURS // 2 < len(rows) <= _MOST_BLUNDERS * len(values):
                false[rows] = all(self._is_contradicted(rows, *reading) for reading in readings)
        return false

    def _is_contradicted(self, rows: Indices, values: Floats, gross: float) -> bool:
        """Return whether a stretch lies grossly off the next lines, given how rough they all are."""
        tree, lines = self.locations.tree, self.lines.copy()
        lines[rows] = -1
        probes = rows[:: 1 + len(rows) // FEWEST_TO_JUDGE]
        others = on_next_line(tree, lines, probes)
        offset = abs(np.median(values[probes] - values[others]))
        between_others = np.median(
            np.abs(values[on_next_line(tree, lines, others, avoided=-1)] - values[others])
        )
        inside, beside = self._links(rows)
        along = np.median(np.abs(values[inside] - values[beside]))
        return bool(offset > max(gross, GROSS * between_others, GROSS * along))


def are_patches(locations: Locations, is_marked: Flags) -> bool:
    """Return whether the marked locations are too many for blunders, or lie together beyond chance."""
    neighbours = locations.tree.query(locations.centred[is_marked], np.arange(2, _NEIGHBOURS // 2 + 2))[1]
    count, expected = is_marked[neighbours].sum(), neighbours.size * is_marked.mean()
    # Each pair is counted from both ends. One pair alone does not make a patch.
    are_together = count > max(2 * expected, expected + 3 * np.sqrt(2 * expected + 1))
    return bool(is_marked.mean() > _MOST_BLUNDERS or are_together)
