"""The report's table of the covariates, and its pictures of their effects."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geosmooth.outputs.report import figures
from geosmooth.outputs.report.page import Picture, ReportTable
from geosmooth.system.helper_process import soon
from geosmooth.workflows.summary import Summary

_MOST_IN_TABLE, _MOST_CATEGORIES_DRAWN = 8, 10


def ranking_table(summary: Summary) -> ReportTable | None:
    """Return the report's table of the covariates, or None if there are none."""
    ranking = summary.covariate_ranking
    if not ranking:
        return None
    caption = (
        "The gain is how much the error rises when a covariate's values are shuffled among the points, so "
        "a high gain means that the map relies on it. Covariates that resemble each other share their gain."
    )
    if len(ranking) > _MOST_IN_TABLE:
        caption += f" These are the first {_MOST_IN_TABLE} of {len(ranking)}."
    rows = [
        (each.name, f"{each.gain:.1%}", summary.covariates.get(each.name, "derived from the DEM"))
        for each in ranking[:_MOST_IN_TABLE]
    ]
    return ReportTable(caption, ("Covariate", "Gain", "From"), rows)


def effect_pictures(summary: Summary) -> Iterator[Picture]:
    """Start drawing the effects of the leading covariates, all on one scale."""
    leading = [each for each in summary.covariate_ranking if each.predictions]
    everything = [prediction for each in leading for prediction in each.predictions]
    for each in leading:
        limits = min(everything), max(everything)
        caption = f"The effect of {each.name}: the mean prediction of {summary.value} if every point had"
        if not isinstance(each.values[0], str):
            png = soon(figures.effect_curve, each.values, each.predictions, limits)
            yield Picture(f"{caption} this value.", png)
            continue
        order = np.argsort(each.predictions)
        half = _MOST_CATEGORIES_DRAWN // 2
        shown = order if len(order) <= _MOST_CATEGORIES_DRAWN else np.r_[order[:half], order[-half:]]
        names, predictions = (
            [items[position] for position in shown] for items in (each.values, each.predictions)
        )
        omitted = "" if len(shown) == len(order) else f" These are the extremes of {len(order)} categories."
        yield Picture(
            f"{caption} this category.{omitted}", soon(figures.effect_dots, names, predictions, limits)
        )
