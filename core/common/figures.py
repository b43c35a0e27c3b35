"""The figures of a plan, as ``summary.json`` holds them. docs/outputs.md explains each one.

People are counted over the whole horizon. A figure that has no value, such as the mean trip of nobody, is NaN here and
null in the file.
"""

from __future__ import annotations

from typing import TypedDict


class Groups(TypedDict):
    """Every injured person is in exactly one of these."""

    served: float
    late: float
    without_place: float
    cut_off: float


class TripMeasures(TypedDict):
    """How some people fare. The shares are of all of them, and the minutes are over those who are carried."""

    share_served: float
    share_in_time: float
    outcome: Groups
    people_in_time: float
    mean_minutes: float
    p95_minutes: float
    worst_minutes: float
    worst_area: str | None
    minutes_to_full_care: float
    at_hospitals: float
    at_field_hospitals: float
    no_road_onward: float
    gini_minutes: float
    gini_distance: float


class ClassMeasures(TripMeasures):
    injured: float
    unreachable: float
    window_min: float
    field_penalty_min: float
    lateness_min: float


class OpenSite(TypedDict):
    site_id: int
    source_id: str
    name: str
    load: float
    capacity: float


class Measures(TripMeasures):
    """Of the plan, or of a plan that it is compared with."""

    cost: float
    cost_parts: dict[str, float]
    open_sites: list[OpenSite]
    overflow: float
    active_hospital_share: float
    hospital_utilisation: float
    field_hospital_utilisation: float
    opened_share: float
    mean_congestion_ratio: float
    own_delay_minutes: float
    weighted_minutes_to_full_care: float
    mean_p_open: float | None
    ambulances_needed: float
    ambulances_needed_in_12_hours: float
    classes: dict[str, ClassMeasures]


class Blockage(TypedDict):
    bridges: int
    bridges_shut: float
    streets_blocked: float


class Arrivals(TypedDict):
    last_minute: float
    shares: dict[str, list[float]]


class Summary(Measures):
    version: int
    name: str
    preset: str
    overrides: list[str]
    door_to_door: bool
    cells: int
    cell_km2: float | None
    status: str
    lower_bound: float
    gap: float
    backend: str
    injured: dict[str, float]
    unreachable: dict[str, float]
    no_room: dict[str, float]
    cut_off_before: dict[str, float]
    unreachable_areas: list[str]
    areas: int
    periods: int
    magnitude: float | None
    gamma: float | None
    estimated: bool
    pga_g: list[float]
    blockage: Blockage | None
    arrivals: Arrivals
    given: Measures | None
    baselines: dict[str, Measures]
