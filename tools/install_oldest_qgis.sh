#!/bin/sh
# Installs Debian's QGIS, which is the oldest that the plugin supports, and what its tests need.
set -eu

"$(dirname "$0")/install_debian.sh" \
    qgis python3-qgis qgis-providers python3-venv python3-pytest xvfb xauth xdotool fonts-dejavu-core
