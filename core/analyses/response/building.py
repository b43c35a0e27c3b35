"""Turn a plan and its study into the city that is simulated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from ...arrays import Floats, Ints
from ...common.events import Monitor
from ...common.messages import QuakeCareError, listing
from ...planning.scene import Scene
from ...results.journeys import Journeys
from ...study.response import AMBULANCES_PER_PERSON, CLASS_NEEDS, Response, usual_needs
from ...study.schema import InjuryClasses
from .city import NO_SITE, City, Homes, Needs, Pace, Resources, Sites

_SITES_PER_SEARCH = 16  # the times from all doors to more sites at once would take much memory


@dataclass(frozen=True, kw_only=True)
class _Drives:
    """The minutes from the homes to the open sites."""

    from_origin: Floats  # origin × site
    nearest_hospital: Ints  # door × class
    to_nearest_hospital: Floats
    nearest_site: Ints  # of either kind
    to_nearest_site: Floats


def city_of(journeys: Journeys, monitor: Monitor) -> tuple[City, Ints]:
    """The city under one plan, and the row among the inputs' sites of each of its sites."""
    scene = journeys.scene
    response = scene.study.response
    in_problem = journeys.situation.problem.sites
    rows = np.union1d(in_problem[~scene.inputs.temporary[in_problem]], in_problem[journeys.plan.open]).astype(int)
    drives = _drives_to(journeys, rows)
    between_min = np.array([journeys.travel.to_nearest(rows[[site]])[rows] for site in range(len(rows))]).T
    np.fill_diagonal(between_min, 0)
    # A site may have entrances on both sides of a closure. An ambulance can then pass through it.
    through_sites_min = csgraph.floyd_warshall(csgraph.csgraph_from_dense(between_min, null_value=np.inf))
    between_min = np.where(np.isfinite(between_min), between_min, through_sites_min)
    is_field = scene.inputs.temporary[rows]
    reception_per_h, theatres = _hospital_capacities(scene.inputs.sites.iloc[rows], response)
    city = City(
        homes=_homes(journeys, rows, drives),
        sites=Sites(
            is_field=is_field,
            admits=scene.inputs.admits[rows],
            places=scene.state.places[rows],
            reception_per_h=reception_per_h,
            theatres=theatres,
            between_h=between_min / 60,
            to_origin_h=drives.from_origin / 60,  # we assume that the way out takes as long as the way back
        ),
        needs=_needs(scene.study.classes, monitor),
        pace=Pace(
            early_share=response.early_share,
            early_h=response.early_h,
            late_h=response.late_h,
            handling_h=scene.study.rescue.handling_min / 60,
            team_patients_per_h=response.team_patients_per_day / 24,
            operations_per_h=response.operations_per_day / 24,
            transfer_round_trip_h=response.transfer_round_trip_h,
        ),
        resources=Resources(
            ambulances=_ambulances(scene, monitor),
            teams=int(is_field.sum()) if response.teams is None else response.teams,
            more_theatres=0,
            transfer_vehicles=response.transfer_vehicles,
            field_opens_h=response.field_opens_h,
            follow_plan_share=response.follow_plan_share,
        ),
        reinforcements=np.array(
            sorted(
                [one.hour, one.ambulances, one.teams, one.theatres, one.transfer_vehicles]
                for one in response.reinforcements
            ),
            dtype=float,
        ).reshape(-1, 5),
    )
    return city, rows


def _drives_to(journeys: Journeys, rows: Ints) -> _Drives:
    """Time every door to every open site, and keep only the means for each origin and the nearest sites."""
    scene = journeys.scene
    doors = scene.doors
    all_doors = np.arange(len(doors.origin))
    admits = scene.inputs.admits[rows]
    allowed = np.array([admits & ~scene.inputs.temporary[rows, None], admits])  # hospitals or all × site × class
    nearest = np.full((2, len(all_doors), admits.shape[1]), NO_SITE)
    least_min = np.full(nearest.shape, np.inf)
    from_origin = np.zeros((len(scene.network.origins.area), len(rows)))
    for first in range(0, len(rows), _SITES_PER_SEARCH):
        some_minutes = journeys.travel.from_doors(all_doors, rows[first : first + _SITES_PER_SEARCH])
        for site, minutes in enumerate(some_minutes.T, first):
            from_origin[:, site] = np.bincount(doors.origin, doors.share * minutes, len(from_origin))
            is_nearer = allowed[:, None, site] & (minutes[:, None] < least_min)
            nearest[is_nearer] = site
            least_min = np.where(is_nearer, minutes[:, None], least_min)
    return _Drives(
        from_origin=from_origin,
        nearest_hospital=nearest[0],
        to_nearest_hospital=least_min[0],
        nearest_site=nearest[1],
        to_nearest_site=least_min[1],
    )


