"""Each station's errors over all dates, and which stations are persistently off."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from geosmooth.adapters.covariates.collection import some_of
from geosmooth.adapters.many.readings import Readings
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.errors import DataWarning
from geosmooth.wording.mentions import mention
from geosmooth.workflows.many_summary import StationSummary

_LARGEST_Z = 3.0  # No date counts for more than this, so that a few blunders do not make a station off.
# A station is off if its mean z-score lies beyond so many standard deviations, both of the other stations'
# means and of chance, and is at least so large.
_DEVIATIONS, _LEAST_MEAN_Z = 3.0, 0.5
_FEWEST_DATES = 5
_RATIO_OF_A_FAULT = 4.0  # A station that is off, with so many times the usual RMSE, gets a warning.
_HOT_SPOT = 20.0  # A slip of unit, such as tenths for wholes, raises a station less than so many times.
_NEIGHBOURS = 8  # A station's error shows in the predictions at about so many of its neighbours.
_DEVIATION_PER_MEDIAN = 1.4826  # For a normal distribution, over the median of the absolute values.


def station_summaries(
    survey: Survey, readings: Readings, errors: Floats, z_scores: Floats
) -> tuple[StationSummary, ...]:
    """Return the summary of each station that has a value on a mapped date, from its readings' errors."""
    stations, scored = survey.stations, np.isfinite(errors)

    def by_station(values: Floats, counted: Flags) -> tuple[Floats, Indices]:
        """Return each station's mean of the counted values, and their number."""
        of_reading = stations.of_row[readings.rows[counted]]
        counts = np.bincount(of_reading, minlength=len(stations))
        return np.bincount(of_reading, values[counted], len(stations)) / np.maximum(counts, 1), counts

    offsets, counts = by_station(errors, scored)
    squares, _ = by_station(errors**2, scored)
    # A date without any error, such as a dry day, cannot tell a good gauge from a blocked one.
    has_error = np.bincount(readings.maps[scored], errors[scored] ** 2, len(readings.axis)) > 0
    telling = np.isfinite(z_scores) & has_error[readings.maps]
    stands_out = _stand_out(*by_station(np.clip(z_scores, -_LARGEST_Z, _LARGEST_Z), telling))
    is_off = _without_echoes(stands_out, offsets, survey.station_coordinates)
    is_off &= not _has_hot_spots(by_station(survey.values, scored)[0][counts > 0])
    x, y = survey.points.x[stations.first_rows], survey.points.y[stations.first_rows]
    return tuple(
        StationSummary(
            stations.names[at],
            float(x[at]),
            float(y[at]),
            int(counts[at]),
            float(squares[at] ** 0.5),
            float(offsets[at]),
            bool(is_off[at]),
        )
        for at in np.flatnonzero(counts)
    )


def fault_warnings(stations: Sequence[StationSummary], column: str | None) -> list[DataWarning]:
    """Warn of the stations that are so far off that they spoil the maps. `column` holds their names."""
    usual = np.median([each.rmse for each in stations]) if stations else 0.0
    names = [each.name for each in stations if each.is_off and each.rmse > _RATIO_OF_A_FAULT * usual]
    if not names:
        return []
    how = "remove its rows" if column is None else f"give {mention('where', f'{column}!={names[0]}')}"
    message = (
        "These stations are far off, date after date, and distort the maps around them: "
        f"{some_of(names, quoted=True)}. If a DEM has their heights wrong, give their own with `elevation`. "
        f"To leave out a faulty one, {how}."
    )
    return [DataWarning(message)]


def _has_hot_spots(means: Floats) -> bool:
    """Return whether the stations' means span orders of magnitude, as in a plume. Its source is no fault."""
    return bool(len(means) and means.min() >= 0 and means.max() > _HOT_SPOT * np.quantile(means, 0.25))


def _stand_out(mean_z: Floats, counts: Indices) -> Flags:
    if not counts.any():
        return np.zeros(len(counts), dtype=bool)
    departures = np.abs(mean_z - np.median(mean_z[counts > 0]))
    among_stations = _DEVIATION_PER_MEDIAN * np.median(departures[counts > 0])
    by_chance = 1 / np.sqrt(np.maximum(counts, 1))
    limits = np.maximum(_DEVIATIONS * np.maximum(among_stations, by_chance), _LEAST_MEAN_Z)
    return np.asarray((counts >= _FEWEST_DATES) & (departures > limits))


def _without_echoes(stands_out: Flags, offsets: Floats, coordinates: Floats) -> Flags:
    """Clear the stations that only mirror a neighbour: one that reads high makes those around look low."""
    is_off, tree = stands_out.copy(), KDTree(coordinates)
    for station in sorted(np.flatnonzero(stands_out), key=lambda each: -abs(offsets[each])):
        if is_off[station]:
            around = tree.query(coordinates[station], min(_NEIGHBOURS + 1, len(coordinates)))[1]
            is_off[around[offsets[around] * offsets[station] < 0]] = False
    return is_off
