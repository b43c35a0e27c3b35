#!/usr/bin/env bash
# Run the QGIS tests on QGIS's own Python, under Xvfb. Arguments go to pytest.
# QGIS_PYTHON names another Python that can import qgis.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${QGIS_PYTHON:-/usr/bin/python3}

scripts/need_qgis.sh

export QUAKECARE_PYTHON=${QUAKECARE_PYTHON:-$PWD/.venv/bin/python}
export PYTHONPATH=$PWD/tests:$PWD/tests/qgis
[[ ${1:-} == tests/* ]] || set -- tests/qgis "$@"
# Two runs that start together must not both pick the first free display.
exec xvfb-run -n $((100 + $$ % 900)) -a -s '-screen 0 1366x768x24' "$python" -m pytest -c tests/qgis/pytest.ini "$@"
