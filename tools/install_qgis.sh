#!/bin/sh
# Installs QGIS 3.44 from conda-forge into the given folder, and what its tests need, unless they are there.
set -eu

if [ ! -e "$1/installed" ]; then
    command -v micromamba >/dev/null || { echo "This needs micromamba on the PATH." >&2; exit 1; }
    micromamba create --quiet --yes --prefix "$1" --override-channels --channel conda-forge qgis=3.44 pytest
    touch "$1/installed"
fi
"$(dirname "$0")/install_debian.sh" xvfb xauth xdotool fonts-dejavu-core
