"""The version of QuakeCare, and of each format that it stores."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .messages import QuakeCareError

VERSION = "0.3.0"
STUDY_VERSION = 2  # whose recommended preset has other defaults; see study/migration.py
INSTANCE_VERSION = 2  # written only with trip costs, which a reader of version 1 would pass over
SOLUTION_VERSION = 1
PROJECT_VERSION = 4  # from 3, paths are relative to the project; from 4, the defaults are those of study version 2
FINGERPRINTS_VERSION = 1
RESULT_VERSION = 1
RUN_TABLE = "quakecare_run"  # the table in a result's GeoPackage that holds the record of its run


def require_readable(record: dict[str, Any], path: Path) -> dict[str, Any]:
    """Return the record of a stored result, or raise an error if its format is newer than this release can read."""
    if record["format_version"] > RESULT_VERSION:
        raise QuakeCareError("newer_result", "{path} comes from a newer QuakeCare. Update the plugin.", path=path)
    return record


def has_entrances(summary: Mapping[str, Any]) -> bool:
    """Whether a stored plan has a layer of entrances.

    That layer came in the same release as the summary's key "outcome", so the key tells.
    """
    return "outcome" in summary
