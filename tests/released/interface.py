"""Describes what the manual promises of the geosmooth that is imported, as plain data.

To pin a release, run this file with that release's Python, and save the output as interface.json here.
"""

import inspect
import json
import shutil
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import griffe
import numpy as np
import pandas as pd
import pyogrio
import rasterio
from click.testing import CliRunner

import geosmooth
from geosmooth.cli.main import main
from geosmooth.options.commands import COMMAND_OPTIONS

METHODS = [
    "kernel --bandwidth 120",
    "kernel --bandwidth 200x80 --angle 30 --interval confidence",
    "kernel --bandwidth 120 --transform sqrt",
    "boosted --bandwidth 200 --steps 3",
    "trend --degree 2",
    "idw --power 3 --neighbours 6",
    "nearest",
    "mean",
    "kriging --covariance exponential --range 300 --sill 1 --nugget 0.05",
    "kriging --covariance matern --smoothness 1.5 --range 200 --sill 1 --nugget 0.01 --angle 40 --ratio 0.5",
    "kriging --covariance spherical --range 600 --sill 0.1 --nugget 0.01 --degree 1 --transform log",
    "local --span 0.4 --degree 2",
    "local --bandwidth 400 --degree 1 --weights gaussian",
    "robust --bandwidth 120 --scale 0.5 --degree 0 --loss huber",
    "robust --bandwidth 150 --scale 0.4 --degree 1",
]
_COARSE = "--cell-size 200 --no-report --no-preview"
RUNS = [
    "map --value v --cell-size 100 --method kriging --threshold 3 --variogram --diagnostics --netcdf",
    f"map --value v --method robust --bandwidth 150 --scale 0.4 --slope --aspect --edges {_COARSE}",
    f"map --values v,w --method idw {_COARSE}",
    f"map --value v --time date --method idw {_COARSE}",
    f"map --value wind --kind direction --method idw {_COARSE}",
    f"map --value found --kind presence --method idw {_COARSE}",
    f"map --value soil --kind class --method idw {_COARSE}",
    "predict --value v --at targets.csv --method idw",
    "compare --value v --method idw --method trend",
    "simulate --value v --method kriging --cell-size 200 --draws 3 --threshold 3 --contour 3 --slope",
    "variogram --value v",
    "design --value v --add 2 --cell-size 200 --maps out/maps",
    "inspect --value v",
]
_OUT = {"predict": "--out out/predicted.csv", "design": "--out out/sites.csv", "inspect": ""}


