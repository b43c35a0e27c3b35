"""The figures of a plan, as ``summary.json`` holds them. docs/outputs.md explains each one.

People are counted over the whole horizon. A figure that has no value, such as the mean trip of nobody, is NaN here and
null in the file.
"""

from __future__ import annotations

from typing import Any, TypedDict


class Groups(TypedDict):
    """People by what becomes of them. Every injured person is in exactly one of these groups."""

    served: float  # have a place, and are driven there within their class's window
    late: float  # have a place, but the drive is longer
    without_place: float  # are beyond a hospital's free beds, or are left out for lack of room
    cut_off: float  # have no road to any site


class TripMeasures(TypedDict):
    """How some people fare. The shares are of all of them, and the minutes are over those who are carried."""

    share_served: float
    share_in_time: float  # whose drive is within the window, whether they find a place or not
    outcome: Groups
    people_in_time: float
    mean_minutes: float
    p95_minutes: float
    worst_minutes: float
    worst_area: str | None
    minutes_to_full_care: float  # the mean, with any transfer from a field hospital to a permanent one
    at_hospitals: float
    at_field_hospitals: float
    no_road_onward: float  # people who need such a transfer, but have no road for it
    gini_minutes: float  # 0 if all trips take equally long
    gini_distance: float


class ClassMeasures(TripMeasures):
    """How one injury class fares."""

    injured: float
    unreachable: float
    window_min: float  # the time within which the class should arrive
    field_penalty_min: float  # the least time of a transfer; 0 if a field hospital gives full care
    lateness_min: float  # the worst of the class


class OpenSite(TypedDict):
    """A field hospital that a plan opens."""

    site_id: int
    source_id: str
    name: str
    load: float  # patients
    capacity: float


class Measures(TripMeasures):
    """The measures of the plan, or of a plan that it is compared with."""

    cost: float
    cost_parts: dict[str, float]
    open_sites: list[OpenSite]
    overflow: float  # admissions beyond the hospitals' free beds
    active_hospital_share: float  # of the hospitals, those that receive anyone
    hospital_utilisation: float
    field_hospital_utilisation: float
    opened_share: float  # of the candidates
    mean_congestion_ratio: float
    own_delay_minutes: float  # what the plan's ambulance traffic adds to the mean trip
    weighted_minutes_to_full_care: float
    mean_p_open: float | None  # the chance that a person's route is not blocked
    ambulances_needed: float
    ambulances_needed_in_12_hours: float
    classes: dict[str, ClassMeasures]


class FaultPosition(TypedDict):
    """Where the nearest fault, or the epicentre, lies from the nearest of the areas."""

    is_epicentre: bool
    distance_km: float
    bearing_deg: float  # clockwise from north


class Blockage(TypedDict):
    """The number of bridges, and how many bridges and streets we expect to be blocked."""

    bridges: int
    bridges_shut: float
    streets_blocked: float


class TrafficFigures(TypedDict):
    """How many times as long the other traffic takes as on empty roads, ordinarily and after the earthquake."""

    model: str  # share, equilibrium or field
    gap: float | None  # the equilibrium's relative gap
    ordinary_slowdown: float
    slowdown: float


class Arrivals(TypedDict):
    """For each class, the share that has reached a place by each of some even steps from 0 to ``last_minute``."""

    last_minute: float
    shares: dict[str, list[float]]


class Summary(Measures):
    """The plan's measures, together with what is known of its study, its search and its rivals."""

    version: int
    name: str
    preset: str
    overrides: list[str]  # the keys that differ from the preset
    choices: dict[str, list[str]]  # the names of the sites and the roads that the user has set by hand, by kind
    door_to_door: bool  # whether times count from each door, or from one point in each area
    cells: int  # how many groups of streets the routes start from
    cell_km2: float | None
    status: str
    lower_bound: float
    gap: float
    backend: str
    injured: dict[str, float]
    unreachable: dict[str, float]  # by class: all who are not in the plan
    no_room: dict[str, float]  # by class: those of the unreachable who reach only full sites
    cut_off_before: dict[str, float]  # by class: those of the unreachable who had no road even before the earthquake
    unreachable_areas: list[str]
    areas: int
    periods: int  # the hours of the rescue
    magnitude: float | None
    mechanism: str
    kind: str
    depth_km: float | None
    fault: FaultPosition | None
    gamma: float | None
    estimated: bool  # whether the injured are our estimate
    injured_by_hazus: float | None  # in all, for comparison, if the blend has estimated the injured
    pga_g: list[float]  # the least and the most shaking of any street
    blockage: Blockage | None
    traffic: TrafficFigures
    traffic_delay_minutes: float  # what the other traffic adds to the mean trip
    keep_clear: list[dict[str, Any]]  # the rows of the layer of that name
    arrivals: Arrivals
    given: Measures | None  # the user's present plan
    baselines: dict[str, Measures]
