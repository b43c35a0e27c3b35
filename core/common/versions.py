"""The version of QuakeCare, and of each format that it stores."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .messages import QuakeCareError

VERSION = "0.1.0"
STUDY_VERSION = 1
INSTANCE_VERSION = 1  # and of solutions
PROJECT_VERSION = 1
RESULT_VERSION = 1
RUN_TABLE = "quakecare_run"


def require_readable(record: dict[str, Any], path: Path) -> dict[str, Any]:
    if record["format_version"] > RESULT_VERSION:
        raise QuakeCareError("newer_result", "{path} comes from a newer QuakeCare. Update the plugin.", path=path)
    return record
