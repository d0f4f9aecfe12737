"""Every error and warning that geosmooth raises on purpose.

A message names options in backticks, as `wording/mentions.py` describes.
"""


class GeosmoothError(Exception):
    """The base class of all geosmooth errors. The message names the cause and the remedy.

    Examples
    --------
    >>> import geosmooth
    >>> try:
    ...     geosmooth.Mean().predict([[0, 0]])
    ... except geosmooth.GeosmoothError as error:
    ...     print(error)
    This Mean is not fitted. Call fit(X, y) first.
    """


class InputError(GeosmoothError, ValueError):
    """The data cannot be read, or cannot be mapped as they are."""


class ParameterError(GeosmoothError, ValueError):
    """An option is out of range, or contradicts another."""


class OutputError(GeosmoothError):
    """A result cannot be written where it was asked for."""


class ClusterError(GeosmoothError):
    """A Dask cluster cannot be reached, or cannot do the work."""


class NotFittedError(GeosmoothError, AttributeError):
    """An estimator was used before its ``fit``."""


class GeosmoothWarning(UserWarning):
    """The base class of all geosmooth warnings. Filter on this class to silence them or make them errors.

    Examples
    --------
    >>> import warnings
    >>> import geosmooth
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", geosmooth.GeosmoothWarning)
    ...     warnings.warn(geosmooth.DataWarning("This is not shown."))
    """


class DataWarning(GeosmoothWarning):
    """Rows were left out, or values look suspect."""


class CRSWarning(GeosmoothWarning):
    """A coordinate system is missing, assumed or overridden."""


class FitWarning(GeosmoothWarning):
    """The fit ran, but the map may not be what was meant."""
