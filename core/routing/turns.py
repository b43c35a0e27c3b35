"""A graph in which no path makes a banned turn, and which is searched like any other.

A junction gets a copy for each way of arriving that rules something out. The copy lacks the banned ways on.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Ints


def with_bans(
    tail: Ints, head: Ints, label: Ints, bans: Sequence[tuple[int, ...]], size: int
) -> tuple[Ints, Ints, Ints, dict[int, int]]:
    """Bans are runs of labels, and the first arcs are their own labels; ``size`` is the count of nodes.

    Returns the new arcs' tails and heads; the old arc that each copies, or -1 for a link of no length; and, for each
    junction with copies, the node that those links lead to from it and from all of them.
    """
    banned, begun = set(bans), sorted({run[:length] for run in bans for length in range(1, len(run))})
    copy = {run: size + number for number, run in enumerate(begun)}
    junctions = sorted({int(head[run[-1]]) for run in begun})
    ending = {node: size + len(copy) + number for number, node in enumerate(junctions)}
    order = np.argsort(tail, kind="stable")
    starts = np.searchsorted(tail[order], np.arange(size + 1))

    new_head = head.copy()
    added = [(node, end, -1) for node, end in ending.items()]
    for run, node in copy.items():
        junction = int(head[run[-1]])
        if len(run) == 1:
            new_head[run[0]] = node
        added.append((node, ending[junction], -1))
        for arc in order[starts[junction] : starts[junction + 1]].tolist():
            tails = [(*run, int(label[arc]))[first:] for first in range(len(run) + 1)]
            if banned.isdisjoint(tails):
                known = (copy[part] for part in tails if part in copy and label[arc] == arc)
                added.append((node, next(known, head[arc]), arc))
    more = np.array(added, dtype=int).reshape(-1, 3).T
    return np.append(tail, more[0]), np.append(new_head, more[1]), np.append(np.arange(len(tail)), more[2]), ending
