"""A user's program, which `make lint` has mypy check and nothing runs.

mypy reports an ignore comment that is not needed, so each one here asserts that the slip is caught.
"""

from typing_extensions import assert_type

import geosmooth


def the_result_follows_the_keywords() -> None:
    assert_type(geosmooth.fit("a.csv", "v", method="idw", bounds=(0, None), missing=[-9]), geosmooth.Fit)
    assert_type(geosmooth.fit("a.csv", "v", time="date", secondary=["a", "b"]), geosmooth.ManyFits)
    assert_type(geosmooth.fit("a.csv", values=["clay", "ph"], crs="EPSG:32613"), geosmooth.ManyFits)


def sound_keywords_pass(fit: geosmooth.Fit) -> None:
    fit.grid(cell_size=10, extent=(0, 0, 50, 50), threshold=3)
    fit.write("maps", cell_size=10, netcdf=True, overwrite=True)


def slips_are_caught(fit: geosmooth.Fit, many: geosmooth.ManyFits) -> None:
    geosmooth.fit("a.csv", "v", metod="idw")  # type: ignore[call-overload]
    geosmooth.fit("a.csv", "v", level="high")  # type: ignore[call-overload]
    geosmooth.compare("a.csv", "v", rankby="mae")  # type: ignore[call-arg]
    geosmooth.design("a.csv", "v", ad=3)  # type: ignore[call-arg]
    geosmooth.inspect("a.csv", headerline=2)  # type: ignore[call-arg]
    fit.grid(cellsize=10)  # type: ignore[call-arg]
    fit.write("maps", treshold=3)  # type: ignore[call-arg]
    fit.plot(cellsize=10)  # type: ignore[call-arg]
    fit.simulate(cellsize=10)  # type: ignore[call-arg]
    fit.simulate().write("draws", contour=[3])  # type: ignore[call-arg]
    many.grid(cellsize=10)  # type: ignore[call-arg]
    many.write("maps", net_cdf=True)  # type: ignore[call-arg]
    many.plot(cellsize=10)  # type: ignore[call-arg]
