#!/usr/bin/env bash
# Run the engine's tests on the lowest version of each library that resources/requirements.txt allows.
# Arguments go to pytest. PYTHON names a Python 3.11, for which all those versions have wheels.
set -euo pipefail
cd "$(dirname "$0")/.."
room=$(mktemp -d)
trap 'rm -rf "$room"' EXIT
"${PYTHON:-python3}" -m venv "$room/venv"
sed -nE 's/^([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' resources/requirements.txt >"$room/lowest.txt"
"$room/venv/bin/pip" install --quiet --only-binary :all: --constraint "$room/lowest.txt" --editable '.[dev]'
# Old libraries warn of one another.
"$room/venv/bin/pytest" -n 2 -W ignore::DeprecationWarning "$@"
