#!/usr/bin/env bash
# Run the engine's tests on Windows' Python under Wine, and with them tests/engine, which sets the engine up and runs
# it as the plugin does. For releases, not for CI. Needs root, micromamba and about 5 GB.
# Arguments go to pytest. WINDOWS_ROOT names the folder that keeps the Debian root between runs.
set -euo pipefail
cd "$(dirname "$0")/.."
root=${WINDOWS_ROOT:-/var/tmp/quakecare-windows}
drive=$root/wine/drive_c
python_version=3.12

inside() {
  # Namespaces of its own, so that no mount and no process of Wine is left however the run ends.
  # The shell stays, as the first process there, to collect those that end.
  # Wine's own C runtime lacks functions that numpy calls, so Microsoft's is used, which comes with the Python.
  unshare --mount --pid --fork --kill-child \
    bash -c 'mount -t proc proc "$0/proc" && chroot "$0" "$@"; exit' \
    "$root" env DEBIAN_FRONTEND=noninteractive LC_ALL=C.UTF-8 \
    XDG_RUNTIME_DIR=/tmp WINEPREFIX=/wine WINEDEBUG=-all WINEDLLOVERRIDES='ucrtbase=n,b;winedbg.exe=d' "$@"
}

pip_for_windows() {
  .venv/bin/pip --quiet "$@" --only-binary :all: --platform win_amd64 --python-version "$python_version"
}

if [ ! -e "$root/ready" ]; then
  command -v debootstrap >/dev/null || { apt-get update -qq && apt-get install -y -qq debootstrap; }
  mkdir -p "$root"
  debootstrap --variant=minbase trixie "$root" >/dev/null # Debian 12's Wine 8 is too old
  cp /etc/resolv.conf /etc/hosts "$root/etc/"
  inside apt-get install -y -qq --no-install-recommends wine wine64 >/dev/null
  touch "$root/ready"
fi

# The Python and its libraries are fetched again whenever a list of libraries changes.
wanted=$(cat resources/requirements.txt pyproject.toml | sha256sum)
if [ "$(cat "$drive/libraries" 2>/dev/null)" != "$wanted" ]; then
  command -v micromamba >/dev/null || {
    echo "Install micromamba first: it fetches conda-forge's Python for Windows." >&2
    exit 1
  }
  make --silent .venv/engine-ready
  rm -rf "$root/wine"
  inside sh -c 'wineboot --init && wineserver --wait' >/dev/null 2>&1
  micromamba create --yes --quiet --prefix "$drive/Python" --platform win-64 --always-copy \
    --override-channels --channel conda-forge "python=$python_version"
  rm -rf "$drive/Python/lib" # laid out for Linux by mistake, and to Windows the same folder as Lib

  # pip picks dependencies for the system that it runs on, so those that only Windows needs are named.
  engine_libraries=(--requirement resources/requirements.txt colorama tzdata)
  test_libraries=(distributed hypothesis 'mosek>=11,<12' pip psutil pygmm 'pyscipopt>=6,<7' pytest pytest-xdist)
  pip_for_windows download --dest "$drive/wheels" "${engine_libraries[@]}"
  pip_for_windows install --target "$drive/Python/Lib/site-packages" --upgrade --no-compile \
    "${engine_libraries[@]}" "${test_libraries[@]}"
  echo 'C:\checkout' >"$drive/Python/Lib/site-packages/quakecare.pth"
  echo "$wanted" >"$drive/libraries"
fi
# The test of packaging builds a wheel, and pip under Wine is given no index to fetch the build's tools from.
[ -d "$drive/build-tools" ] || pip_for_windows download --dest "$drive/build-tools" setuptools

rm -rf "$drive/checkout" "$drive/data" "$drive/benchmark"
mkdir -p "$drive/checkout/quakecare"
git ls-files -z --cached --others --exclude-standard | tar --null -cT - --ignore-failed-read |
  tar -xC "$drive/checkout/quakecare"
[ -z "${QUAKECARE_DATA:-}" ] || cp -r "$QUAKECARE_DATA" "$drive/data"
[ -z "${QUAKECARE_BENCHMARK:-}" ] || cp -r "$QUAKECARE_BENCHMARK" "$drive/benchmark"

# These tests run a Dask cluster, or hunt for a worker in order to kill it. Under Wine, the whole computer has gone down
# three times on reaching them, for a cause that is not known. tests/engine covers the ending of workers.
left_out='not dask and not test_a_run_that_is_killed_loses_no_other'

inside wine --version
# Python cannot start under Wine on every kind of standard stream, but it can on pipes.
true | inside env --chdir=/wine/drive_c/checkout/quakecare \
  QUAKECARE_DATA="${QUAKECARE_DATA:+C:\\data}" QUAKECARE_BENCHMARK="${QUAKECARE_BENCHMARK:+C:\\benchmark}" \
  QUAKECARE_WHEELS='C:\wheels' PIP_NO_INDEX=1 PIP_FIND_LINKS='C:\build-tools' \
  wine 'C:\Python\python.exe' -m pytest -k "$left_out" "$@" 2>&1 | cat
