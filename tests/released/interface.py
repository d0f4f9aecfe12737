"""Describes the interface of the geosmooth that is imported, as plain data.

To pin a release, run this file with that release on PYTHONPATH, and save the output as COMMIT.json here.
"""

import dataclasses
import inspect
import json
import tempfile
import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd
from click.testing import CliRunner

import geosmooth
from geosmooth.cli.main import main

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
RUNS = {
    "map": "--value v --out map --cell-size 100 --method kriging --no-report --no-preview",
    "predict": "--value v --at targets.csv --out predicted.csv --method idw",
    "compare": "--value v --out compare --method idw --method trend",
    "simulate": "--value v --out simulate --cell-size 200 --draws 3",
    "design": "--value v --add 2 --cell-size 200 --out sites.csv",
    "inspect": "--value v",
}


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


def python_names():
    found = {}
    for name in geosmooth.__all__:
        thing = getattr(geosmooth, name)
        if inspect.isfunction(thing):
            found[name] = arguments_of(thing)
        elif inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = {"bases": dict.fromkeys(base.__name__ for base in thing.__mro__)}
        elif inspect.isclass(thing):
            fields = (
                [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            )
            members = {member: getattr(thing, member, None) for member in (*dir(thing), *fields)}
            found[name] = {
                member: arguments_of(value) if inspect.isfunction(value) else None
                for member, value in members.items()
                if not member.startswith("_")
            }
            if issubclass(thing, geosmooth.Estimator) and thing is not geosmooth.Estimator:
                found[name]["__init__"] = arguments_of(thing)
        else:
            found[name] = None
    return found


def fitted_attributes():
    table, found = stations(), {}
    for name in geosmooth.__all__:
        kind = getattr(geosmooth, name)
        if inspect.isclass(kind) and issubclass(kind, geosmooth.Estimator) and not inspect.isabstract(kind):
            inner, places, given, data = geosmooth.KernelSmoother(100), table[["x", "y"]], [], {}
            if name in ("CovariateTrend", "CovariateEffects"):
                given, data = [inner], {"covariates": table[["x"]]}
            if name == "Cokriging":
                data = {"secondary": (places, table.x)}
            given = {"Average": [[inner]], "Transformed": [inner, "sqrt"]}.get(name, given)
            fitted = kind(*given).fit(places, table.v, **data)
            found[name] = dict.fromkeys(each for each in vars(fitted) if each[-1] == "_" and each[0] != "_")
    return found


def flags():
    return {
        name: {
            flag: {
                "values": 0 if option.is_flag else option.nargs,
                "repeatable": option.multiple,
                "required": option.required,
                "choices": dict.fromkeys(getattr(option.type, "choices", ())),
            }
            for option in command.params
            if isinstance(option, click.Option)
            for flag in option.opts
        }
        for name, command in main.commands.items()
    }


def stations():
    x, y = np.random.RandomState(0).uniform(0, 1000, (2, 60))
    noise = np.random.RandomState(1).normal(0, 0.1, 60)
    return pd.DataFrame({"x": x, "y": y, "v": 3 + np.sin(x / 200) + np.sin(y / 200) + noise})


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


def summary_keys():
    return {command: keys_of(run(command, options)) for command, options in RUNS.items()}


def result_of(method):
    run("predict", f"--value v --at targets.csv --out result.csv --overwrite --method {method}")
    return pd.read_csv("result.csv")[["prediction", "lower", "upper", "std_error"]].to_dict("list")


if __name__ == "__main__":
    import os

    warnings.simplefilter("ignore")
    os.chdir(tempfile.mkdtemp())
    write_inputs()
    parts = {part.__name__: part() for part in (python_names, fitted_attributes, flags, summary_keys)}
    print(json.dumps(parts | {"results": {method: result_of(method) for method in METHODS}}))