def _homes(journeys: Journeys, rows: Ints, drives: _Drives) -> Homes:
    """Everyone who is injured: those whom the plan carries, those for whom it has no room, and those cut off.

    Those without room go to the nearest site all the same.
    """
    problem = journeys.situation.problem
    doors = journeys.scene.doors
    rides = journeys.rides
    carried = rides[["door", "injury", "people", "minutes"]].assign(site=np.searchsorted(rows, rides["site_id"]))
    people = problem.no_room[doors.origin] * doors.share[:, None]
    door, injury = np.nonzero(people)
    without_room = pd.DataFrame(
        {
            "door": door,
            "injury": injury,
            "people": people[door, injury],
            "minutes": drives.to_nearest_site[door, injury],
            "site": drives.nearest_site[door, injury],
        }
    )
    cut_off_people = problem.no_road.sum(axis=0)
    cut_off = pd.DataFrame(
        {"door": 0, "injury": range(len(cut_off_people)), "people": cut_off_people, "minutes": np.inf, "site": NO_SITE}
    )
    table = pd.concat([part for part in (carried, without_room, cut_off) if len(part)])
    door, injury, site = table[["door", "injury", "site"]].to_numpy(dtype=int).T
    return Homes(
        people=table["people"].to_numpy(),
        injury=injury,
        origin=doors.origin[door],
        site=site,
        drive_h=table["minutes"].to_numpy() / 60,
        nearest_hospital=np.where(site == NO_SITE, NO_SITE, drives.nearest_hospital[door, injury]),
        nearest_drive_h=drives.to_nearest_hospital[door, injury] / 60,
    )


def _hospital_capacities(sites: pd.DataFrame, response: Response) -> tuple[Floats, Floats]:
    """The patients an hour that each site can see without a team, and its working theatres."""
    if "beds" not in sites:  # the study has no hospital
        return np.zeros(len(sites)), np.zeros(len(sites))
    beds = sites["beds"].fillna(0).to_numpy(dtype=float)
    share_left = sites["share_of_beds_left"].fillna(0).to_numpy(dtype=float)
    stated_theatres = sites["theatres"].to_numpy(dtype=float)
    theatres = np.where(np.isnan(stated_theatres), beds * response.theatres_per_100_beds / 100, stated_theatres)
    reception_per_h = beds * share_left * response.reception_per_100_beds / 100
    return reception_per_h, theatres * np.minimum(response.theatres_working, share_left)


def _needs(classes: InjuryClasses, monitor: Monitor) -> Needs:
    """What each class needs, with the usual values where the study sets none."""
    rows = []
    guessed = []
    for injury in classes:
        usual = usual_needs(injury.name, injury.window_min)
        stated = {key: value for key in usual if (value := getattr(injury, key)) is not None}
        rows.append(usual | stated)
        if injury.name not in CLASS_NEEDS and len(stated) < len(usual):
            guessed.append(injury.name)
    if guessed:
        monitor.warn_of_risk(
            "class_needs_assumed",
            "The study does not say what these classes need, so each is treated as heavy or as moderate cases are, "
            'by its window: {names}. Set their "by_ambulance", "surgery_share" and deadlines.',
            names=listing(guessed),
        )
    table = pd.DataFrame(rows, dtype=float)
    deadline_h = table[["seen_within_h", "operated_within_h"]].to_numpy()
    time_allowed = np.column_stack([deadline_h, [injury.window_min for injury in classes]])
    return Needs(
        urgency=np.unique(time_allowed, axis=0, return_inverse=True)[1].ravel(),
        by_ambulance=table["by_ambulance"].to_numpy(),
        surgery_share=table["surgery_share"].to_numpy(),
        deadline_h=deadline_h,
    )


def _ambulances(scene: Scene, monitor: Monitor) -> int:
    """The study's ambulances, or else the usual number for its population."""
    if scene.study.response.ambulances is not None:
        return scene.study.response.ambulances
    population = scene.inputs.areas["population"]
    if population.isna().any():
        raise QuakeCareError(
            "ambulances_needed",
            'The study has no population from which to assume a fleet. Give the ambulances in "response.ambulances".',
        )
    count = max(round(AMBULANCES_PER_PERSON * population.sum()), 1)
    monitor.warn_of_risk(
        "ambulances_assumed",
        "The study gives no fleet, so we assume {count:,} {count:ambulance|ambulances}, as Istanbul has for so many "
        'people. Set "response.ambulances".',
        count=count,
    )
    return count
