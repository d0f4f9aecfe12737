#!/usr/bin/env bash
# Runs the Python of the QGIS that install_qgis.sh put in the first argument, with the other arguments.
set -e

export CONDA_PREFIX=$1 PATH=$1/bin:$PATH
shift
for script in "$CONDA_PREFIX"/etc/conda/activate.d/{gdal,proj4,qgis}-activate.sh; do
    source "$script"
done
PROJ_NETWORK=OFF exec python "$@"
