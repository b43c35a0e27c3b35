"""The minutes from any door or site to any site. Plans and simulated earthquakes are both timed here.

There is one rule of the road. An ambulance obeys one-ways and turn restrictions wherever a lawful way exists. Where
none does, it breaks as few of them as it can, and goes against a one-way at the off-road speed.

A *door* is a spot where trips begin. A *move* is an arc of the graph in ``ways.py``, and its *step* is the street, the
entrance or the turn that it uses. Searches run backwards from a *goal*, the node that stands for a site.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from ..arrays import Bools, Floats, Ints
from .doors import Doors, off_road_minutes
from .trees import Digraph, ShortestPaths, exactly_summable
from .ways import Ways

_LINK_MIN = 1e-9  # scipy's graphs take a zero for no arc
# A search first looks this far beyond the likely minutes, and farther only if it must. These affect nothing but speed.
_SEARCH_FACTOR = 1.1
_SEARCH_MARGIN_MIN = 2


@dataclass(frozen=True, kw_only=True)
class DoorTrips:
    """The trips of those who follow some routes to one site."""

    door: Ints
    route: Ints  # per door, the place of its route among those that were given
    minutes: Floats  # per door
    detour_min: Floats  # per route: how much longer it takes than the quickest way


def ways_out(doors: Doors, blockages: Floats) -> Bools:
    """Door × 2: whether no blockage lies between a door and its street's tail, and its head."""
    first, last = blockages[doors.street].T
    on_a_street = doors.street >= 0
    return np.column_stack([on_a_street & (doors.along < first), on_a_street & (doors.along > last)])


