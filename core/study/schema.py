"""The study: its layers and every parameter, each declared once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..common.versions import STUDY_VERSION
from .layers import Areas, Barriers, Candidates, Homes, Hospitals, Layer, Roads, Shaking, Soil, StudyArea, Values, Zones
from .spec import REQUIRED, Assumed, Kind, Role, Shape, choice, declare, integer, number, section, text

BRIDGE_CLASSES = tuple(f"HWB{number}" for number in range(1, 29))
_ROADS_HELP = "An OpenStreetMap file, GraphML or a line layer."
_ROADS_ROLES = (Role.EXTENT, Role.PEOPLE, Role.ROAD_DAMAGE)  # people live along the streets
_AREAS_HELP = "Neighbourhoods and their people."
_AREAS_ROLES = (Role.PEOPLE, Role.SCENARIO)
ACCELERATIONS = ("warm_start", "auxiliary", "fixed_bound", "iterated_bound", "cut_bundles")


@dataclass(frozen=True)
class InjuryClass:
    name: str = text(REQUIRED, "Class", "The class's name, such as `heavy`.")
    window_min: float = number(REQUIRED, 0, 1440, "min", "Window", "The time within which it should reach care.")
    lateness_cost: float = number(
        REQUIRED, 0, 1e9, "per min", "Lateness cost", "Paid for each minute by which its worst trip is late."
    )
    share: float | None = number(None, 0, 1, "share", "Share", "Its part of the injured, with a population field.")
    minute_cost: float = number(0.0, 0, 1e6, "per person-min", "Minute cost", "Paid for each minute of each trip.")
    late_minute_cost: float = number(
        0.0, 0, 1e7, "per person-min", "Late minute cost", "Paid on top, for each minute of a trip beyond the window."
    )
    field_penalty_min: float = number(
        0.0, 0, 1440, "min", "Onward transfer", "What a trip to a field hospital lacks until full care."
    )


InjuryClasses = tuple[InjuryClass, ...]
DEFAULT_CLASSES = (InjuryClass("heavy", 10.0, 60.0, 0.1), InjuryClass("moderate", 30.0, 30.0, 0.9))


@dataclass(frozen=True)
class Earthquake:
    magnitude: float = number(
        Assumed(7.5),
        3,
        10,
        "",
        "Magnitude",
        "If it is not set, the one that the fault layer states comes first.",
        advanced=False,
    )
    fault_distance_km: float | None = number(
        None, 0, 2000, "km", "Fault distance", "One distance for all roads, in place of a fault layer.", advanced=False
    )
    rupture_wkt: str | None = text(
        None, "Epicentre or fault", "In place of a fault layer: a point or a line, as WKT in longitude and latitude."
    )
    strike_deg: float | None = number(
        None,
        0,
        360,
        "°",
        "Fault direction",
        "Clockwise from north. It turns an epicentre into a rupture of the usual length, centred on it.",
    )
    mechanism: str = choice(
        "strike_slip", ("strike_slip", "normal", "reverse", "unknown"), "Mechanism", "How the fault slips."
    )
    vs30: float = number(
        400.0,
        50,
        4000,
        "m/s",
        "Soil, Vs30",
        "The speed of shear waves in the top 30 m: about 200 in soft soil, 400 in stiff soil and 760 on rock.",
        advanced=False,
    )
    bridge_class: str = choice(
        "HWB10", BRIDGE_CLASSES, "Bridge class", "The HAZUS class of bridges without their own. HWB5 is the weakest."
    )
    zone: int = integer(1, 1, 20, "Seismic zone", "1 is the worst. Applies where no zone polygon does.")
    zone_factors: tuple[float, ...] = number(
        (0.95, 0.85, 0.75, 0.65), 0, 10, "per g", "Zone factors", "For zones 1, 2 and so on.", shape=Shape.LIST
    )
    gamma: float = number(6.5, 0, 1000, "", "Shaking scale γ", "Scales the peak ground acceleration.")
    min_survival: float = number(
        0.084, 0.001, 1, "share", "Lowest survival", "The least share of its capacity that a road keeps."
    )
    fit_gamma: bool = declare(
        Kind.FLAG, False, "Fit γ", "Choose γ so that the worst-hit road has just the lowest survival."
    )
    ground_motion: str = choice(
        "paper",
        ("paper", "bssa14"),
        "Shaking model",
        "`bssa14` is Boore and others (2014). The paper's formula gives about three times as much.",
        recommended="bssa14",
    )
    road_damage: str = choice(
        "paper",
        ("paper", "fragility"),
        "Road damage model",
        "Under both, roads lose capacity. `fragility` adds each street's chance of being blocked.",
        recommended="fragility",
    )


@dataclass(frozen=True)
class Traffic:
    speed_kmh: float = number(30.0, 1, 200, "km/h", "Speed", "An ambulance's speed on an empty road.")
    capacity_rule: str = choice(
        "spacing",
        ("spacing", "road_class"),
        "Capacity rule",
        "A road's undamaged capacity: speed over vehicle spacing, or by its class and lanes.",
    )
    vehicle_spacing_m: float = number(15.0, 1, 1000, "m", "Vehicle spacing", "From one vehicle to the next.")
    background_share: float = number(
        0.35, 0, 5, "share", "Background traffic", "Other traffic, against the undamaged capacity."
    )
    alpha: float = number(0.15, 0, 100, "", "BPR α", "The delay at capacity, as a share of the free-flow time.")
    beta: float = number(2.0, 1, 10, "", "BPR β", "How sharply delay grows with traffic.")


@dataclass(frozen=True)
class Rescue:
    rate_per_hour: float = number(
        0.019, 0.001, 1, "share", "Rescue rate", "The injured rescued each hour; it sets the horizon."
    )
    shared_windows: bool = declare(
        Kind.FLAG, False, "Shared windows", "Hold a used route to the window of every class that may use it."
    )
    handling_min: float = number(
        30.0, 0, 1440, "min", "Handling time", "Loading and handing over one patient; only for the count of ambulances."
    )


@dataclass(frozen=True)
class RescueTime:
    """How the plugin asks for the rate."""

    hours: int | None = integer(
        None,
        1,
        1000,
        "Hours to rescue everyone",
        "The injured are taken to come evenly over these hours.",
        advanced=False,
    )


@dataclass(frozen=True)
class Routing:
    per_pair: int = integer(3, 1, 20, "Routes per pair", "The most routes from one area to one site.")
    detour: float = number(0.25, 0, 10, "share", "Detour λ", "How much longer than the shortest a route may be.")
    window_factor: float = number(
        2.0, 0.01, 1000, "", "Window factor σ", "A class may use routes up to σ × window × speed long."
    )
    coverage_km: float = number(15.0, 0.01, 1000, "km", "Coverage radius", "The longest route to any site.")
    nearest_sites: int | None = integer(
        None,
        0,
        100_000,
        "Sites per area",
        "An area gets routes to only this many of its nearest candidates, and of its nearest hospitals; 0 lifts the "
        "cap. Unset, it is 6,000 over the number of areas, and at least 30.",
    )
    max_overlap: float = number(
        0.7, 0, 1, "share", "Most overlap", "The length an alternative may share with each route already chosen."
    )
    alternatives: str = choice(
        "via",
        ("via", "k_shortest"),
        "Alternatives",
        "Routes that really differ, or the exact k shortest, which suit only coarse networks.",
    )
    max_snap_m: float = number(500.0, 0, 1e5, "m", "Farthest road", "How far from a road a place may lie.")
    blocked_penalty_min: float = number(
        10.0, 0, 1440, "min", "Blocked route", "What a trip is taken to lose if its route is blocked; only a cost."
    )


@dataclass(frozen=True)
class Costs:
    transport: float = number(
        1.0, 0, 1e9, "per person-km", "Transport cost", "Carrying one person one kilometre.", recommended=0.0
    )
    opening: float = number(
        50.0, 0, 1e9, "per site", "Opening cost", "Keeping one field hospital open an hour.", recommended=30.0
    )
    overflow: float = number(
        50.0, 0, 1e9, "per person", "Overflow cost", "One admission beyond a hospital's beds.", recommended=240.0
    )


@dataclass(frozen=True)
class SolverOptions:
    gap: float = number(
        1e-4, 0, 1, "share", "Gap", "Stop once the plan is proven this close to optimal.", recommended=1e-3
    )
    time_limit_s: float = number(300.0, 0, 1e7, "s", "Time limit", "Stop then with the best plan and bound so far.")
    backend: str = choice(
        "auto",
        ("auto", "mosek", "open"),
        "Back end",
        "`auto` takes MOSEK if a licence works, else `open`: HiGHS and Clarabel.",
    )
    master: str = choice("highs", ("highs", "mosek"), "Master solver", "The solver of the master problem.")
    method: str = choice(
        "default",
        ("default", "classic", "two-phase", "monolithic"),
        "Method",
        "The others are the paper's methods, and far slower.",
    )
    accelerations: tuple[str, ...] = choice(
        ACCELERATIONS,
        ACCELERATIONS,
        "Accelerations",
        "Those that the classic and two-phase methods use.",
        shape=Shape.LIST,
    )


@dataclass(frozen=True)
class StressOptions:
    """These belong to one stress test, and not to the study."""

    draws: int = integer(
        1000, 1, 1_000_000, "Simulated earthquakes", "More of them give surer figures.", advanced=False
    )
    seed: int = integer(0, 0, 2**31 - 1, "Seed", "The same seed gives the same earthquakes.")
    robust: bool = declare(
        Kind.FLAG, True, "Choose robust sites", "Also look for the sites that hold up best.", advanced=False
    )
    worst_weight: float = number(
        0.5,
        0,
        1,
        "share",
        "Weight of bad earthquakes",
        "At 0, robust sites suit the average earthquake. At 1, they suit the worst tenth.",
    )


@dataclass(frozen=True)
class AddedSite:
    name: str = text(REQUIRED, "Name", "The site's name.")
    longitude: float = number(REQUIRED, -180, 180, "°", "Longitude", "In WGS 84.")
    latitude: float = number(REQUIRED, -90, 90, "°", "Latitude", "In WGS 84.")
    capacity: float = number(REQUIRED, 0, 1e7, "patients", "Capacity", "Over the whole horizon.")
    state: str = choice(
        "candidate", ("candidate", "must_open", "excluded"), "State", "Whether it may, must or must not open."
    )


@dataclass(frozen=True)
class SiteChoices:
    max_open: int | None = integer(None, 0, 100_000, "Most sites to open", "No limit if unset.", advanced=False)
    must_open: Values = declare(Kind.VALUE, (), "Must open", "Candidates, by id or name.", shape=Shape.LIST)
    excluded: Values = declare(
        Kind.VALUE, (), "Excluded", "Candidates that never open, by id or name.", shape=Shape.LIST
    )
    given: Values = declare(
        Kind.VALUE,
        (),
        "Present plan",
        "Candidates, by id or name, to be priced as a set against the optimum.",
        shape=Shape.LIST,
    )
    added: tuple[AddedSite, ...] = section(
        AddedSite,
        (),
        "Added sites",
        "Candidates that are in no layer; their ids are +1, +2 and so on.",
        shape=Shape.LIST,
    )


@dataclass(frozen=True)
class Closure:
    wkt: str = text(REQUIRED, "Shape", "A point on a road, a line or a polygon, as WKT in longitude and latitude.")
    speed_factor: float = number(0.0, 0, 1, "share", "Speed left", "0 closes the roads.")
    name: str = text("", "Name", "What messages call it.")


@dataclass(frozen=True)
class Scenario:
    name: str = text(REQUIRED, "Name", "The scenario's name.")
    weight: float = number(1.0, 1e-6, 1e6, "", "Weight", "How likely it is against the others.")
    changes: Mapping[str, Any] = declare(
        Kind.STUDY_KEYS, dict, "Changes", "The study's keys that differ, such as `earthquake.magnitude = 7.7`."
    )
    add_closures: tuple[Closure, ...] = section(
        Closure,
        (),
        "More closures",
        "Closed as well as the study's own, which `closures` among the changes replaces.",
        shape=Shape.LIST,
    )


@dataclass(frozen=True)
class DamageStudy:
    """The part of a study that damage to roads, and to buildings and people, depends on."""

    version: int = integer(REQUIRED, 1, STUDY_VERSION, "Version", "The version of the study format.")
    roads: Roads | None = section(Roads, None, "Roads", _ROADS_HELP, roles=_ROADS_ROLES)
    name: str = text("QuakeCare study", "Study name", "The title of maps and layer groups.", advanced=False)
    preset: str = choice(
        "paper",
        ("paper", "recommended"),
        "Preset",
        "It supplies defaults; any value that is set wins. `recommended` times trips from door to door and puts people "
        "first; `paper` is the published model.",
        advanced=False,
    )
    credits: str = text("", "Data credits", "Printed on the map.")
    earthquake: Earthquake = section(
        Earthquake, Earthquake, "Earthquake", "Shaking and road damage.", roles=(Role.SHAKING, Role.SCENARIO)
    )
    faults: Layer | None = section(
        Layer, None, "Faults", "Fault lines or an epicentre; the nearest counts.", roles=(Role.SHAKING, Role.SCENARIO)
    )
    shaking: Shaking | None = section(
        Shaking,
        None,
        "Shaking",
        "Peak ground acceleration (PGA), in place of faults and a magnitude.",
        roles=(Role.SHAKING, Role.SCENARIO),
    )
    vs30: Soil | None = section(
        Soil, None, "Soil", "Vs30 in m/s, as a raster, polygons or points.", roles=(Role.SHAKING, Role.SCENARIO)
    )
    observed: Layer | None = section(
        Layer,
        None,
        "Observed damage",
        "A Copernicus EMS grading product, as downloaded. It closes roads, and counts damaged buildings.",
        roles=(Role.PEOPLE, Role.ROAD_DAMAGE, Role.SCENARIO),
    )
    zones: Zones | None = section(
        Zones, None, "Seismic zones", "Polygons with a zone number.", roles=(Role.ROAD_DAMAGE, Role.SCENARIO)
    )
    barriers: Barriers | None = section(
        Barriers,
        None,
        "Barriers",
        "Points, lines or polygons that close or slow roads.",
        roles=(Role.TRAFFIC, Role.SCENARIO),
    )
    closures: tuple[Closure, ...] = section(
        Closure, (), "Closures", "Barriers that are in no layer.", shape=Shape.LIST, roles=(Role.TRAFFIC, Role.SCENARIO)
    )
    traffic: Traffic = section(
        Traffic, Traffic, "Traffic", "Speeds, capacities and congestion.", roles=(Role.TRAFFIC, Role.SCENARIO)
    )
    areas: Areas | None = section(Areas, None, "Areas", _AREAS_HELP, roles=_AREAS_ROLES)
    homes: Homes | None = section(
        Homes,
        None,
        "Homes",
        "Buildings or people, to say where in each area its people live. Otherwise: along its streets.",
        roles=(Role.PEOPLE,),
    )
    study_area: StudyArea | None = section(
        StudyArea,
        None,
        "Study area",
        "Polygons. Only places whose centre lies inside take part; roads are not cut.",
        roles=(Role.EXTENT, Role.PEOPLE),
    )
    classes: tuple[InjuryClass, ...] = section(
        InjuryClass, DEFAULT_CLASSES, "Injury classes", "Any number of classes.", shape=Shape.LIST, roles=(Role.PEOPLE,)
    )


@dataclass(frozen=True)
class Study(DamageStudy):
    roads: Roads = section(Roads, None, "Roads", _ROADS_HELP, required=True, roles=_ROADS_ROLES)
    areas: Areas = section(Areas, None, "Areas", _AREAS_HELP, required=True, roles=_AREAS_ROLES)
    hospitals: Hospitals | None = section(
        Hospitals, None, "Hospitals", "The permanent hospitals.", roles=(Role.SCENARIO,)
    )
    candidates: Candidates | None = section(Candidates, None, "Candidates", "Possible field hospitals.")
    sites: SiteChoices = section(SiteChoices, SiteChoices, "Sites", "Which candidates may, must or must not open.")
    rescue: Rescue = section(Rescue, Rescue, "Rescue", "The horizon and the time windows.", roles=(Role.SCENARIO,))
    routes: Routing = section(Routing, Routing, "Routes", "Which routes the plan may choose from.")
    costs: Costs = section(Costs, Costs, "Costs", "Relative weights, per hour of the horizon.")
    solver: SolverOptions = section(SolverOptions, SolverOptions, "Solver", "When the search stops.")
    scenarios: tuple[Scenario, ...] = section(Scenario, (), "Scenarios", "Earthquakes to compare.", shape=Shape.LIST)
