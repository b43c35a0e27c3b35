#!/usr/bin/env bash
# Check that Windows and both kinds of Mac have a wheel of every library that the engine needs.
set -euo pipefail
cd "$(dirname "$0")/.."
room=$(mktemp -d)
trap 'rm -rf "$room"' EXIT
for python in 3.11 3.12 3.13; do
  for platform in win_amd64 macosx_14_0_arm64 macosx_13_0_x86_64; do
    .venv/bin/pip download --quiet --only-binary :all: --python-version "$python" --platform "$platform" \
      --dest "$room/$python-$platform" --requirement resources/requirements.txt
    echo "Python $python, $platform: $(du -sm "$room/$python-$platform" | cut -f1) MB"
  done
done
