"""How one set of sites fares on one day."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from ...hazard.city import CityState
from ...planning.outcome import outcome_of, overflow_of, share_with_place
from .transport import Assignment
from .world import World


class DayFigures(NamedTuple):
    """All but the minutes and the cost count people. The *urgent* are the class with the shortest window."""

    injured: float
    served: float
    late: float
    without_place: float
    cut_off: float
    blocked_off: float  # those of the cut off who would have a road if nothing were blocked
    in_time: float
    overflow: float
    carried: float
    person_min: float
    cost: float
    urgent_injured: float
    urgent_served: float
    urgent_carried: float
    urgent_person_min: float


def figures_of(world: World, state: CityState, sent: Assignment, *, opened: Bools, blocked_off: Floats) -> DayFigures:
    """``blocked_off`` counts, by class, those of the transport problem whom the day's blockages cut off.

    Any others who are not sent can reach only schools that are full or shut. As in a plan, they are without a place.
    """
    trips = sent.trips
    injured = state.injured.sum(axis=0)
    injury = trips.injury[trips.group[sent.rows]]
    with_place = share_with_place(
        site=trips.site[sent.rows],
        injury=injury,
        people=sent.people,
        places=trips.places,
        window_min=world.prices.window_min,
    )
    not_sent = np.bincount(trips.injury, sent.not_sent, len(injured))
    never_had_a_road = injured - np.bincount(trips.injury, trips.demand, len(injured))
    outcome = outcome_of(
        injury=injury,
        people=sent.people,
        in_time=trips.in_time[sent.rows],
        with_place=with_place,
        no_room=_without_dust(not_sent - blocked_off, injured),
        cut_off=_without_dust(never_had_a_road, injured) + blocked_off,
    )
    urgent = int(world.prices.window_min.argmin())
    urgent_people = sent.people * (injury == urgent)
    return DayFigures(
        injured=injured.sum(),
        **outcome.groups(),
        blocked_off=blocked_off.sum(),
        in_time=outcome.in_time.sum(),
        overflow=overflow_of(sent.load, trips.places).sum(),
        carried=sent.people.sum(),
        person_min=(sent.people * trips.minutes[sent.rows]).sum(),
        cost=sent.cost + world.care.opening_cost[opened].sum(),
        urgent_injured=injured[urgent],
        urgent_served=outcome.served[urgent],
        urgent_carried=urgent_people.sum(),
        urgent_person_min=(urgent_people * trips.minutes[sent.rows]).sum(),
    )


def _without_dust(people: Floats, injured: Floats) -> Floats:
    """A difference of two sums is not quite 0 where it should be."""
    return np.where(people > 1e-9 * injured, people, 0.0)
