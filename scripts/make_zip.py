"""Write dist/quakecare-VERSION.zip, which QGIS installs. The same files always give the same bytes."""

import configparser
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PATTERNS = (
    "*.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "core/**/*.py",
    "ui/**/*.py",
    "resources/**/*.*",
    "i18n/*.json",
)
# The official repository refuses a plugin without these. They name the publisher, so the source leaves them to it.
PUBLISHER_KEYS = ("email", "homepage", "repository", "tracker")


def main(folder: Path) -> None:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"quakecare-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target.with_suffix(".part"), "w") as archive:
        for path in sorted(path for pattern in PATTERNS for path in ROOT.glob(pattern)):
            entry = zipfile.ZipInfo(f"quakecare/{path.relative_to(ROOT).as_posix()}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    print(target.with_suffix(".part").replace(target))
    if missing := [key for key in PUBLISHER_KEYS if not metadata["general"].get(key)]:
        print(
            f"Before an upload to the official repository, add to metadata.txt: {', '.join(missing)}", file=sys.stderr
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist")
