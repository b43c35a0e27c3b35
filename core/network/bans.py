"""Turn restrictions, as the runs of streets that no route may follow."""

from __future__ import annotations

from collections import defaultdict

import geopandas as gpd

from ..inputs.osm.turns import Turn, parse_turns

Step = tuple[int, bool]  # a street's row, and whether it is driven backward, from its head to its tail
Run = tuple[Step, ...]  # steps that are driven one after the other

_MOST_STEPS_IN_A_RUN = 50  # ends the search along a via way, which may be a ring


def banned_runs(streets: gpd.GeoDataFrame) -> list[Run]:
    """Turn the restrictions in the streets' ``turns`` column into the runs that they forbid.

    A ``no`` rule bans the run that it describes. An ``only`` rule bans every step that leaves the run that it
    describes. Rules name nodes and ways by OpenStreetMap's ids, which are in ``tail_id``, ``head_id`` and ``way``.
    """
    if "turns" not in streets or not streets["turns"].any():
        return []
    steps = _Steps(streets)
    bans: set[Run] = set()
    allowed_after: defaultdict[Run, set[Step]] = defaultdict(set)
    for street, cell in enumerate(streets["turns"]):
        for kind, turns in parse_turns(cell):
            for run in steps.runs_through(street, turns):
                if kind == "no":
                    bans.add(run)
                else:
                    for length in range(1, len(run)):
                        allowed_after[run[:length]].add(run[length])
    for run, allowed in allowed_after.items():
        bans.update((*run, step) for step in steps.after(run[-1]) if step not in allowed)
    return sorted(bans)


class _Steps:
    """Every direction in which a street may be driven, indexed by OpenStreetMap's ids of the nodes."""

    def __init__(self, streets: gpd.GeoDataFrame) -> None:
        self._way_of_street = streets["way"].tolist()
        self._leaving: defaultdict[str, list[Step]] = defaultdict(list)
        self._end_node: dict[Step, str] = {}
        for street, (tail, head, two_way) in enumerate(streets[["tail_id", "head_id", "two_way"]].to_numpy()):
            self._leaving[tail].append((street, False))
            self._end_node[street, False] = head
            if two_way:
                self._leaving[head].append((street, True))
                self._end_node[street, True] = tail

    def after(self, step: Step) -> list[Step]:
        """The steps that leave the node at which this one ends."""
        return self._leaving[self._end_node[step]]

    def runs_through(self, street: int, turns: list[Turn]) -> list[Run]:
        """Every run that begins on this street and then takes all these turns."""
        first_node, _ = turns[0]
        runs = []
        for start in ((street, False), (street, True)):
            if self._end_node.get(start) == first_node:
                runs += self._continued((start,), turns)
        return runs

    def _continued(self, run: Run, turns: list[Turn]) -> list[Run]:
        """Every way to go on from ``run``, which has arrived at the first turn's node, through all the turns."""
        node, way = turns[0]
        street, backward = run[-1]
        onward = [step for step in self._leaving[node] if self._way_of_street[step[0]] == way]
        if len(turns) == 1:
            # A turn from a way into the same way means a U-turn, and not driving straight on.
            changes_way = way != self._way_of_street[street]
            u_turn = (street, not backward)
            return [(*run, step) for step in onward if changes_way or step == u_turn]

        runs = []
        next_node, _ = turns[1]
        for step in onward:
            if step[0] == street or len(run) >= _MOST_STEPS_IN_A_RUN:
                continue
            remaining = turns[1:]
            if self._end_node[step] != next_node:  # this way has more streets to follow before the next turn
                remaining = [(self._end_node[step], way), *remaining]
            runs += self._continued((*run, step), remaining)
        return runs
