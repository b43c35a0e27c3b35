"""Turn restrictions. They travel in a street's ``osm_turns`` field, so that they survive in a plain layer.

A rule stands on the street that it starts from, as ``no`` or ``only``, then a node and a way for each turn:
``no 17 204`` bans the turn at node 17 into way 204. Semicolons part the rules.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence

import osmium

from .files import OsmFile
from .tags import turn_rule

Turn = tuple[str, str]  # the id of the node at which it is made, and that of the way that it leads into
Rule = tuple[str, list[Turn]]  # "no" or "only", and the turns that it is about, in order


def read_turns(file: OsmFile, ways: Mapping[int, list[int]]) -> dict[int, list[Rule]]:
    """Read the restrictions that bind an ambulance, and list them by the id of the way that they start from.

    ``ways`` has the nodes of each way that an ambulance can use. A restriction that names any other way is dropped.
    """
    rules = defaultdict(list)
    for relation in file.objects(osmium.osm.RELATION, "type"):
        if not relation.tags["type"].startswith("restriction"):
            continue
        kind = turn_rule(dict(relation.tags))
        if not kind:
            continue
        members = defaultdict(list)  # by role and type, which is "n" for a node and "w" for a way
        for member in relation.members:
            members[member.role, member.type].append(member.ref)
        for from_way, to_way in itertools.product(members["from", "w"], members["to", "w"]):
            turns = _turns_along([from_way, *members["via", "w"], to_way], members["via", "n"], ways)
            if turns:
                rules[from_way].append((kind, turns))
    return rules


def _turns_along(path: list[int], via_nodes: list[int], ways: Mapping[int, list[int]]) -> list[Turn] | None:
    """The turns from each way of a path into the next; None if a way is unknown, or the path does not hang together.

    The turns are made at ``via_nodes`` or, without those, where the ends of the ways meet.
    """
    if not all(way in ways for way in path):
        return None
    nodes: Sequence[int | None] = via_nodes
    if not via_nodes:
        nodes = [_shared_end(ways[before], ways[after]) for before, after in itertools.pairwise(path)]
    entered_ways = path[1:]
    if len(nodes) != len(entered_ways):
        return None
    turns = list(zip(nodes, entered_ways, strict=True))
    if not all(node in ways[way] for node, way in turns):
        return None
    return [(str(node), str(way)) for node, way in turns]


def _shared_end(first_nodes: list[int], second_nodes: list[int]) -> int | None:
    """The node that is an end of both ways, if there is one. The first way's last node is tried first."""
    for node in (first_nodes[-1], first_nodes[0]):
        if node in (second_nodes[0], second_nodes[-1]):
            return node
    return None


def turn_cell(rules: Sequence[Rule], tail: int, head: int) -> dict[str, str]:
    """The ``osm_turns`` field of one street, with those of its way's rules whose first turn is at one of its ends.

    The result is empty if there are none.
    """
    texts = []
    for kind, turns in rules:
        first_node, _ = turns[0]
        if int(first_node) in (tail, head):
            texts.append(" ".join([kind, *itertools.chain(*turns)]))
    return {"osm_turns": ";".join(texts)} if texts else {}


def parse_turns(cell: str) -> list[Rule]:
    """Read the rules in an ``osm_turns`` field. A rule without a whole turn is skipped."""
    rules = []
    for text in cell.split(";"):
        words = text.split()
        turns = list(zip(words[1::2], words[2::2], strict=False))
        if turns:
            rules.append((words[0], turns))
    return rules
