"""The largest inputs that are accepted.

The limits lie far above what a city of 15 million needs. Where possible they are checked before an input is read.
"""

from __future__ import annotations

from ...common.messages import QuakeCareError

MOST_FILE_BYTES = 4_000_000_000
MOST_TABLE_BYTES = 500_000_000
MOST_TABLE_ROWS = 1_000_000
MOST_SHEET_CELLS = 50_000_000
MOST_FEATURES = 5_000_000
MOST_RASTER_CELLS = 400_000_000
MOST_AREAS = 20_000
MOST_SITES = 50_000


def require_at_most(count: int, most: int, title: str) -> None:
    """Refuse the layer called ``title`` if its ``count`` of bytes, features or cells is above the limit ``most``."""
    if count > most:
        raise QuakeCareError(
            "too_large",
            "{layer} is too large: {count:,} against a limit of {most:,} (bytes for a file, else features or cells). "
            "Cut it to the study area first.",
            layer=title,
            count=count,
            most=most,
        )
