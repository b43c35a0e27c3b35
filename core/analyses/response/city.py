"""All that a simulation depends on, as plain arrays that a worker can read without the study's files.

Only the sites that are open are here, and they are numbered from 0. An *origin* is a group of nearby homes.
"""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Bools, Floats, Ints
from ...common.words.response_tables import HOURS

NO_SITE = -1


@dataclass(frozen=True, kw_only=True)
class Homes:
    """A row for each door, injury class and planned site. Those who are cut off have no site."""

    people: Floats
    injury: Ints
    origin: Ints
    site: Ints
    drive_h: Floats
    nearest_hospital: Ints  # that admits the class; or none
    nearest_drive_h: Floats


@dataclass(frozen=True, kw_only=True)
class Sites:
    """The hospitals and the open field hospitals, and the drives between them and the homes."""

    is_field: Bools
    admits: Bools  # site × class
    places: Floats
    reception_per_h: Floats  # the patients that a hospital can see; 0 at a field hospital, which needs a team
    theatres: Floats  # that work, which need not be a whole number
    between_h: Floats  # from site × to site; infinite where no road leads
    to_origin_h: Floats  # origin × site: an empty ambulance's drive


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What the patients need, with one entry for each injury class."""

    urgency: Ints  # 0 goes first
    by_ambulance: Floats
    surgery_share: Floats
    deadline_h: Floats  # class × 2: to be seen and to be operated on, from being freed


@dataclass(frozen=True, kw_only=True)
class Pace:
    """How quickly people are freed, and how long each piece of work takes."""

    early_share: float
    early_h: float
    late_h: float
    handling_h: float
    team_patients_per_h: float
    operations_per_h: float  # in one theatre
    transfer_round_trip_h: float


@dataclass(frozen=True, kw_only=True)
class Resources:
    """What the city has at the start. The levers and the search for what it would take vary these."""

    ambulances: int
    teams: int
    more_theatres: int  # beyond the hospitals' own
    transfer_vehicles: int
    field_opens_h: float
    follow_plan_share: float


@dataclass(frozen=True, kw_only=True)
class City:
    """One plan of a city, ready to be simulated."""

    homes: Homes
    sites: Sites
    needs: Needs
    pace: Pace
    resources: Resources
    reinforcements: Floats  # sorted by hour; each row is the hour, ambulances, teams, theatres and transfer vehicles

    @property
    def last_deadline_h(self) -> float:
        """When the deadlines of all who were freed in the first 72 hours have passed."""
        return HOURS + float(self.needs.deadline_h.max())
