"""Count what happened in one run: who met their deadlines, what the others waited for, and where everyone was."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...common.words.response_tables import CAUSES, HOURS, STATES
from .city import NO_SITE, City
from .events import Histories
from .patients import Patients

QUEUES = ("waiting_to_be_seen", "seen_awaiting_surgery", "patients")


class Tally(NamedTuple):
    """The figures of one run, for those who were freed in the first 72 hours.

    Each class has two deadlines: to be seen, and to be operated on.
    """

    due: Floats  # class × deadline: the people whom it concerns
    in_time: Floats  # class × deadline
    late_by_cause: Floats  # class × deadline × ``CAUSES``
    median_minutes_to_be_seen: Floats  # per class; NaN unless most are seen in the end
    mean_trip_minutes: Floats  # per class
    cared_for_in_time: float  # the people who met every deadline that they had
    ambulance_trips: float
    operations: float
    awaiting_surgery: float
    sent_out: float


def tally(city: City, patients: Patients, histories: Histories) -> Tally:
    """Count one run. Someone who is sent out of the region is taken to be operated on as soon as they get there."""
    class_count = len(city.needs.urgency)
    counted = patients.freed_h < HOURS
    operated_h = histories.operated_h + histories.sent_out * city.pace.transfer_round_trip_h / 2
    # These four are deadline × patient.
    deadline_h = patients.freed_h + city.needs.deadline_h[patients.injury].T
    is_due = np.array([counted, counted & patients.needs_surgery])
    is_late = is_due & (np.array([histories.seen_h, operated_h]) > deadline_h)
    cause = np.array([_main_cause(city, patients, histories, hours) for hours in deadline_h])

    def by_class(marked: Bools) -> Floats:
        return np.array([np.bincount(patients.injury[row], minlength=class_count) for row in marked], dtype=float).T

    of_class = [counted & (patients.injury == injury) for injury in range(class_count)]
    wait_min = 60 * (histories.seen_h - patients.freed_h)
    trip_min = 60 * histories.drive_h
    has_arrived = np.isfinite(histories.arrived_h)
    is_operated = histories.operated_h < HOURS
    return Tally(
        due=by_class(is_due),
        in_time=by_class(is_due & ~is_late),
        late_by_cause=np.stack([by_class(is_late & (cause == number)) for number in range(len(CAUSES))], axis=-1),
        median_minutes_to_be_seen=np.array([_median(wait_min[rows]) for rows in of_class]),
        mean_trip_minutes=np.array([_mean(trip_min[rows & has_arrived]) for rows in of_class]),
        cared_for_in_time=float((counted & ~is_late.any(axis=0)).sum()),
        ambulance_trips=float((histories.trips_begun_h < HOURS).sum()),
        operations=float((is_operated & ~histories.sent_out).sum()),
        awaiting_surgery=float((is_due[1] & ~is_operated).sum()),
        sent_out=float((is_operated & histories.sent_out).sum()),
    )


def _median(values: Floats) -> float:
    middle = float(np.median(values)) if len(values) else np.nan
    return middle if np.isfinite(middle) else np.nan


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else np.nan


def _steps_h(patients: Patients, histories: Histories) -> Floats:
    """Step × patient: when they were freed, left home, arrived, were seen, queued for a theatre, and left the queue."""
    steps = histories.left_home_h, histories.arrived_h, histories.seen_h, histories.at_theatre_h, histories.operated_h
    return np.array([patients.freed_h, *steps])


def _main_cause(city: City, patients: Patients, histories: Histories, deadline_h: Floats) -> Ints:
    """For each patient, the place in ``CAUSES`` of what took up most of their time before a deadline."""
    spent_h = np.diff(np.minimum(_steps_h(patients, histories), deadline_h), axis=0)
    cause = spent_h.argmax(axis=0)
    without_site_h = np.minimum(histories.ready_h, deadline_h) - patients.freed_h
    special_causes = {
        "no_road": city.homes.site[patients.home] == NO_SITE,
        "site_shut": (cause == CAUSES.index("transport")) & (without_site_h > spent_h[0] / 2),
        "no_theatre": (cause == CAUSES.index("theatre")) & histories.lacks_theatres,
    }
    return np.select(list(special_causes.values()), [CAUSES.index(name) for name in special_causes], cause)


def hourly_states(city: City, patients: Patients, histories: Histories) -> Floats:
    """``STATES`` × hour: where everyone is at each whole hour from 0 to 72."""
    freed_h, left_h, arrived_h, seen_h, at_theatre_h, operated_h = _steps_h(patients, histories)
    never = np.full(len(freed_h), np.inf)
    everyone = np.ones(len(freed_h), dtype=bool)
    spells = {  # who, from when, and until when
        "not_freed": (everyone, -never, freed_h),
        "no_road": (everyone, freed_h, histories.ready_h),
        "transport": (everyone, histories.ready_h, left_h),
        "trip": (everyone, left_h, arrived_h),
        "reception": (everyone, arrived_h, seen_h),
        "transfer": (patients.needs_surgery, seen_h, at_theatre_h),
        "theatre": (everyone, at_theatre_h, operated_h),
        "seen": (~patients.needs_surgery, seen_h, never),
        "operated": (~histories.sent_out, operated_h, never),
        "sent_out": (histories.sent_out, operated_h, never),
    }
    return np.vstack([_present(np.where(spells[state][0], 0, NO_SITE), *spells[state][1:], 1) for state in STATES])


def hourly_queues(city: City, patients: Patients, histories: Histories) -> Floats:
    """``QUEUES`` × site × hour. Someone who needs surgery elsewhere counts at their first site until they get there."""
    count = len(city.sites.is_field)
    surgical_site = np.where(patients.needs_surgery, histories.site, NO_SITE)
    leaves_region_h = np.where(histories.sent_out, histories.operated_h, np.inf)
    at_first_site = _present(histories.site, histories.arrived_h, histories.at_theatre_h, count)
    before_transfer = _present(surgical_site, histories.seen_h, histories.at_theatre_h, count)
    return np.array(
        [
            _present(histories.site, histories.arrived_h, histories.seen_h, count),
            before_transfer + _present(histories.theatre_site, histories.at_theatre_h, histories.operated_h, count),
            at_first_site + _present(histories.theatre_site, histories.at_theatre_h, leaves_region_h, count),
        ]
    )


def _present(place: Ints, from_h: Floats, until_h: Floats, place_count: int) -> Floats:
    """Place × hour: the patients who are there at each whole hour. One whose place is ``NO_SITE`` is nowhere."""
    changes = np.zeros((place_count, HOURS + 2))
    is_somewhere = place != NO_SITE
    for hours, change in ((from_h, 1), (until_h, -1)):
        first_whole_hour = np.ceil(hours[is_somewhere].clip(0, HOURS + 1)).astype(int)
        np.add.at(changes, (place[is_somewhere], first_whole_hour), change)
    return changes.cumsum(axis=1)[:, :-1]
