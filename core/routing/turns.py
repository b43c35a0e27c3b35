"""Rebuild a graph so that no path in it makes a banned turn. It can then be searched like any other.

A *ban* is a run of arcs that nobody may follow from its first to its last; most have two arcs. A *prefix* is the
beginning of a ban. Whoever has just driven a prefix arrives at a *copy* of the junction, which lacks the arcs that
would complete a ban. A trip may end at a junction or at any of its copies, so links of no length lead from all of them
to one *arrival* node, which no arc leaves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Ints

_LINK = -1  # in place of the original arc


@dataclass(frozen=True, kw_only=True)
class TurnGraph:
    """The original arcs, which keep their numbers, followed by the arcs out of the copies and by the links."""

    tail: Ints
    head: Ints
    original: Ints  # the arc that each one stands for, or -1 for a link
    arrival: dict[int, int]  # for each junction that has copies


def with_bans(tail: Ints, head: Ints, *, label: Ints, bans: Sequence[tuple[int, ...]], node_count: int) -> TurnGraph:
    """Add the copies of junctions that keep every path from following a ban.

    ``label`` is the number by which the bans know each arc. That is the arc's own number, unless it is only the first
    part of another arc: then it has that arc's label, and is banned wherever that arc is.
    """
    banned = set(bans)
    prefixes = sorted({ban[:length] for ban in bans for length in range(1, len(ban))})
    copy_after = {prefix: node_count + number for number, prefix in enumerate(prefixes)}
    junctions = sorted({int(head[prefix[-1]]) for prefix in prefixes})
    arrival = {junction: node_count + len(prefixes) + number for number, junction in enumerate(junctions)}
    arcs_by_tail = np.argsort(tail, kind="stable")
    first_out = np.searchsorted(tail[arcs_by_tail], np.arange(node_count + 1))

    new_head = head.copy()
    added = [(junction, node, _LINK) for junction, node in arrival.items()]  # tail, head and original arc
    for prefix, copy in copy_after.items():
        junction = int(head[prefix[-1]])
        if len(prefix) == 1:
            new_head[prefix[0]] = copy
        added.append((copy, arrival[junction], _LINK))
        for arc in arcs_by_tail[first_out[junction] : first_out[junction + 1]].tolist():
            driven = (*prefix, int(label[arc]))
            suffixes = [driven[first:] for first in range(len(driven))]  # the longest first
            if banned.isdisjoint(suffixes):
                # The arc leads to another copy if it continues or begins a ban. A part of an arc never gets that far.
                next_copies = (copy_after[run] for run in suffixes if run in copy_after and label[arc] == arc)
                added.append((copy, next(next_copies, head[arc]), arc))
    added_tail, added_head, added_original = np.array(added, dtype=int).reshape(-1, 3).T
    return TurnGraph(
        tail=np.append(tail, added_tail),
        head=np.append(new_head, added_head),
        original=np.append(np.arange(len(tail)), added_original),
        arrival=arrival,
    )