class TravelTimes:
    """The quickest ways in one state of the roads.

    A search adds a great penalty for each broken rule, so that it prefers any lawful way. We call such a sum a
    *weight*. The penalty is longer than any trip, so the minutes are what remains after dividing by it.
    """

    def __init__(self, ways: Ways, doors: Doors, *, arc_min: Floats, blockages: Floats) -> None:
        """Weigh every move, and the way from every door to the ends of its street.

        ``arc_min`` is infinite on a closed arc. ``blockages`` is street × 2: where the first and the last blockage lie,
        as shares of the street's length. They are infinite on an open street.
        """
        self._ways = ways
        self._doors = doors

        # The minutes and the penalty of each step, in the order that ``Ways`` gives.
        against_min = np.maximum(off_road_minutes(1000 * ways.street_km), arc_min[~ways.arc_backward])
        step_min = np.concatenate([arc_min, against_min, ways.entrance_min + _LINK_MIN, [_LINK_MIN, _LINK_MIN]])
        step_min = exactly_summable(step_min)
        self._penalty = 2.0 ** math.ceil(math.log2(2 * step_min[np.isfinite(step_min)].sum() + 1))
        step_penalty = np.zeros(ways.step_count)
        step_penalty[ways.arc_steps.stop : ways.entrance_steps.start] = self._penalty  # against a one-way
        step_penalty[-1] = self._penalty  # a banned turn

        blocked = np.isfinite(blockages[:, 0])
        step_blocked = np.zeros(ways.step_count, dtype=bool)
        step_blocked[: ways.entrance_steps.start] = np.append(blocked[ways.arc_street], blocked)
        self._weights = np.where(step_blocked, np.inf, step_min + step_penalty)[ways.step]
        self._inward = ways.inward_matrix(self._weights)

        # These are 2 × door, for leaving by the street's tail and by its head. Nobody passes a blockage.
        self._first_move = ways.street_exits[doors.street].T
        self._share_ahead = np.array([doors.along, 1 - doors.along])
        first_step = ways.step[self._first_move]
        usable = ways_out(doors, blockages).T & np.isfinite(step_min[first_step])
        leaving = self._share_ahead * np.where(usable, step_min[first_step], 0) + step_penalty[first_step]
        carried = doors.street < 0
        self._leaving_weight = np.where(carried, 0, np.where(usable, leaving, np.inf))
        self._exit_node = np.where(carried, doors.node, ways.head[self._first_move])

    def from_doors(self, doors: Ints, sites: Ints) -> Floats:
        """The minutes from some doors to some sites, as door × site; infinite where no road leads."""
        node_weights = np.ascontiguousarray(csgraph.dijkstra(self._inward, indices=self._ways.site_goal[sites]).T)
        by_tail, by_head = (
            node_weights[self._exit_node[way, doors]] + self._leaving_weight[way, doors, None] for way in (0, 1)
        )
        return self._minutes(np.minimum(by_tail, by_head)) + self._doors.off_road_min[doors, None]

    def to_nearest(self, sites: Ints) -> Floats:
        """For every site, the minutes to the nearest of these sites; infinite if no road leads to any."""
        ways = self._ways
        weights = np.full(len(ways.site_goal), np.inf)
        if len(sites):
            node_weights = csgraph.dijkstra(self._inward, indices=ways.site_goal[sites], min_only=True)
            np.minimum.at(weights, ways.entrance_site, node_weights[ways.entrance_node] + ways.entrance_min)
        return self._minutes(weights)

    def along_routes(self, site: int, *, origins: Ints, starts: Ints, route_min: Floats) -> DoorTrips:
        """Time the doors of some origins, whose routes take ``route_min`` from their ``starts`` into the site.

        From a door, people take the quickest way, plus whatever their route takes over the quickest. A door's minutes
        include the way off the road at both ends.
        """
        door, route = self._doors.at(origins)
        node_weights = self._search(int(self._ways.site_goal[site]), door, likely_min=float(route_min.max()))
        detour_min = (route_min - node_weights[starts]).clip(0)
        minutes = self._minutes(self._both_ways(node_weights, door).min(axis=0)) + self._doors.off_road_min[door]
        return DoorTrips(door=door, route=route, minutes=minutes + detour_min[route], detour_min=detour_min)

    def gather(self, goal: int, doors: Ints, people: Floats, *, likely_min: float) -> Floats:
        """Send people from their doors to a goal by the quickest ways, and count how many use each step.

        ``people`` is class × door, and the result is class × step. Those who start partway along a street count on it
        for the share of its length that they drive.
        """
        ways = self._ways
        search = ShortestPaths(self._inward_graph, self._search(goal, doors, likely_min=likely_min))
        way = self._both_ways(search.distance, doors).argmin(axis=0)
        drives = self._doors.street[doors] >= 0
        first_step = ways.step[self._first_move[way, doors]]
        passing = np.zeros((len(people), ways.step_count))
        for leaving, on_steps in zip(people, passing, strict=True):
            np.add.at(on_steps, first_step[drives], (leaving * self._share_ahead[way, doors])[drives])
            nodes = self._exit_node[way, doors][leaving > 0]
            under_way = leaving[leaving > 0]
            while len(nodes):  # all move on by one step, and those who meet go on together
                nodes, meeting = np.unique(nodes, return_inverse=True)
                move = search.arc[nodes]
                under_way = np.bincount(meeting, under_way).astype(float)[move >= 0]
                move = move[move >= 0]
                np.add.at(on_steps, ways.step[move], under_way)
                nodes = ways.head[move]
        return passing

    @cached_property
    def _inward_graph(self) -> Digraph:
        return Digraph(self._ways.head, self._ways.tail, self._weights, size=self._inward.shape[0])

    def _search(self, goal: int, doors: Ints, *, likely_min: float) -> Floats:
        """Each node's weight to a goal. The search goes much beyond ``likely_min`` only if some doors lie there."""
        first_limit_min = _SEARCH_FACTOR * likely_min + _SEARCH_MARGIN_MIN
        for limit_min in (first_limit_min, 2 * first_limit_min, np.inf):
            node_weights: Floats = csgraph.dijkstra(self._inward, indices=goal, limit=limit_min)
            if self._both_ways(node_weights, doors).min(axis=0).max() <= limit_min:
                break
        return node_weights

    def _both_ways(self, node_weights: Floats, doors: Ints) -> Floats:
        """2 × door: the weight to the goal when leaving by the street's tail, and by its head."""
        return np.asarray(self._leaving_weight[:, doors] + node_weights[self._exit_node[:, doors]])

    def _minutes(self, weights: Floats) -> Floats:
        """Take the penalties out of weights, which leaves the minutes."""
        minutes = weights.copy()
        unlawful = (weights >= self._penalty) & (weights < np.inf)
        minutes[unlawful] %= self._penalty
        return minutes
