"""What a plan means for each person: the journey from their own door, at the plan's congested times.

A *door* is a spot on a street that stands for the homes around it.
"""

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

NO_SITE = -1  # the ``site_id`` of people who are sent nowhere

# A route that is slower than the quickest way by this share, and these minutes more, is drawn as it is.
_DETOUR_SHARE = 0.05
_DETOUR_MIN = 0.1


@dataclass(frozen=True, kw_only=True)
class Passages:
    """How many people of each injury class pass along each road, and through each entrance of a site."""

    on_arcs: Floats  # class × arc of the network
    at_entrances: Floats  # class × entrance


class Journeys:
    """The trips that a plan's people make, worked out when they are first asked for.

    A *flow* is the people of one injury class on one route. A route starts from an *origin*: an area's single point, or
    a *cell*, which is a group of streets with many doors. A *ride* is those of a flow who start from one door.
    """

    def __init__(self, situation: Situation, plan: Plan) -> None:
        problem = situation.problem
        self.situation = situation
        self.scene = situation.scene
        self.cost_parts = evaluate(problem.instance, plan).cost_parts

        # A corridor is the model's copy of a hospital, for its less urgent overflow. Count its people at the hospital.
        plan = problem.on_real_routes(plan)
        self.plan = plan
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
        """The plan's ambulances per hour, on every arc of the network."""
        road_arcs = self.situation.problem.arcs
        ambulances = np.zeros(len(self.scene.network.tail))
        ambulances[road_arcs] = self.evaluation.arc_flow[: len(road_arcs)]
        return ambulances

    @cached_property
    def travel(self) -> TravelTimes:
        """The travel times on roads that carry the plan's ambulances."""
        return self.scene.travel_with(ambulances=self.ambulances)

    @cached_property
    def rides(self) -> pd.DataFrame:
        """A row for each ride, with its people, its minutes from door to site, and how late it is.

        ``stretch`` is the piece of street that the door is on, or -1 for a ride from an area's single point.
        ``with_place`` is the share of the ``people`` who find a place. ``detour`` marks a route that is clearly slower
        than the quickest way.
        """
        doors = self.scene.doors
        starts = self.scene.network.starts.node[self.origin]
        flow = np.zeros(0, dtype=int)
        door = np.zeros(0, dtype=int)
        minutes = np.zeros(0)
        detour_min = np.zeros(len(self.origin))
        for site in np.unique(self.site).tolist():
            flows = np.flatnonzero(self.site == site)
            trips = self.travel.along_routes(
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
        lateness_min = minutes - window_min[injury]
        is_detour = detour_min > _DETOUR_SHARE * self._route_min + _DETOUR_MIN
        columns = {
            "flow": flow,
            "door": door,
            "stretch": doors.stretch[door],
            "area_id": self.area[flow],
            "site_id": self.site[flow],
            "injury": injury,
            "people": self.people[flow] * doors.share[door],
            "minutes": minutes,
            "detour": is_detour[flow],
            "lateness": np.where(lateness_min > ON_TIME_WITHIN_MIN, lateness_min, 0.0),
            "with_place": with_place[flow],
        }
        return pd.DataFrame(columns)

    @cached_property
    def outcome(self) -> Outcome:
        """The injured of each class, sorted into those who are served, late, without a place and cut off."""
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
        """Count the people who pass along each road and through each entrance, for the map of flows.

        Most people of a cell go from their doors to their site by the quickest way. Those whose route is a detour
        gather at its start and then follow it. Those who start from a single point also follow their route.
        """
        problem = self.situation.problem
        ways = self.scene.ways
        is_detour = np.isin(np.arange(len(self.origin)), self.rides["flow"][self.rides["detour"]])
        follows_route = is_detour | ~self.in_cell

        # A step is an arc or an entrance, and ``on_steps`` is class × step. First come those who follow their routes.
        on_steps = np.zeros((len(self.scene.study.classes), ways.step_count))
        for injury, passing in enumerate(on_steps):
            flows = follows_route & (self.plan.injury == injury)
            routes = self.plan.route[flows]
            on_instance_arcs = problem.instance.incidence[routes].T @ self.people[flows]
            passing[problem.arcs] = on_instance_arcs[: len(problem.arcs)]
            np.add.at(passing[ways.entrance_steps], problem.entrance[routes], self.people[flows])

        # Then the people of each cell drive from their doors to a goal: the start of their route, or the site itself.
        route_start = ways.arrival[self.scene.network.starts.node[self.origin]]
        goal = np.where(follows_route, route_start, ways.site_goal[self.site])
        likely_min = np.where(follows_route, 0, self._route_min)
        for node in np.unique(goal[self.in_cell]).tolist():
            flows = np.flatnonzero(self.in_cell & (goal == node))
            on_steps += self._gather(node, flows, likely_min=likely_min[flows].max())
        return Passages(on_arcs=on_steps[:, ways.arc_steps], at_entrances=on_steps[:, ways.entrance_steps])

    def _gather(self, goal: int, flows: Ints, *, likely_min: float) -> Floats:
        """Class × step: the people who pass when these flows drive from their doors to ``goal`` by the quickest way.

        A step is an arc or an entrance. ``likely_min`` is a guess at how far the search for the ways must reach.
        """
        doors = self.scene.doors
        door, place = doors.at(self.origin[flows])
        flow = flows[place]  # for each door
        leaving = np.zeros((len(self.scene.study.classes), len(door)))  # class × door
        leaving[self.plan.injury[flow], np.arange(len(door))] = self.people[flow] * doors.share[door]
        return self.travel.gather(goal, door, leaving, likely_min=likely_min)


def times_by(rides: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Group rides by the columns ``keys``, and give each group's people, travel times and shares.

    ``minutes`` is the mean over the people. Those who are served arrive in time and find a place.
    """
    in_time = rides["people"] * (rides["lateness"] == 0)
    groups = rides.assign(
        person_min=rides["people"] * rides["minutes"], in_time=in_time, served=in_time * rides["with_place"]
    ).groupby(keys)
    people = groups["people"].sum()
    columns = {
        "people": people,
        "minutes": groups["person_min"].sum() / people,
        "least_minutes": groups["minutes"].min(),
        "worst_minutes": groups["minutes"].max(),
        "share_in_time": (groups["in_time"].sum() / people).clip(upper=1),
        "share_served": (groups["served"].sum() / people).clip(upper=1),
    }
    return pd.DataFrame(columns)
