"""What a plan means for each person: the journey from their own door, at the plan's congested times."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..model.plan import Plan, evaluate
from ..planning.outcome import ON_TIME_WITHIN_MIN, Outcome, outcome_of, share_with_place
from ..planning.situation import Situation
from ..routing.travel import TravelTimes

# A route that is slower than the quickest way by this share, and these minutes more, is drawn as it is.
_DETOUR_SHARE = 0.05
_DETOUR_MIN = 0.1


@dataclass(frozen=True, kw_only=True)
class Passages:
    """How many people of each class pass."""

    on_arcs: Floats  # class × arc of the network
    at_entrances: Floats  # class × entrance


class Journeys:
    """A *flow* is the people of one class on one route. A *ride* is those of a flow who start from one door."""

    def __init__(self, situation: Situation, plan: Plan) -> None:
        problem = situation.problem
        self.situation = situation
        self.scene = situation.scene
        self.cost_parts = evaluate(problem.instance, plan).cost_parts
        self.plan = plan = problem.on_real_routes(plan)
        self.evaluation = evaluate(problem.instance, plan)  # for its flows and times; it knows no corridors' costs

        # Each of these has one entry for each flow.
        self.origin = problem.ends.origin[plan.route]
        self.site = problem.ends.site[plan.route]
        self.area = self.scene.network.origins.area[self.origin]
        self.people = plan.people * problem.periods
        self.in_cell = np.isin(self.origin, self.scene.cells.origin if self.scene.cells else [])
        self._route_min = self.evaluation.flow_time + problem.ends.entry_min[plan.route]

    @cached_property
    def ambulances(self) -> Floats:
        """Per hour, on every arc of the network."""
        road_arcs = self.situation.problem.arcs
        ambulances = np.zeros(len(self.scene.network.tail))
        ambulances[road_arcs] = self.evaluation.arc_flow[: len(road_arcs)]
        return ambulances

    @cached_property
    def _travel(self) -> TravelTimes:
        return self.scene.travel_with(ambulances=self.ambulances)

    @cached_property
    def rides(self) -> pd.DataFrame:
        """One row for each ride. ``stretch`` is -1 from a point, and ``with_place`` is a share of the ``people``."""
        doors = self.scene.doors
        starts = self.scene.network.starts.node[self.origin]
        flow = door = np.zeros(0, dtype=int)
        minutes = np.zeros(0)
        detour_min = np.zeros(len(self.origin))
        for site in np.unique(self.site).tolist():
            flows = np.flatnonzero(self.site == site)
            trips = self._travel.along_routes(
                site, origins=self.origin[flows], starts=starts[flows], route_min=self._route_min[flows]
            )
            flow = np.append(flow, flows[trips.route])
            door = np.append(door, trips.door)
            minutes = np.append(minutes, trips.minutes)
            detour_min[flows] = trips.detour_min

        window_min = self.situation.problem.instance.classes.window
        with_place = share_with_place(
            site=self.site,
            injury=self.plan.injury,
            people=self.people,
            places=self.scene.state.places,
            window_min=window_min,
        )
        injury = self.plan.injury[flow]
        lateness = minutes - window_min[injury]
        columns = {
            "flow": flow,
            "stretch": doors.stretch[door],
            "area_id": self.area[flow],
            "site_id": self.site[flow],
            "injury": injury,
            "people": self.people[flow] * doors.share[door],
            "minutes": minutes,
            "detour": (detour_min > _DETOUR_SHARE * self._route_min + _DETOUR_MIN)[flow],
            "lateness": np.where(lateness > ON_TIME_WITHIN_MIN, lateness, 0.0),
            "with_place": with_place[flow],
        }
        return pd.DataFrame(columns)

    @cached_property
    def outcome(self) -> Outcome:
        rides = self.rides
        return outcome_of(
            injury=rides["injury"].to_numpy(),
            people=rides["people"].to_numpy(),
            in_time=(rides["lateness"] == 0).to_numpy(dtype=float),
            with_place=rides["with_place"].to_numpy(),
            no_room=self.situation.problem.no_room.sum(axis=0),
            cut_off=self.situation.problem.no_road.sum(axis=0),
        )

    @cached_property
    def passages(self) -> Passages:
        """People gather from their side streets by the quickest way.

        Those whose route is a detour gather at its start and then follow it, as do those who start from a point.
        """
        problem = self.situation.problem
        ways = self.scene.ways
        is_detour = np.isin(np.arange(len(self.origin)), self.rides["flow"][self.rides["detour"]])
        follows_route = is_detour | ~self.in_cell
        on_steps = np.zeros((len(self.scene.study.classes), ways.step_count))
        for injury, passing in enumerate(on_steps):
            flows = follows_route & (self.plan.injury == injury)
            routes = self.plan.route[flows]
            on_instance_arcs = problem.instance.incidence[routes].T @ self.people[flows]
            passing[problem.arcs] = on_instance_arcs[: len(problem.arcs)]
            np.add.at(passing[ways.entrance_steps], problem.entrance[routes], self.people[flows])

        route_start = ways.arrival[self.scene.network.starts.node[self.origin]]
        goal = np.where(follows_route, route_start, ways.site_goal[self.site])
        likely_min = np.where(follows_route, 0, self._route_min)
        for node in np.unique(goal[self.in_cell]).tolist():
            flows = np.flatnonzero(self.in_cell & (goal == node))
            on_steps += self._gather(node, flows, likely_min=likely_min[flows].max())
        return Passages(on_arcs=on_steps[:, ways.arc_steps], at_entrances=on_steps[:, ways.entrance_steps])

    def _gather(self, goal: int, flows: Ints, *, likely_min: float) -> Floats:
        doors = self.scene.doors
        door, place = doors.at(self.origin[flows])
        leaving = np.zeros((len(self.scene.study.classes), len(door)))
        leaving[self.plan.injury[flows[place]], np.arange(len(door))] = self.people[flows[place]] * doors.share[door]
        return self._travel.gather(goal, door, leaving, likely_min=likely_min)


def spread_of(rides: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """For each group of rides, its people and their times."""
    in_time = rides["people"] * (rides["lateness"] == 0)
    sums = rides.assign(
        person_min=rides["people"] * rides["minutes"], in_time=in_time, served=in_time * rides["with_place"]
    ).groupby(keys)
    people = sums["people"].sum()
    columns = {
        "people": people,
        "minutes": sums["person_min"].sum() / people,
        "least_minutes": sums["minutes"].min(),
        "worst_minutes": sums["minutes"].max(),
        "share_in_time": (sums["in_time"].sum() / people).clip(upper=1),
        "share_served": (sums["served"].sum() / people).clip(upper=1),
    }
    return pd.DataFrame(columns)
