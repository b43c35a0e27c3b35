"""Turn restrictions, as the runs of arcs that no route may follow."""

from __future__ import annotations

from collections import defaultdict

import geopandas as gpd

from ..inputs.osm.turns import parse_turns

Step = tuple[int, bool]  # a street, and whether it is driven backward
_LONGEST_VIA = 50  # streets


def banned_runs(streets: gpd.GeoDataFrame) -> list[tuple[Step, ...]]:
    """``streets`` has the source's own names for its ends in ``tail_id`` and ``head_id``."""
    if "turns" not in streets or not streets["turns"].any():
        return []
    ways, leaving = streets["way"].tolist(), defaultdict(list)
    end: dict[Step, str] = {}
    for street, (tail, head, two_way) in enumerate(streets[["tail_id", "head_id", "two_way"]].to_numpy()):
        for backward, (first, last) in enumerate([(tail, head), (head, tail)][: 1 + two_way]):
            leaving[first].append((street, bool(backward)))
            end[street, bool(backward)] = last

    def followed(run: tuple[Step, ...], turns: list[tuple[str, str]]) -> list[tuple[Step, ...]]:
        """Each way to go on from ``run``, which has arrived at the first turn's node, through all the turns."""
        (node, way), (street, backward) = turns[0], run[-1]
        onward = [step for step in leaving[node] if ways[step[0]] == way]
        if len(turns) == 1:
            return [(*run, step) for step in onward if way != ways[street] or step == (street, not backward)]
        found = []
        for step in onward:
            if step[0] != street and len(run) < _LONGEST_VIA:
                rest = turns[1:] if end[step] == turns[1][0] else [(end[step], way), *turns[1:]]
                found += followed((*run, step), rest)
        return found

    bans, allowed = set(), defaultdict(set)
    for street, cell in enumerate(streets["turns"]):
        for kind, turns in parse_turns(cell):
            starts = [step for step in ((street, False), (street, True)) if end.get(step) == turns[0][0]]
            for run in (run for start in starts for run in followed((start,), turns)):
                if kind == "no":
                    bans.add(run)
                else:
                    for length in range(1, len(run)):
                        allowed[run[:length]].add(run[length])
    bans |= {(*run, step) for run, steps in allowed.items() for step in leaving[end[run[-1]]] if step not in steps}
    return sorted(bans)