def arguments_of(function):
    """The names that may be given by position, in order; and the default of each name."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return {
        "positional": [each.name for each in named if each.kind != each.KEYWORD_ONLY],
        "defaults": {
            each.name: "required" if each.default is each.empty else repr(each.default) for each in named
        },
    }


def documented_members(kind):
    """As in the manual: the listed and the fitted attributes, and each member that says what it returns."""
    names = []
    for base in kind.__mro__:
        sections = griffe.Docstring(inspect.cleandoc(base.__doc__ or "")).parse("numpy", warnings=False)
        entries = [entry for each in sections if each.kind.value == "attributes" for entry in each.value]
        names += [name.strip() for entry in entries for name in entry.name.split(",")]
    for name in dir(kind):
        docstring = inspect.getdoc(inspect.getattr_static(kind, name)) or ""
        if not name.startswith("_") and (name.endswith("_") or "\nReturns\n" in docstring):
            names.append(name)
    return names


def fitted_estimator(name):
    table = stations()
    inner, places = geosmooth.KernelSmoother(100), table[["x", "y"]]
    given, data = {"Average": [[inner]], "Transformed": [inner, "sqrt"]}.get(name, []), {}
    if name in ("CovariateTrend", "CovariateEffects"):
        given, data = [inner], {"covariates": table[["x"]]}
    if name == "Cokriging":
        data = {"secondary": (places, table.x)}
    return getattr(geosmooth, name)(*given).fit(places, table.v, **data)


def examples():
    """One object of each exported class of results, by the name of the class."""
    table, crs = stations(), "EPSG:32613"
    fit = geosmooth.fit(table, "v", method="kriging", crs=crs)
    many = geosmooth.fit(table, values=["v", "w"], method="idw", crs=crs)
    comparison = geosmooth.compare(table, "v", methods=["idw", "mean"], crs=crs)
    design = geosmooth.design(table, "v", add=1, cell_size=200, crs=crs)
    simulation = fit.simulate(40, cell_size=200)
    kriging = fitted_estimator("Kriging")
    ensemble = kriging.simulate(table[["x", "y"]][:5], draws=40)
    return {
        "Band": ensemble.band(),
        "Comparison": comparison,
        "ComparisonSummary": comparison.summary,
        "Contours": simulation.contours([3]),
        "Design": design,
        "DesignSummary": design.summary,
        "Ensemble": ensemble,
        "Estimate": kriging.predict_interval(table[["x", "y"]]),
        "Estimator": kriging,
        "Fit": fit,
        "Inspection": geosmooth.inspect(table, "v", crs=crs),
        "ManyFits": many,
        "ManySummary": many.summary,
        "Maximum": ensemble.maximum(),
        "Simulation": simulation,
        "Spread": ensemble.maximum().value,
        "Summary": fit.summary,
    }


def python_names():
    found, results = {}, examples()
    for name in geosmooth.__all__:
        thing = getattr(geosmooth, name)
        if inspect.isfunction(thing):
            found[name] = arguments_of(thing)
        elif inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = {"bases": dict.fromkeys(base.__name__ for base in thing.__mro__)}
        elif name in results:
            found[name] = members_of(thing, results[name])
        elif inspect.isclass(thing) and issubclass(thing, geosmooth.Estimator):
            found[name] = members_of(thing, fitted_estimator(name)) | {"__init__": arguments_of(thing)}
        else:
            found[name] = None
    return found


def members_of(kind, example):
    assert isinstance(example, kind)
    members = {}
    for name in documented_members(kind):
        with suppress(AttributeError, geosmooth.GeosmoothError):
            members[name] = getattr(example, name)
    return {name: arguments_of(each) if inspect.ismethod(each) else None for name, each in members.items()}


def flags():
    """None stands for no promise: a flag may become repeatable, or cease to be required."""
    return {
        name: {
            option.flag: {
                "values": len(option.declared.placeholder.split()),
                "repeatable": option.declared.repeatable or None,
                "optional": not option.declared.required or None,
                "choices": dict.fromkeys(option.declared.choices),
            }
            for group in groups.values()
            for option in group
        }
        for name, groups in COMMAND_OPTIONS.items()
    }


def stations():
    x, y = np.random.RandomState(0).uniform(0, 1000, (2, 60))
    noise = np.random.RandomState(1).normal(0, 0.1, 60)
    v = 3 + np.sin(x / 200) + np.sin(y / 200) + noise
    others = {
        "w": x / 100 + noise,
        "date": np.resize(["2020-01-01", "2020-01-02"], 60),
        "wind": x / 3,
        "found": (v > 3).astype(int),
        "soil": np.where(x > 500, "clay", "sand"),
    }
    return pd.DataFrame({"x": x, "y": y, "v": v, **others})


def keys_of(content):
    if isinstance(content, list):
        return keys_of(content[0]) if content else None
    return {key: keys_of(value) for key, value in content.items()} if isinstance(content, dict) else None


def run(command, options):
    result = CliRunner().invoke(
        main, [command, "stations.csv", "--crs=EPSG:32613", "--json", *options.split()]
    )
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def write_inputs():
    stations().to_csv("stations.csv", index=False)
    Path("targets.csv").write_text("x,y\n250,300\n500,700\n820,410\n")


def content_of(path):
    """The fields of a layer or a table, or the bands and type of a raster."""
    if path.suffix in (".gpkg", ".csv"):
        return dict.fromkeys(pyogrio.read_info(path)["fields"])
    if path.suffix == ".tif":
        with rasterio.open(path) as raster:
            return {"bands": raster.count, "type": raster.dtypes[0]}
    return None


def outputs_of(words):
    """The keys of a run's summary, and the files that it writes."""
    command, options = words.split(maxsplit=1)
    shutil.rmtree("out", ignore_errors=True)
    Path("out").mkdir()
    summary = run(command, f"{options} {_OUT.get(command, '--out out')}")
    files = {path.as_posix(): content_of(path) for path in sorted(Path("out").rglob("*.*"))}
    return {"summary": keys_of(summary), "files": files}


def result_of(method):
    run("predict", f"--value v --at targets.csv --out result.csv --overwrite --method {method}")
    return pd.read_csv("result.csv")[["prediction", "lower", "upper", "std_error"]].to_dict("list")


if __name__ == "__main__":
    import os

    warnings.simplefilter("ignore")
    os.chdir(tempfile.mkdtemp())
    write_inputs()
    pinned = {
        "python_names": python_names(),
        "flags": flags(),
        "outputs": {words: outputs_of(words) for words in RUNS},
        "results": {method: result_of(method) for method in METHODS},
    }
    print(json.dumps(pinned, indent=1))
