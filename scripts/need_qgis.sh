#!/usr/bin/env bash
# Install Debian's QGIS, and what its tests need, where they are missing; elsewhere, say what to install.
set -euo pipefail
python=${QGIS_PYTHON:-/usr/bin/python3}

if ! { "$python" -c 'import qgis.core, pytest, ensurepip' && command -v qgis xvfb-run pdftoppm; } >/dev/null 2>&1; then
  packages=(qgis python3-qgis python3-pytest python3-venv xvfb xauth fonts-dejavu-core poppler-utils qttranslations5-l10n)
  if ! command -v apt-get >/dev/null; then
    echo "The plugin's tests need QGIS 3.22 or newer with its Python bindings, pytest for that Python, xvfb-run" >&2
    echo "and pdftoppm (on Debian: ${packages[*]})." >&2
    echo "Install them, set QGIS_PYTHON to QGIS's Python, and run this again. 'make test-engine' needs none of them." >&2
    exit 1
  fi
  as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    "${packages[@]}" >/dev/null
fi
