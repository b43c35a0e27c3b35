"""How one stored file points to another, so that a folder of them can be moved."""

from __future__ import annotations

import os
from pathlib import Path, PureWindowsPath

SINGLE_RUNS = "runs"  # the usual name of the folder for the single runs of sweeps and comparisons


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
