"""How one stored file points to another, so that a folder of them can be moved."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from .versions import RESULT_VERSION

SINGLE_RUNS = "runs"  # the usual name of the folder for the single runs of sweeps and comparisons
STANDBY_FILE = "standby.json"  # which lies beside the plan that it is of
_SAME_COST_SHARE = 0.01


def link_to(target: Path, *, seen_from: Path) -> str:
    """The relative path from a folder to a file, with forward slashes, which every system reads.

    A file on another Windows drive has no relative path, and gets its full one.
    """
    try:
        return Path(os.path.relpath(target.resolve(), seen_from.resolve())).as_posix()
    except ValueError:
        return str(target)


def link_within(home: Path | None, target: Path, *, seen_from: Path) -> str:
    """A relative link if both ends lie in ``home`` and so move together, and otherwise the full path."""
    if home and all(end.resolve().is_relative_to(home.resolve()) for end in (target, seen_from)):
        return link_to(target, seen_from=seen_from)
    return str(target)


def plan_of_run(link: str, *, result: Path) -> Path:
    """Find the plan of one run of a sweep or a comparison, from the ``link`` that the file ``result`` holds.

    Older results hold full paths, which a move breaks. A run's folder is named by its content, so a folder of that name
    near the result is the same run, and it is the one that belongs to this copy of the result. Only if there is none do
    we follow the link itself.
    """
    run_name = PureWindowsPath(link).parent.name  # which splits at either kind of slash
    for folder in (result.parent, result.parent.parent):
        nearby = folder / SINGLE_RUNS / run_name / "plan.gpkg"
        if nearby.exists():
            return nearby
    return Path(os.path.normpath(result.parent / link))


def read_standbys(plan: Path, summary: Mapping[str, Any]) -> dict[str, Any] | None:
    """The standbys that lie beside a plan's file. None if there are none, or if they are for other schools."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        standbys = json.loads(plan.with_name(STANDBY_FILE).read_text(encoding="utf-8"))
        same_sites = {site["name"] for site in standbys["sites"]} == {site["name"] for site in summary["open_sites"]}
        same_cost = math.isclose(standbys["plan_cost"], summary["cost"], rel_tol=_SAME_COST_SHARE)
        if standbys["version"] <= RESULT_VERSION and same_sites and same_cost:
            return dict(standbys)
    return None
