#!/bin/sh
# Installs those Debian or Ubuntu packages, unless all are there.
set -eu

dpkg --status "$@" >/dev/null 2>&1 && exit 0
[ "$(id -u)" = 0 ] && as_root= || as_root=sudo
$as_root apt-get update --quiet
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet --no-install-recommends "$@"
