#!/usr/bin/env bash
# ruff on all code; mypy, the import contracts, Bandit and detect-secrets on the source.
set -euo pipefail
cd "$(dirname "$0")/.."
bin=$PWD/.venv/bin
"$bin/ruff" check .
"$bin/ruff" format --check .

# The checkout's folder may have any name, so the checks see the source under the package's own.
view=$(mktemp -d)
trap 'rm -rf "$view"' EXIT
mkdir "$view/quakecare"
cp -r ./*.py core ui i18n resources metadata.txt README.md "$view/quakecare"
cp pyproject.toml "$view"
cache=$PWD/.mypy_cache
cd "$view"
"$bin/mypy" --cache-dir "$cache" quakecare
"$bin/lint-imports" --no-cache | tail -n +8
# As the official plugin repository scans an upload. A .bandit file that skips a test would make that scan abort.
"$bin/bandit" --quiet --recursive quakecare
git init --quiet
find quakecare -type f -not -name '*.pyc' -print0 | xargs -0 "$bin/detect-secrets-hook" --no-verify
