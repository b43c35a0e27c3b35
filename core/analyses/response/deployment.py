"""Share the ambulances, the teams and the further theatres out among the sites, hour by hour."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from .city import NO_SITE, City, Resources


@dataclass(frozen=True, kw_only=True)
class Shift:
    """What changes at one hour. The arrays are per site."""

    hour: float
    new_ambulances: Ints
    new_transfer_vehicles: int
    reception_per_h: Floats  # in all, from then on
    theatres: Floats  # likewise


@dataclass(frozen=True, kw_only=True)
class Deployment:
    """Where the resources are, and from when."""

    shifts: list[Shift]  # the first is at hour 0
    opens_h: Floats  # per site; infinite for a field hospital that never gets a team
    part: Ints  # per site: those that roads join have the same number
    follow_plan_share: float


def deploy(city: City, resources: Resources) -> Deployment:
    """Send each resource where the load is greatest for what is there already.

    Every field hospital gets one team before any gets a second, and it opens only once it has one.
    """
    sites = city.sites
    load, surgery_load = _expected_loads(city, resources.follow_plan_share)
    part = np.isfinite(sites.between_h).argmax(axis=1)
    # Ambulances start from the hospitals, or from the field hospitals of a part of the town that has none.
    is_station = ~sites.is_field | ~np.isin(part, part[~sites.is_field])
    station_load = is_station * np.bincount(part, load)[part] / np.bincount(part, is_station)[part]

    at_start = [0, resources.ambulances, resources.teams, resources.more_theatres, resources.transfer_vehicles]
    ambulances, teams = np.zeros((2, len(load)))
    theatres = sites.theatres
    opens_h = np.where(sites.is_field, np.inf, 0.0)
    shifts = []
    for hour, *counts in (at_start, *city.reinforcements.tolist()):
        ambulance_count, team_count, theatre_count, vehicle_count = map(int, counts)
        new_ambulances = _shared_out(ambulance_count, np.where(is_station, station_load, np.nan), ambulances)
        ambulances = ambulances + new_ambulances
        teams = teams + _shared_out(team_count, np.where(sites.is_field, load, np.nan), teams)
        theatres = theatres + _shared_out(theatre_count, np.where(sites.is_field, np.nan, surgery_load), theatres)
        opens_h = np.where(teams > 0, np.minimum(opens_h, max(hour, resources.field_opens_h)), opens_h)
        shifts.append(
            Shift(
                hour=hour,
                new_ambulances=new_ambulances,
                new_transfer_vehicles=vehicle_count,
                reception_per_h=sites.reception_per_h + teams * city.pace.team_patients_per_h,
                theatres=theatres,
            )
        )
    return Deployment(shifts=shifts, opens_h=opens_h, part=part, follow_plan_share=resources.follow_plan_share)


def _expected_loads(city: City, follow_plan_share: float) -> tuple[Floats, Floats]:
    """Per site: the patients to expect once all are open, and those of them who need surgery."""
    homes = city.homes
    has_road = homes.site != NO_SITE
    strays = (1 - city.needs.by_ambulance[homes.injury]) * (1 - follow_plan_share) * (homes.nearest_hospital != NO_SITE)
    site = np.append(homes.site, homes.nearest_hospital).clip(0)
    people = np.tile(homes.people * has_road, 2) * np.append(1 - strays, strays)
    surgery_share = np.tile(city.needs.surgery_share[homes.injury], 2)
    count = len(city.sites.is_field)
    load = np.bincount(site, people, count).astype(float)
    surgery_load = np.bincount(site, people * surgery_share, count).astype(float)
    return load, surgery_load


def _shared_out(count: int, load: Floats, present: Floats) -> Ints:
    """Give out some units one by one, each to the site with the most load for what it has.

    A site that has nothing goes first, and of those the busiest. One whose load is NaN gets none.
    """
    given = np.zeros(len(load), dtype=int)

    def claim(site: int) -> tuple[bool, float, int]:
        held = present[site] + given[site]
        return bool(held), -load[site] / (held or 1), site

    claims = sorted(map(claim, np.flatnonzero(~np.isnan(load)).tolist()))
    for _ in range(count if claims else 0):
        *_, site = claims[0]
        given[site] += 1
        heapq.heapreplace(claims, claim(site))
    return given
