#!/bin/sh
# Installs what the plugin's tests need from Debian or Ubuntu, unless it is there.
set -eu

if "${1:-/usr/bin/python3}" -c 'import ensurepip, pytest, qgis.core' 2>/dev/null &&
    command -v qgis >/dev/null && command -v xvfb-run >/dev/null && command -v xauth >/dev/null; then
    exit 0
fi
"$(dirname "$0")/install_debian.sh" \
    qgis python3-qgis qgis-providers python3-venv python3-pytest xvfb xauth fonts-dejavu-core
