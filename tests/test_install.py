"""The package as users get it: built, installed elsewhere, and run outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support import COLORADO, ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def wheel(tmp_path):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT], check=True)
    return next(tmp_path.glob("geosmooth-*.whl"))


def git_url(tmp_path):
    """A repository of the working files, since the checkout may have changes or no history."""
    clone = tmp_path / "clone"
    shutil.copytree(ROOT / "geosmooth", clone / "geosmooth")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    for command in ("init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm test"):
        subprocess.run(["git", *command.split()], cwd=clone, check=True)
    return f"git+{clone.as_uri()}"


def test_the_wheel_is_typed_and_holds_no_data(tmp_path):
    names = zipfile.ZipFile(wheel(tmp_path)).namelist()

    assert {"geosmooth/py.typed", "geosmooth/options/keyword_types.pyi"} <= set(names)
    assert all(name.endswith((".py", ".pyi", "py.typed", ".html")) or ".dist-info/" in name for name in names)


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_maps(tmp_path, source):
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, source(tmp_path)], check=True)
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    home = subprocess.check_output(
        [sys.executable, "-c", "import geosmooth; print(geosmooth.__file__)"], **there
    )
    command = [site / "bin" / "geosmooth", "map", COLORADO, "--value", "temperature", "--out", "maps"]
    command += ["--cell-size", "0.2"]

    assert home.startswith(str(site))
    assert "213 points" in subprocess.check_output(command, **there)
    assert (tmp_path / "maps" / "prediction.tif").exists()
