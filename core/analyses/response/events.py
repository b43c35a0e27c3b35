"""Play one run out, event by event.

This is a small event queue of our own, because the levers and the search take over a thousand runs. Patients, sites
and origins are plain numbers, and all data is in lists, which are quicker than arrays to read one entry at a time.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heapify, heappop, heappush

import numpy as np

from ...arrays import Bools, Floats, Ints
from .city import NO_SITE, City
from .deployment import Deployment
from .patients import Patients

_PATIENTS_PER_TRANSFER_VEHICLE = 2
_HOSPITALS_CONSIDERED = 8  # the nearest, for a patient who needs surgery elsewhere

_Waiting = tuple[int, float, int]  # a patient's urgency, since when they wait, and their number


@dataclass(frozen=True, kw_only=True)
class Histories:
    """When each patient reached each step. A step that was not reached is at infinity.

    One who needs surgery has ``at_theatre_h`` once they queue for a theatre, which may be after a second trip.
    """

    ready_h: Floats  # when they were freed and had an open site to go to
    left_home_h: Floats
    arrived_h: Floats
    seen_h: Floats
    at_theatre_h: Floats
    operated_h: Floats  # when the operation began, or when they left the region for it
    sent_out: Bools
    site: Ints  # where they were seen
    theatre_site: Ints
    lacks_theatres: Bools  # they queue at a site that never has any
    drive_h: Floats  # of their first trip
    trips_begun_h: Floats  # of every trip of an ambulance


class _Station:
    """A reception or a set of theatres: some servers, and the queue for them."""

    __slots__ = ("free", "per_h", "queue", "servers", "service_h")

    def __init__(self) -> None:
        self.queue: list[_Waiting] = []
        self.servers = 0
        self.free = 0
        self.per_h = 0.0
        self.service_h = math.inf

    def staff(self, per_h: float, *, per_server_h: float) -> None:
        """Set the patients an hour that it serves. Part of a server counts as a whole one, and slows them all."""
        servers = math.ceil(per_h / per_server_h - 1e-9)
        self.free += servers - self.servers
        self.servers = servers
        self.per_h = per_h
        self.service_h = servers / per_h if servers else math.inf

    def hours_to_clear(self, others: int = 0) -> float:
        """About how long a newcomer would wait, if these others came first."""
        return max(len(self.queue) + others - self.free + 1, 0) / self.per_h if self.servers else math.inf


class Simulator:
    """Plays out runs of one city with one deployment of its resources."""

    def __init__(self, city: City, deployment: Deployment) -> None:
        sites = city.sites
        self.city = city
        self.deployment = deployment
        self.part = deployment.part.tolist()
        self.opens_h = deployment.opens_h.tolist()
        # An ambulance is called to a *spot*: an origin or, numbered after those, a site.
        self.origin_count = len(sites.to_origin_h)
        to_spot_h = np.vstack([sites.to_origin_h, sites.between_h.T])
        self.to_spot_h = to_spot_h.tolist()
        self.nearest_sites = np.argsort(to_spot_h, axis=1, kind="stable").tolist()
        self.between_h = sites.between_h.tolist()
        self.onward_hospitals = [
            [self._hospitals_near(site, admits) for admits in sites.admits.T] for site in range(len(self.part))
        ]

    def _hospitals_near(self, site: int, admits: Bools) -> list[int]:
        sites = self.city.sites
        has_theatres = self.deployment.shifts[-1].theatres > 0
        hospitals = np.flatnonzero(admits & has_theatres & np.isfinite(sites.between_h[site]))
        return list(
            hospitals[np.argsort(sites.between_h[site, hospitals], kind="stable")][:_HOSPITALS_CONSIDERED].tolist()
        )

    def run(self, patients: Patients, *, until_h: float = math.inf) -> Histories:
        """What happens to these patients, up to an hour or until nothing more does."""
        return _Run(self, patients).play(until_h)


class _Run:
    """The state of one run. Each method that begins with ``_on`` handles one kind of event."""

    def __init__(self, simulator: Simulator, patients: Patients) -> None:
        city = simulator.city
        homes = city.homes
        self._map = simulator
        self._pace = city.pace
        self._patients = patients
        self._now = 0.0
        self._events: list[tuple[float, int, Callable[[int], None], int]] = []
        self._order = itertools.count()  # so that events of one moment happen in the order of their making

        self._injury = patients.injury.tolist()
        self._urgency = city.needs.urgency[patients.injury].tolist()
        self._needs_surgery = patients.needs_surgery.tolist()
        self._spot = homes.origin[patients.home].tolist()
        self._nearest_hospital = homes.nearest_hospital[patients.home].tolist()
        self._nearest_drive_h = homes.nearest_drive_h[patients.home].tolist()

        site_count = len(simulator.part)
        self._receptions = [_Station() for _ in range(site_count)]
        self._theatres = [_Station() for _ in range(site_count)]
        self._on_the_way_to_theatre = [0] * site_count
        self._idle_ambulances = [0] * site_count
        self._idle_in_part = [0] * site_count
        self._calls_in_part: list[list[_Waiting]] = [[] for _ in range(site_count)]
        self._idle_vehicles = 0

        count = len(patients.home)
        self._seen_h = [math.inf] * count
        self._at_theatre_h = [math.inf] * count
        self._operated_h = [math.inf] * count
        self._sent_out = [False] * count
        self._theatre_site = [NO_SITE] * count
        self._trips_begun_h: list[float] = []

    def play(self, until_h: float) -> Histories:
        first_events = self._set_out()
        events = self._events
        events += [(shift.hour, -1, self._on_shift, number) for number, shift in enumerate(self._map.deployment.shifts)]
        heapify(events)
        # The patients' first events are sorted already, and keeping them out of the heap keeps that small.
        for hour, patient, is_call in (*first_events, (math.inf, NO_SITE, False)):
            while events and events[0][0] <= min(hour, until_h):
                self._now, _, handle, subject = heappop(events)
                handle(subject)
            if hour > until_h or hour == math.inf:
                break
            self._now = hour
            if is_call:
                self._call_ambulance(patient)
            else:
                self._on_arrival(patient)
        theatre_site = np.array(self._theatre_site, dtype=int)
        return Histories(
            ready_h=self._ready_h,
            left_home_h=np.array(self._left_home_h),
            arrived_h=np.array(self._arrived_h),
            seen_h=np.array(self._seen_h),
            at_theatre_h=np.array(self._at_theatre_h),
            operated_h=np.array(self._operated_h),
            sent_out=np.array(self._sent_out, dtype=bool),
            site=np.array(self._site, dtype=int),
            theatre_site=theatre_site,
            lacks_theatres=self._map.deployment.shifts[-1].theatres[theatre_site] == 0,
            drive_h=np.array(self._drive_h),
            trips_begun_h=np.array(self._trips_begun_h),
        )

    def _set_out(self) -> list[tuple[float, int, bool]]:
        """Choose where the private drivers go, and list each patient's first event: a call, or an arrival by car.

        Someone who can reach no hospital stays at home until their field hospital opens.
        """
        patients = self._patients
        deployment = self._map.deployment
        homes = self._map.city.homes
        planned = homes.site[patients.home]
        nearest = homes.nearest_hospital[patients.home]
        opens_h = np.where(planned == NO_SITE, np.inf, deployment.opens_h[planned])
        ready_h = np.where(nearest == NO_SITE, np.maximum(patients.freed_h, opens_h), patients.freed_h)
        strays = (patients.reluctance >= deployment.follow_plan_share) | (ready_h < opens_h)
        to_nearest = strays & (nearest != NO_SITE) & ~patients.by_ambulance
        drive_h = np.where(to_nearest, homes.nearest_drive_h[patients.home], homes.drive_h[patients.home])
        left_home_h = np.where(patients.by_ambulance, np.inf, ready_h)

        self._ready_h = ready_h
        self._site = np.where(to_nearest, nearest, planned).tolist()
        self._drive_h = drive_h.tolist()
        self._left_home_h = left_home_h.tolist()
        self._arrived_h = (left_home_h + drive_h).tolist()
        first_h = np.where(patients.by_ambulance, ready_h, left_home_h + drive_h)
        order = np.argsort(first_h, kind="stable")
        return list(zip(first_h[order].tolist(), order.tolist(), patients.by_ambulance[order].tolist(), strict=True))

    def _schedule(self, hour: float, handle: Callable[[int], None], subject: int) -> None:
        if hour < math.inf:
            heappush(self._events, (hour, next(self._order), handle, subject))

    def _on_shift(self, number: int) -> None:
        """Put the first resources, or some reinforcements, to work."""
        shift = self._map.deployment.shifts[number]
        for site, (reception, theatres) in enumerate(zip(self._receptions, self._theatres, strict=True)):
            reception.staff(float(shift.reception_per_h[site]), per_server_h=self._pace.team_patients_per_h)
            theatres.staff(
                float(shift.theatres[site]) * self._pace.operations_per_h, per_server_h=self._pace.operations_per_h
            )
            self._see_patients(site)
            self._operate(site)
            for _ in range(shift.new_ambulances[site]):
                self._on_ambulance_free(site)
        for _ in range(shift.new_transfer_vehicles):
            self._on_vehicle_back(0)

    # The ambulances.

    def _call_ambulance(self, patient: int) -> None:
        """Send the nearest idle ambulance that can reach the patient, or else let them wait for one."""
        part = self._map.part[self._site[patient]]
        if not self._idle_in_part[part]:
            heappush(self._calls_in_part[part], (self._urgency[patient], self._now, patient))
            return
        for site in self._map.nearest_sites[self._spot[patient]]:
            if self._idle_ambulances[site] and self._map.part[site] == part:
                self._idle_ambulances[site] -= 1
                self._idle_in_part[part] -= 1
                self._fetch(patient, site)
                return

    def _on_ambulance_free(self, site: int) -> None:
        part = self._map.part[site]
        if self._calls_in_part[part]:
            self._fetch(heappop(self._calls_in_part[part])[-1], site)
        else:
            self._idle_ambulances[site] += 1
            self._idle_in_part[part] += 1

    def _fetch(self, patient: int, from_site: int) -> None:
        """Drive empty to a patient, load them, drive them to care, and hand them over. Each takes half the handling."""
        self._trips_begun_h.append(self._now)
        half_handling_h = self._pace.handling_h / 2
        site = self._site[patient]
        empty_drive_h = self._map.to_spot_h[self._spot[patient]][from_site]
        if empty_drive_h == math.inf:  # the only way leads through the grounds of the patient's own site
            empty_drive_h = self._map.between_h[from_site][site] + self._drive_h[patient]
        reached_h = self._now + empty_drive_h
        leaves_h = reached_h + half_handling_h
        if self._seen_h[patient] < math.inf:
            destination = self._best_hospital(patient)
            self._theatre_site[patient] = destination
            self._on_the_way_to_theatre[destination] += 1
            arrives_h = leaves_h + self._map.between_h[site][destination]
            self._schedule(arrives_h, self._on_transferred, patient)
        else:
            if leaves_h < self._map.opens_h[site] and self._nearest_hospital[patient] != NO_SITE:
                site = self._site[patient] = self._nearest_hospital[patient]
                self._drive_h[patient] = self._nearest_drive_h[patient]
            destination = site
            self._left_home_h[patient] = reached_h
            arrives_h = self._arrived_h[patient] = leaves_h + self._drive_h[patient]
            self._schedule(arrives_h, self._on_arrival, patient)
        self._schedule(arrives_h + half_handling_h, self._on_ambulance_free, destination)

    def _best_hospital(self, patient: int) -> int:
        """The hospital at which a patient would be operated on soonest, judging by its queue and the drive."""
        site = self._site[patient]
        drive_h = self._map.between_h[site]
        return min(
            self._map.onward_hospitals[site][self._injury[patient]],
            key=lambda to: drive_h[to] + self._theatres[to].hours_to_clear(self._on_the_way_to_theatre[to]),
        )

    # The receptions.

    def _on_arrival(self, patient: int) -> None:
        site = self._site[patient]
        reception = self._receptions[site]
        heappush(reception.queue, (self._urgency[patient], self._now, patient))
        if reception.free:
            self._see_patients(site)

    def _see_patients(self, site: int) -> None:
        reception = self._receptions[site]
        while reception.free and reception.queue:
            reception.free -= 1
            patient = heappop(reception.queue)[-1]
            self._seen_h[patient] = self._now
            self._schedule(self._now + reception.service_h, self._on_examined, patient)

    def _on_examined(self, patient: int) -> None:
        """Free the doctor, and pass on a patient who needs surgery: to a theatre here, or by ambulance to one."""
        site = self._site[patient]
        reception = self._receptions[site]
        reception.free += 1
        if reception.queue:
            self._see_patients(site)
        if not self._needs_surgery[patient]:
            return
        if self._theatres[site].servers or not self._map.onward_hospitals[site][self._injury[patient]]:
            self._queue_for_theatre(patient, site)
        else:
            self._spot[patient] = self._map.origin_count + site
            self._call_ambulance(patient)

    # The theatres, and the vehicles that take patients out of the region.

    def _on_transferred(self, patient: int) -> None:
        site = self._theatre_site[patient]
        self._on_the_way_to_theatre[site] -= 1
        self._queue_for_theatre(patient, site)

    def _queue_for_theatre(self, patient: int, site: int) -> None:
        self._theatre_site[patient] = site
        self._at_theatre_h[patient] = self._now
        heappush(self._theatres[site].queue, (self._urgency[patient], self._now, patient))
        self._operate(site)
        if self._idle_vehicles and self._is_worth_leaving(site):
            self._idle_vehicles -= 1
            self._send_out(site)

    def _operate(self, site: int) -> None:
        theatres = self._theatres[site]
        while theatres.free and theatres.queue:
            theatres.free -= 1
            self._operated_h[heappop(theatres.queue)[-1]] = self._now
            self._schedule(self._now + theatres.service_h, self._on_operation_over, site)

    def _on_operation_over(self, site: int) -> None:
        self._theatres[site].free += 1
        self._operate(site)

    def _is_worth_leaving(self, site: int) -> bool:
        """Whether the last in a site's queue would reach a theatre outside the region sooner than one here."""
        theatres = self._theatres[site]
        return bool(theatres.queue) and theatres.hours_to_clear(-1) > self._pace.transfer_round_trip_h / 2

    def _on_vehicle_back(self, _: int) -> None:
        """Send the vehicle for the most urgent patient who waits at any site with a long queue, or let it stand."""
        sites = [site for site in range(len(self._theatres)) if self._is_worth_leaving(site)]
        if sites:
            self._send_out(min(sites, key=lambda site: self._theatres[site].queue[0]))
        else:
            self._idle_vehicles += 1

    def _send_out(self, site: int) -> None:
        queue = self._theatres[site].queue
        for _ in range(min(_PATIENTS_PER_TRANSFER_VEHICLE, len(queue))):
            patient = heappop(queue)[-1]
            self._operated_h[patient] = self._now
            self._sent_out[patient] = True
        self._schedule(self._now + self._pace.transfer_round_trip_h, self._on_vehicle_back, 0)
