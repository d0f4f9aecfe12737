#!/bin/sh
# Prints a Python of version 3.12 or later. If the PATH has none, it installs one from conda-forge.
set -eu

for python in python3 python3.13 python3.12; do
    if "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then
        echo "$python"
        exit
    fi
done
home=$HOME/.cache/geosmooth/python-3.13
if [ ! -e "$home/installed" ]; then
    command -v micromamba >/dev/null || { echo "This needs Python 3.12 or micromamba on the PATH." >&2; exit 1; }
    micromamba create --quiet --yes --prefix "$home" --override-channels --channel conda-forge python=3.13 >&2
    touch "$home/installed"
fi
echo "$home/bin/python"
