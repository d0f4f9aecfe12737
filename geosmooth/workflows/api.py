"""`geosmooth.fit`, where a run in Python begins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

from geosmooth.adapters.points.sources import Source
from geosmooth.engine.core.execution import Progress
from geosmooth.options.commands import READING_GROUPS
from geosmooth.options.declaration import from_options
from geosmooth.options.keywords import takes_options
from geosmooth.options.model import KindChoice, ModelChoice
from geosmooth.options.reading import CovariateChoice, DepthChoice, ManyChoice, ShapeChoice
from geosmooth.options.running import Resources
from geosmooth.workflows.fit.run import Input, Run, model_options
from geosmooth.workflows.result import Fit, ManyFits

if TYPE_CHECKING:
    from geosmooth.options.keyword_types import FitKeywords, Unpack


@overload
def fit(
    points: Source,
    value: str | None = None,
    *,
    values: Sequence[str] | str,
    time: str | None = None,
    progress: Progress | None = None,
    lazy: bool = False,
    **options: Unpack[FitKeywords],
) -> ManyFits: ...
@overload
def fit(
    points: Source,
    value: str | None = None,
    *,
    values: None = None,
    time: str,
    progress: Progress | None = None,
    lazy: bool = False,
    **options: Unpack[FitKeywords],
) -> ManyFits: ...
@overload
def fit(
    points: Source,
    value: str | None = None,
    *,
    values: None = None,
    time: None = None,
    progress: Progress | None = None,
    lazy: bool = False,
    **options: Unpack[FitKeywords],
) -> Fit: ...


@takes_options(
    ModelChoice, KindChoice, CovariateChoice, ManyChoice, DepthChoice, ShapeChoice, *READING_GROUPS, Resources
)
def fit(
    points: Source,
    value: str | None = None,
    *,
    progress: Progress | None = None,
    lazy: bool = False,
    **options: Any,
) -> Fit | ManyFits:
    """Fit a surface to point measurements, or one for each of several fields or dates.

    The options are those of the command line: `header_line` is its --header-line. Lengths are in the unit of
    the CRS, and in metres for longitude and latitude. These options take more than text:

    - `method` may be an estimator that carries its parameters, such as `KernelSmoother(bandwidth=5000)`.
    - `dem` and other rasters may be paths, rasterio datasets or xarray DataArrays.
    - `covariate` is a list of columns, or a dictionary such as `{"slope": raster, "unit": polygons, "depth":
      None}`, where None means a column. `covariates` is a folder or a raster, a list of them, or such a
      dictionary. In both, the name "elevation" stands for `dem`.
    - `recode` and `where` are dictionaries, such as `{"T": 0}` and `{"date": "2021-07-15", "depth": [0,
      10]}`, where a list means any of its values.
    - `missing`, `classes`, `categorical`, `secondary` and `values` may be lists, and `bounds` is a pair
      such as `(0, 100)` or `(0, None)`.
    - `depth` and `z` may be pairs of columns, and `slices` a list.
    - `within` and `barriers` may be GeoDataFrames, or shapely geometries in the points' CRS.
    - `scheduler` may be a Dask `Client`.

    Parameters
    ----------
    points
        A GeoDataFrame, a DataFrame, or the path of a table or a vector file. Or LiDAR: a LAS or LAZ file, a
        folder or a list of them. Or a raster, whose cells are the points.
    value
        The column to map. "z", or None, takes the height of 3D points. For a raster it is only a name.
    progress
        A function that is called with the name of a stage and the share of it that is done.
    lazy
        Whether to put off reading and fitting until a result is asked for. Then `write` refuses a bad option
        or an existing file without a wait, as the command line does.

    Returns
    -------
    Fit or ManyFits
        The fitted surface, from which come maps, predictions, residuals and files. With `values` or `time`
        it is a `ManyFits`, which holds a surface for each field or date.

    Examples
    --------
    >>> import pandas as pd
    >>> wells = pd.DataFrame({"x": [0, 100, 0, 100], "y": [0, 0, 100, 100], "depth": [4, 6, 8, 10]})
    >>> result = fit(wells, "depth", method="idw", crs="EPSG:32613")
    >>> result.predict(pd.DataFrame({"x": [50], "y": [50]}))["prediction"].tolist()
    [7.0]
    """
    model = model_options(options)
    model.check()
    run = Run(Input.of(points, value, options), model, from_options(Resources, options), progress)
    if not lazy:
        run.complete()
    return ManyFits(run) if run.makes_many else Fit(run)
