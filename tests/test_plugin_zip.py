"""The plugin's zip, as the plugin repository and QGIS want it. `tests/qgis_plugin` runs it."""

import ast
import configparser
import re
import sys
import zipfile
from importlib.metadata import requires

import pytest

import geosmooth
from geosmooth.options.commands import FLAGS
from tests.support import ROOT
from tools.build_plugin import build

SOURCES = sorted((ROOT / "qgis_plugin").rglob("*.py"))


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with zipfile.ZipFile(build(tmp_path_factory.mktemp("dist"), {"email": "maps@example.org"})) as built:
        yield built


def test_it_is_one_small_folder_without_programs_with_the_whole_library(archive):
    names = {name.removeprefix("geosmooth_qgis/") for name in archive.namelist()}
    library = {f"library/{path.relative_to(ROOT).as_posix()}" for path in (ROOT / "geosmooth").rglob("*.py")}

    assert archive.filename.endswith(f"geosmooth-{geosmooth.__version__}.zip")
    assert {name.split("/")[0] for name in archive.namelist()} == {"geosmooth_qgis"}
    assert {"__init__.py", "LICENSE", "icon.svg", "library/pyproject.toml"} | library <= names
    binary = [name for name in archive.namelist() if b"\0" in archive.read(name)]
    assert all("/manual/" in name and name.endswith((".png", ".tif", ".laz")) for name in binary)
    assert {"manual/sample_data/COPYING", "manual/sample_data/README.md"} <= names  # The data's terms.
    assert sum(entry.file_size for entry in archive.infolist()) < 25e6


def test_the_metadata_has_the_librarys_version_and_names_every_dependency(archive):
    parser = configparser.ConfigParser()
    parser.read_string(archive.read("geosmooth_qgis/metadata.txt").decode())
    general = parser["general"]
    needed = {re.split(r"[^\w-]", line)[0] for line in requires("geosmooth") if "extra" not in line}

    assert (general["version"], general["email"]) == (geosmooth.__version__, "maps@example.org")
    assert (general["qgisMinimumVersion"], general["hasProcessingProvider"]) == ("3.22", "yes")
    assert needed <= set(re.findall(r"[\w-]+", general["about"]))


def test_the_provider_is_python_39_and_imports_only_qgis_and_the_standard_library():
    imported = set()
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])

    assert imported - sys.stdlib_module_names == {"qgis", "processing"}  # Both come with QGIS.


def test_the_provider_spells_no_flag_of_geosmooth():
    spelt = set()
    for path in SOURCES:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        texts = (
            node.value for node in nodes if isinstance(node, ast.Constant) and id(node) not in docstrings
        )
        spelt.update(re.findall(r"--[a-z-]+", " ".join(map(str, texts))))

    assert "--no-input" in spelt  # One of pip's.
    assert spelt & set(FLAGS.values()) == set()
