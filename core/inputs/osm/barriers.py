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
_FIRST_NEW_NODE = -(10**17)  # new nodes are numbered downward from here, clear of all other ids


def apply_barriers(
    rows: list[dict[str, Any]], lines: list[Any], barriers: Mapping[int, str], *, crs: Any = WGS84
) -> None:
    """Change the streets' ``rows`` and ``lines`` in place, so that they obey the barriers at their ends.

    ``barriers`` says of a node whether it is open, private or closed. Streets that meet at a closed one end short of
    it, each at a new node of its own. A private one between two streets makes the shorter of them private.
    """
    ends_at_barrier = defaultdict(list)  # for each node, the streets that end there, and with which end
    for street, row in enumerate(rows):
        for end in ("osm_from", "osm_to"):
            if row[end] in barriers:
                ends_at_barrier[row[end]].append((street, end))

    new_nodes = itertools.count(_FIRST_NEW_NODE, -1)
    for node, ends in ends_at_barrier.items():
        lengths_m = true_lengths_m(shapely.force_2d([lines[street] for street, _ in ends]), crs)
        if barriers[node] == "private" and len(ends) == 2:
            shorter_street, _ = ends[lengths_m.argmin()]
            rows[shorter_street]["emergency"] = "private"  # this access tag overrides all others
        elif barriers[node] == "closed" and len(ends) > 1:
            for (street, end), length_m in zip(ends, lengths_m, strict=True):
                lines[street] = _shortened(lines[street], length_m, end)
                rows[street][end] = next(new_nodes)


def _shortened(line: shapely.LineString, length_m: float, end: str) -> shapely.LineString:
    """The line without its last metre at one end, ``osm_from`` or ``osm_to``. It loses a third at most."""
    if not length_m:
        return line
    lost_share = _SHORT_OF_BARRIER_M / max(length_m, 3 * _SHORT_OF_BARRIER_M)
    if end == "osm_from":
        return substring(line, lost_share, 1, normalized=True)
    return substring(line, 0, 1 - lost_share, normalized=True)
