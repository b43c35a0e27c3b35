"""Bollards and gates on a road's nodes, written into its streets so that they survive in a plain layer."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import shapely
from shapely.ops import substring

from ..formats.crs import WGS84, true_lengths_m

_SHORT_OF_BARRIER_M = 1.0  # on each side, which is more than the usual gap tolerance


def stopped_at_barriers(
    rows: list[dict[str, Any]], lines: list[Any], barriers: Mapping[int, str], crs: Any = WGS84
) -> None:
    """Streets end short of a closed barrier, each at a node of its own. A private gate makes one private."""
    arms = defaultdict(list)
    for number, row in enumerate(rows):
        for end in ("osm_from", "osm_to"):
            if row[end] in barriers:
                arms[row[end]].append((number, end))
    new_nodes = itertools.count(-(10**17), -1)
    for node, ends in arms.items():
        lengths_m = true_lengths_m(shapely.force_2d([lines[number] for number, _ in ends]), crs)
        if barriers[node] == "private" and len(ends) == 2:
            rows[ends[lengths_m.argmin()][0]]["emergency"] = "private"
        elif barriers[node] == "closed" and len(ends) > 1:
            for (number, end), length_m in zip(ends, lengths_m, strict=True):
                share = _SHORT_OF_BARRIER_M / max(length_m, 3 * _SHORT_OF_BARRIER_M)
                part = (share, 1) if end == "osm_from" else (0, 1 - share)
                if length_m:
                    lines[number] = substring(lines[number], *part, normalized=True)
                rows[number][end] = next(new_nodes)
