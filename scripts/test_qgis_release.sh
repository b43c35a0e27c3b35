#!/usr/bin/env bash
# Run the QGIS tests on a newer QGIS, inside a Debian root made for the purpose. Needs root, and about 4 GB.
#   scripts/test_qgis_release.sh sid      QGIS 3.44
#   scripts/test_qgis_release.sh trixie   QGIS 3.40
# Further arguments go to pytest. QGIS_ROOTS names the folder that keeps the roots between runs.
set -euo pipefail
cd "$(dirname "$0")/.."
suite=${1:?Name a Debian suite: sid or trixie}
shift
root=${QGIS_ROOTS:-/var/tmp/quakecare-qgis}/$suite

inside() {
  # A mount namespace of its own, so that nothing stays mounted however the run ends.
  unshare --mount bash -c 'mount --rbind /proc "$0/proc" && mount --rbind /dev "$0/dev" && exec chroot "$0" "$@"' \
    "$root" env DEBIAN_FRONTEND=noninteractive LC_ALL=C.UTF-8 "$@"
}

if [ ! -e "$root/ready" ]; then
  command -v debootstrap >/dev/null || apt-get install -y -qq debootstrap
  rm -rf "$root"
  mkdir -p "$root"
  debootstrap --variant=minbase "$suite" "$root" >/dev/null
  cp /etc/resolv.conf /etc/hosts "$root/etc/"
  inside apt-get install -y -qq --no-install-recommends qgis python3-qgis python3-pytest python3-venv xvfb xauth \
    fonts-dejavu-core poppler-utils ca-certificates >/dev/null
  cp /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"
  touch "$root/ready"
fi

rm -rf "$root/checkout" "$root/data"
mkdir "$root/checkout"
git ls-files -z --cached --others --exclude-standard | tar --null -cT - --ignore-failed-read | tar -xC "$root/checkout"
[ -z "${QUAKECARE_DATA:-}" ] || cp -r "$QUAKECARE_DATA" "$root/data"
inside python3 -m venv /engine
inside /engine/bin/pip install --quiet --editable /checkout
inside QUAKECARE_PYTHON=/engine/bin/python QUAKECARE_DATA="${QUAKECARE_DATA:+/data}" /checkout/scripts/test_qgis.sh "$@"
