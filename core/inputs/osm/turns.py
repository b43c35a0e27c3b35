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

Rule = tuple[str, list[tuple[str, str]]]  # no or only, and each turn's node and way


def read_turns(file: OsmFile, ways: Mapping[int, list[int]]) -> dict[int, list[Rule]]:
    """By the way that they start from. One that names a way which no ambulance can use binds nobody."""
    rules = defaultdict(list)
    for relation in file.objects(osmium.osm.RELATION, "type"):
        kind = turn_rule(dict(relation.tags)) if relation.tags["type"].startswith("restriction") else None
        members = defaultdict(list)
        for member in relation.members if kind else ():
            members[member.role, member.type].append(member.ref)
        for first, last in itertools.product(members["from", "w"], members["to", "w"]):
            path = [first, *members["via", "w"], last]
            if kind and all(way in ways for way in path):
                nodes = members["via", "n"] or [_meeting(ways[one], ways[two]) for one, two in itertools.pairwise(path)]
                if len(nodes) == len(path) - 1 and all(
                    node in ways[way] for node, way in zip(nodes, path[1:], strict=True)
                ):
                    rules[first].append(
                        (kind, [(str(node), str(way)) for node, way in zip(nodes, path[1:], strict=True)])
                    )
    return rules


def _meeting(first: list[int], second: list[int]) -> int | None:
    return next((node for node in (first[-1], first[0]) if node in (second[0], second[-1])), None)


def turn_cell(rules: Sequence[Rule], tail: int, head: int) -> dict[str, str]:
    own = [" ".join([kind, *itertools.chain(*turns)]) for kind, turns in rules if int(turns[0][0]) in (tail, head)]
    return {"osm_turns": ";".join(own)} if own else {}


def parse_turns(cell: str) -> list[Rule]:
    rules = (rule.split() for rule in cell.split(";"))
    return [(words[0], list(zip(words[1::2], words[2::2], strict=False))) for words in rules if len(words) > 2]
