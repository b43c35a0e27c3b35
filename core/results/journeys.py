"""What a plan means for each person: the journey from their own door, at the plan's congested times."""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..model.plan import Plan, evaluate
from ..planning.situation import Situation
from ..routing.doorsteps import Doors, Ways

ON_TIME_WITHIN_MIN = 1e-3  # a plan that uses a window to the full lands this close to it
_DETOUR_SHARE, _DETOUR_MIN = 0.05, 0.1  # a route this much slower than the quickest is drawn as it is


class Journeys:
    def __init__(self, situation: Situation, plan: Plan) -> None:
        problem, routes = situation.problem, situation.problem.instance.routes
        self.situation, self.plan, self.evaluation = situation, plan, evaluate(problem.instance, plan)
        # Each of these has one entry for each of the plan's flows.
        self.origin, self.site = problem.origins[routes.area[plan.route]], problem.sites[routes.site[plan.route]]
        self.area, self.people = situation.network.origins.area[self.origin], plan.people * problem.periods
        self.in_cell = np.isin(self.origin, situation.cells.origin if situation.cells else [])
        self._doors = cast(Doors, situation.doors)  # used only for flows from cells

    @cached_property
    def ambulances(self) -> Floats:
        """Per hour, on every arc of the network."""
        ambulances = np.zeros(len(self.situation.network.tail))
        ambulances[self.situation.problem.arcs] = self.evaluation.arc_flow
        return ambulances

    @cached_property
    def _ways(self) -> Ways:
        situation, traffic = self.situation, self.situation.terms.traffic
        minutes = situation.damage.arcs.times(self.ambulances, traffic.alpha, traffic.beta)
        return Ways(situation.network, self._doors, minutes)

    @cached_property
    def rides(self) -> pd.DataFrame:
        """One row for each flow and door. ``stretch`` is -1 from a point."""
        situation, route_min, points = self.situation, self.evaluation.flow_time, np.flatnonzero(~self.in_cell)
        parts: list[tuple[Any, ...]] = [
            (points, np.full(len(points), -1), np.ones(len(points)), route_min[points], points < 0)
        ]
        for site in np.unique(self.site[self.in_cell]):
            parts.append(self._rides_to(site, np.flatnonzero(self.in_cell & (self.site == site))))
        flow, stretch, share, minutes, detour = map(np.concatenate, zip(*parts, strict=True))
        minutes = minutes + situation.problem.off_road_min[self.plan.route[flow]]
        injury = self.plan.injury[flow]
        lateness = minutes - situation.problem.instance.classes.window[injury]
        columns = {
            "flow": flow,
            "stretch": stretch,
            "area_id": self.area[flow],
            "site_id": self.site[flow],
            "injury": injury,
            "people": self.people[flow] * share,
            "minutes": minutes,
            "detour": detour,
            "lateness": np.where(lateness > ON_TIME_WITHIN_MIN, lateness, 0.0),
        }
        return pd.DataFrame(columns)

    def _rides_to(self, site: int, flows: Ints) -> tuple[Ints, Ints, Floats, Floats, Bools]:
        node, route_min = int(self.situation.network.sites.node[site]), self.evaluation.flow_time[flows]
        door, owner, minutes, detour_min = self._ways.along(node, self.origin[flows], route_min)
        detour = detour_min > _DETOUR_SHARE * route_min + _DETOUR_MIN
        return flows[owner], self._doors.stretch[door], self._doors.share[door], minutes, detour[owner]

    def arc_people(self) -> Floats:
        """Class × arc of the network, gathering from the side streets."""
        situation, plan, network = self.situation, self.plan, self.situation.network
        people = np.zeros((len(situation.terms.classes), len(network.tail)))
        on_route = np.isin(np.arange(len(self.origin)), self.rides["flow"][self.rides["detour"]]) | ~self.in_cell
        goal = np.where(on_route, network.starts.node[self.origin], network.sites.node[self.site])
        for injury, row in enumerate(people):
            mine = on_route & (plan.injury == injury)
            row[situation.problem.arcs] = situation.problem.instance.incidence[plan.route[mine]].T @ self.people[mine]
        for node in np.unique(goal[self.in_cell]):
            flows = np.flatnonzero(self.in_cell & (goal == node))
            door, owner = self._doors.at(self.origin[flows])
            search = self._ways.to(
                int(node), door, 1.2 * self.evaluation.flow_time[flows].max() * (not on_route[flows].all()) + 3
            )[0]
            for injury in np.unique(plan.injury[flows]):
                mine = plan.injury[flows[owner]] == injury
                leaving = self.people[flows[owner[mine]]] * self._doors.share[door[mine]]
                np.add.at(people[injury], *self._ways.gathered(search, door[mine], leaving))
        return people


def spread_of(rides: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """For each group of rides, its people and their times."""
    sums = rides.assign(
        person_min=rides["people"] * rides["minutes"], in_time=rides["people"] * (rides["lateness"] == 0)
    ).groupby(keys)
    people = sums["people"].sum()
    columns = {
        "people": people,
        "minutes": sums["person_min"].sum() / people,
        "least_minutes": sums["minutes"].min(),
        "worst_minutes": sums["minutes"].max(),
        "share_in_time": (sums["in_time"].sum() / people).clip(upper=1),
    }
    return pd.DataFrame(columns)
