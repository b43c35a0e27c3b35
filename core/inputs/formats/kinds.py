"""Say what a file is when QuakeCare cannot read it, so that the advice fits the file."""

from __future__ import annotations

import re
from pathlib import Path

from ...common.messages import Message, QuakeCareError

_HEAD_BYTES = 2000  # how much of a file is read to tell what it is


def refuse_other_kind(path: Path, title: str) -> None:
    """Raise an error if a file is of a known kind that holds no layer for QuakeCare. Otherwise do nothing."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return
    for pattern, explanation in _kinds():
        if re.search(pattern, head, re.IGNORECASE):
            raise QuakeCareError("other_kind", "{layer} is {explanation}", layer=title, explanation=explanation)


def _kinds() -> list[tuple[bytes, Message]]:
    """What the first bytes of each kind of file look like, with what it is and what to do about it."""
    return [
        (
            rb"<nrml",
            Message(
                "kind_nrml",
                "an OpenQuake model (NRML), which QuakeCare does not read. Give the fault as a line, or take the "
                "rupture.json of the earthquake's ShakeMap.",
            ),
        ),
        (
            rb"<(\w+:)?quakeml|<stationlist|<shakemap-data",
            Message(
                "kind_event",
                "a list of earthquakes or of recording stations, and not a map. Take the grid.xml or the "
                "rupture.json of the earthquake's ShakeMap.",
            ),
        ),
        (
            rb"\A\W*<(!doctype html|html)",
            Message("kind_page", "a web page, and not the data that the page offers. Download the data again."),
        ),
        (
            rb"\Aversion https://git-lfs",
            Message("kind_pointer", "only a pointer to a file that is stored with Git LFS. Download the file itself."),
        ),
        (
            rb"\A(Rar!\x1a|7z\xbc\xaf|\xfd7zXZ|BZh\d1AY)|ustar[ \x00]",
            Message(
                "kind_archive", "an archive of a kind that QuakeCare cannot open. Unpack it, and choose the layer."
            ),
        ),
        (
            rb"\A(%PDF|\x89PNG|\xff\xd8\xff)",
            Message("kind_picture", "a document or a picture, and not map data. Ask its publisher for the GIS files."),
        ),
        (
            rb"<!DOCTYPE qgis|<qlr>|\APK[\s\S]{28}[^\x00]{1,200}\.qgs",
            Message("kind_project", "a project or a style of QGIS, and holds no data. Choose the layer's own file."),
        ),
        (
            rb"\A\x89HDF",
            Message(
                "kind_hdf",
                "an HDF file without a single grid that QuakeCare could read. Export the grid as a GeoTIFF. For a "
                "ShakeMap, take its grid.xml.",
            ),
        ),
    ]
