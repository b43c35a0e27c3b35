"""The study: every section and parameter, with its label, its help, its default and its range.

The sections that name a layer are in ``layers.py``. Each ``default`` is that of the preset which follows the research
paper, and ``recommended`` gives the other preset's where it differs. Labels and help are keys of the translations.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..common.versions import STUDY_VERSION
from .layers import (
    AMBULANCES_ONLY_HELP,
    Areas,
    Barriers,
    Candidates,
    Homes,
    Hospitals,
    Layer,
    Roads,
    Shaking,
    Soil,
    StudyArea,
    Values,
    Zones,
)
from .response import Response
from .spec import (
    REQUIRED,
    Assumed,
    AssumedChoice,
    Kind,
    Role,
    Shape,
    choice,
    declare,
    flag,
    integer,
    number,
    section,
    text,
)

BRIDGE_CLASSES = tuple(f"HWB{number}" for number in range(1, 29))
_ROADS_HELP = "The streets that ambulances drive on: an OpenStreetMap file, a GraphML file or a line layer."
_ROADS_ROLES = (Role.EXTENT, Role.PEOPLE, Role.ROAD_DAMAGE)  # people live along the streets
_AREAS_HELP = "The neighbourhoods, each with its injured or its population."
_AREAS_ROLES = (Role.PEOPLE, Role.SCENARIO)
ACCELERATIONS = ("warm_start", "auxiliary", "fixed_bound", "iterated_bound", "cut_bundles")


@dataclass(frozen=True)
class InjuryClass:
    """People who are equally urgent: how soon they should arrive, and what their minutes cost."""

    name: str = text("Class", "The name of the injury class, such as “heavy” or “moderate”.", default=REQUIRED)
    window_min: float = number(
        "Window",
        "The longest drive that still counts as in time for a person of this injury class.",
        default=REQUIRED,
        low=0,
        high=1440,
        unit="min",
    )
    lateness_cost: float = number(
        "Lateness cost",
        "The cost of each minute by which the slowest trip of this class exceeds its time window. It is counted "
        "once, however many people are late.",
        default=REQUIRED,
        low=0,
        high=1e9,
        unit="per min",
    )
    share: float | None = number(
        "Share",
        "The share of all the injured who belong to this class. It is not used if the study gives a count for each "
        "class, or if QuakeCare estimates the two classes “heavy” and “moderate” from the buildings.",
        low=0,
        high=1,
        unit="share",
    )
    minute_cost: float = number(
        "Minute cost",
        "The cost of each minute that one person of this class spends on the way to full care. A class with a higher "
        "cost gets the shorter trips.",
        default=0.0,
        low=0,
        high=1e6,
        unit="per person-min",
    )
    late_minute_cost: float = number(
        "Late minute cost",
        "The extra cost of each minute by which one person's drive exceeds the time window of this class.",
        default=0.0,
        low=0,
        high=1e7,
        unit="per person-min",
    )
    field_penalty_min: float = number(
        "Onward transfer",
        "Extra minutes for the onward transfer from a field hospital to a permanent one. The real drive counts if it "
        "is longer. Set 0 if a field hospital can treat this class fully.",
        default=0.0,
        low=0,
        high=1440,
        unit="min",
    )
    by_ambulance: float | None = number(
        "Share by ambulance",
        "The share of this class who wait for an ambulance in the first 72 hours. The others are driven privately. "
        "If you do not set it, it is 0.5 for heavy cases and 0.2 for moderate ones.",
        low=0,
        high=1,
        unit="share",
    )
    surgery_share: float | None = number(
        "Share who need surgery",
        "The share of this class who need an operation. If you do not set it, it is 0.5 for heavy cases and 0.25 for "
        "moderate ones.",
        low=0,
        high=1,
        unit="share",
    )
    seen_within_h: float | None = number(
        "Seen within",
        "The hours from being freed within which a doctor should see this class. If you do not set it, it is 1 for "
        "heavy cases and 24 for moderate ones.",
        low=0,
        high=1000,
        unit="h",
    )
    operated_within_h: float | None = number(
        "Surgery within",
        "The hours from being freed within which an operation should begin. If you do not set it, it is 6 for heavy "
        "cases and 48 for moderate ones.",
        low=0,
        high=1000,
        unit="h",
    )


InjuryClasses = tuple[InjuryClass, ...]
DEFAULT_CLASSES = (
    InjuryClass(name="heavy", window_min=10.0, lateness_cost=60.0, share=0.1),
    InjuryClass(name="moderate", window_min=30.0, lateness_cost=30.0, share=0.9),
)


@dataclass(frozen=True)
class Earthquake:
    """The earthquake, and the models that turn it into shaking and into damage to roads."""

    magnitude: float = number(
        "Magnitude",
        "The magnitude of the earthquake. If you do not set it, QuakeCare takes the one that the fault layer states, "
        "or else 7.5.",
        default=Assumed(7.5),
        low=3,
        high=10,
        advanced=False,
    )
    fault_distance_km: float | None = number(
        "Fault distance",
        "One distance from the fault for the whole city. Use it if you have no fault layer and no map of shaking.",
        low=0,
        high=2000,
        unit="km",
        advanced=False,
    )
    rupture_wkt: str | None = text(
        "Epicentre or fault",
        "An epicentre as a point, or a fault as a line, in place of a fault layer. Write it as well-known text (WKT) "
        "with the longitude first, such as POINT (28.9 40.85).",
    )
    strike_deg: float | None = number(
        "Fault direction",
        "The direction in which the fault runs, clockwise from north. With it, QuakeCare turns an epicentre into a "
        "fault line of the usual length for the magnitude.",
        low=0,
        high=360,
        unit="°",
    )
    mechanism: str = choice(
        "Mechanism",
        "How the two sides of the fault move: past each other (strike-slip), apart (normal) or together (reverse). "
        "It changes the estimated shaking and the length of the rupture. If you do not set it, QuakeCare takes "
        "the one that the fault layer states, or else strike-slip.",
        default=AssumedChoice("strike_slip"),
        choices=("strike_slip", "normal", "reverse", "unknown"),
    )
    kind: str = choice(
        "Kind of earthquake",
        "Where the fault lies. Most faults are shallow, in the crust. Where one plate sinks beneath another, as in "
        "Chile, Mexico or Japan, an earthquake may lie on the interface between the two, or deep inside the sinking "
        "slab. If you do not set it, the recommended preset judges it from a rupture file, or else takes it to be "
        "shallow.",
        default="crustal",
        choices=("crustal", "interface", "intraslab"),
        recommended=AssumedChoice("crustal"),
    )
    depth_km: float | None = number(
        "Depth",
        "The depth of the hypocentre, where the earthquake begins. It changes the shaking only of an earthquake "
        "between plates or inside a sinking one. If you do not set it, QuakeCare takes the one that the fault layer "
        "states.",
        low=0,
        high=700,
        unit="km",
    )
    vs30: float = number(
        "Soil, Vs30",
        "How firm the ground is, as the speed of shear waves in its top 30 m: about 200 in soft soil, 400 in stiff "
        "soil and 760 on rock. Softer ground usually shakes more.",
        default=400.0,
        low=50,
        high=4000,
        unit="m/s",
        advanced=False,
    )
    bridge_class: str = choice(
        "Bridge class",
        "The type of construction assumed for bridges that have none in the road layer. The classes are those of "
        "HAZUS, the United States' method of estimating earthquake losses. HWB5 is the weakest.",
        default="HWB10",
        choices=BRIDGE_CLASSES,
    )
    zone: int = integer(
        "Seismic zone",
        "The seismic zone of the roads that no zone polygon covers. For the same shaking, roads in zone 1 lose the "
        "most capacity.",
        default=1,
        low=1,
        high=20,
    )
    zone_factors: tuple[float, ...] = number(
        "Zone factors",
        "One factor for each seismic zone, starting with zone 1. The share of its capacity that a road loses is this "
        "factor times the shaking in g.",
        default=(0.95, 0.85, 0.75, 0.65),
        low=0,
        high=10,
        unit="per g",
        shape=Shape.LIST,
    )
    gamma: float = number(
        "Shaking scale γ",
        "A multiplier of the shaking. It has an effect only when the shaking model is that of the research paper "
        "behind QuakeCare.",
        default=6.5,
        low=0,
        high=1000,
    )
    min_survival: float = number(
        "Least capacity left",
        "The share of its capacity that a road keeps however hard it is shaken.",
        default=0.084,
        low=0.001,
        high=1,
        unit="share",
    )
    fit_gamma: bool = flag(
        "Fit the shaking scale",
        "Scale the shaking so that the hardest-hit road keeps exactly the least capacity allowed. This has an effect "
        "only when the shaking model is that of the research paper behind QuakeCare.",
        default=False,
    )
    ground_motion: str = choice(
        "Shaking model",
        "The formula that estimates the shaking from the magnitude and the distance to the fault. That of Boore and "
        "others (2014) fits recordings better. That of the research paper behind QuakeCare gives about three times "
        "as much shaking.",
        default="paper",
        choices=("paper", "bssa14"),
        recommended="bssa14",
    )
    road_damage: str = choice(
        "Road damage model",
        "What the shaking does to the roads. In the research paper behind QuakeCare, roads only lose capacity. The "
        "other model also gives each street a chance of being blocked by a damaged bridge or a collapsed building.",
        default="paper",
        choices=("paper", "fragility"),
        recommended="fragility",
    )


@dataclass(frozen=True)
class Traffic:
    """How fast the roads are, how much they carry, and how traffic slows them."""

    speed_kmh: float = number(
        "Speed",
        "The speed of an ambulance on an empty road. It applies to every road that has no speed of its own.",
        default=30.0,
        low=1,
        high=200,
        unit="km/h",
    )
    capacity_rule: str = choice(
        "Capacity rule",
        "How QuakeCare works out the vehicles an hour that an undamaged road can carry: from its speed divided by "
        "the vehicle spacing, or from its class and its lanes.",
        default="spacing",
        choices=("spacing", "road_class"),
        recommended="road_class",
    )
    vehicle_spacing_m: float = number(
        "Vehicle spacing",
        "The distance from one vehicle to the next on a full road. A larger distance gives the roads less capacity.",
        default=15.0,
        low=1,
        high=1000,
        unit="m",
    )
    background_share: float = number(
        "Background traffic",
        "The traffic other than ambulances, as a share of what each road could carry before the earthquake. It is "
        "used only if the traffic model is a fixed share.",
        default=0.35,
        low=0,
        high=5,
        unit="share",
    )
    alpha: float = number(
        "Delay when full, α",
        "How much slower a full road is than an empty one: 0.15 means that it takes 15% longer. This is α in the "
        "congestion formula of the US Bureau of Public Roads (BPR).",
        default=0.15,
        low=0,
        high=100,
    )
    beta: float = number(
        "Growth of delay, β",
        "How sharply the delay grows with traffic: at 2, twice the traffic gives four times the delay. This is β in "
        "the congestion formula of the US Bureau of Public Roads (BPR).",
        default=2.0,
        low=1,
        high=10,
        recommended=4.0,
    )
    model: str = choice(
        "Traffic model",
        "Where the traffic other than ambulances drives. It either fills a fixed share of every road, or takes the "
        "quickest routes between the homes, and so moves elsewhere when a road is damaged or shut.",
        default="share",
        choices=("share", "equilibrium"),
        recommended="equilibrium",
    )
    slowdown: float = number(
        "Rush-hour slowdown",
        "How many times as long a drive takes in the city's ordinary rush hour as on empty roads. At 1.5, a drive of "
        "20 minutes takes 30. At 1 there is no other traffic. It is used only if the traffic takes the quickest "
        "routes.",
        default=1.5,
        low=1,
        high=4,
    )
    speed_rule: str = choice(
        "Speed rule",
        "Whether all roads have the same speed when they are empty, or each has the usual speed of its class in a "
        "town, and at most its speed limit.",
        default="uniform",
        choices=("uniform", "road_class"),
        recommended="road_class",
    )
    emergency_routes: bool = flag(
        "Use the emergency routes",
        "Keep other traffic off the roads that are marked for ambulances only. Switch it off in a scenario or a sweep, "
        "to see what those routes are worth.",
        default=True,
    )


@dataclass(frozen=True)
class Rescue:
    """How quickly the injured are rescued. This sets the horizon, which is the hours that a plan covers."""

    rate_per_hour: float = number(
        "Rescue rate",
        "The share of the injured who are rescued in each hour. At 0.019, rescuing everyone takes 53 hours. The plan "
        "covers that time, which is called the horizon.",
        default=0.019,
        low=0.001,
        high=1,
        unit="share",
    )
    shared_windows: bool = flag(
        "Shared windows",
        "Judge a route in use by the time window of every injury class that is allowed on it, as the research paper "
        "behind QuakeCare does. Otherwise only the classes that really travel on it count.",
        default=False,
    )
    handling_min: float = number(
        "Handling time",
        "The time to load one patient and hand them over. It changes the first 72 hours, and not the plan.",
        default=30.0,
        low=0,
        high=1440,
        unit="min",
    )


@dataclass(frozen=True)
class RescueTime:
    """The rescue rate as the plugin asks for it: in hours, which are easier to picture than a share per hour."""

    hours: int | None = integer(
        "Hours to rescue everyone",
        "The plan assumes that the injured are rescued at an even rate over these hours. Fewer hours put more "
        "ambulances on the roads at once.",
        low=1,
        high=1000,
        advanced=False,
    )


@dataclass(frozen=True)
class Routing:
    """The limits on the routes that a plan may choose from."""

    per_pair: int = integer(
        "Routes to each site",
        "The largest number of routes that the plan may choose from between one starting point and one site.",
        default=3,
        low=1,
        high=20,
    )
    detour: float = number(
        "Longest detour",
        "How much longer than the shortest route an alternative route may be: 0.25 allows a quarter more.",
        default=0.25,
        low=0,
        high=10,
        unit="share",
    )
    window_factor: float = number(
        "Route limit, in windows",
        "Limits the length of the routes for each injury class. At 2, a class may use routes that an ambulance on "
        "empty roads would drive in twice the class's time window.",
        default=2.0,
        low=0.01,
        high=1000,
    )
    coverage_km: float = number(
        "Longest route",
        "The longest route that the plan may use. People who find no care within this distance may be sent farther, "
        "with a warning.",
        default=15.0,
        low=0.01,
        high=1000,
        unit="km",
    )
    nearest_sites: int | None = integer(
        "Nearest sites to try",
        "To save time, each starting point gets routes to only this many of its nearest candidates, and as many "
        "hospitals. Set 0 for no limit. If you do not set it, the limit is 6,000 divided by the number of starting "
        "points, and at least 30. Where people are spread along the streets, each cell of streets is one starting "
        "point.",
        low=0,
        high=100_000,
    )
    max_overlap: float = number(
        "Most overlap of routes",
        "The share of its length that an alternative route may have in common with a route that is already chosen.",
        default=0.7,
        low=0,
        high=1,
        unit="share",
    )
    alternatives: str = choice(
        "Alternative routes",
        "How QuakeCare looks for alternative routes. “Different routes” finds routes that use other streets. “The k "
        "shortest” takes the next shortest ones, which on a detailed street map are slow to find and nearly the "
        "same.",
        default="via",
        choices=("via", "k_shortest"),
    )
    max_snap_m: float = number(
        "Farthest from a road",
        "The farthest that a site or an area may lie from a usable road. A site that lies farther is left out, and "
        "such an area counts as cut off.",
        default=500.0,
        low=0,
        high=1e5,
        unit="m",
    )
    blocked_penalty_min: float = number(
        "Delay if blocked",
        "The minutes that a trip is assumed to lose if its route turns out to be blocked. They steer the plan away "
        "from risky routes, and are not added to the reported times.",
        default=10.0,
        low=0,
        high=1440,
        unit="min",
    )


@dataclass(frozen=True)
class Costs:
    """The weights by which plans are compared, beside those that each injury class has."""

    transport: float = number(
        "Transport cost",
        "The cost of carrying one person for one kilometre. Costs are weights, and not money.",
        default=1.0,
        low=0,
        high=1e9,
        unit="per person-km",
        recommended=0.0,
    )
    opening: float = number(
        "Opening cost",
        "The cost of keeping one field hospital open for one hour. It is a weight, and not money. The higher it is, "
        "the fewer field hospitals open.",
        default=50.0,
        low=0,
        high=1e9,
        unit="per site",
        recommended=30.0,
    )
    overflow: float = number(
        "Overflow cost",
        "The cost of each person who is taken to a hospital that has no free bed left. It is a weight, and not "
        "money. The higher it is, the more the plan does to find everyone a place. Under the recommended preset, a "
        "heavy case costs four times this by default.",
        default=50.0,
        low=0,
        high=1e9,
        unit="per person",
        recommended=240.0,
    )


@dataclass(frozen=True)
class SolverOptions:
    """How the search for the best plan is made, and when it stops."""

    gap: float = number(
        "Gap to the best plan",
        "The search stops once it has proven that no plan is cheaper by more than this share: 0.001 means 0.1%. A "
        "larger gap ends the search sooner.",
        default=1e-4,
        low=0,
        high=1,
        unit="share",
        recommended=1e-3,
    )
    time_limit_s: float = number(
        "Time limit",
        "The search stops after this time, and keeps the best plan that it has found. Reading the inputs and writing "
        "the results take extra time.",
        default=300.0,
        low=0,
        high=1e7,
        unit="s",
    )
    backend: str = choice(
        "Back end",
        "The software that does the optimisation. HiGHS and Clarabel are free, and MOSEK needs a licence. The "
        "automatic choice takes MOSEK if a licence works.",
        default="auto",
        choices=("auto", "mosek", "open"),
    )
    master: str = choice(
        "Master solver",
        "The software for the part of the search that chooses which sites open, which is called the master problem. "
        "HiGHS is free, and MOSEK needs a licence.",
        default="highs",
        choices=("highs", "mosek"),
    )
    method: str = choice(
        "Method",
        "The way of searching for the best plan. Keep the default, unless you want to try the methods of the "
        "research paper behind QuakeCare, which are far slower.",
        default="default",
        choices=("default", "classic", "two-phase", "monolithic"),
    )
    accelerations: tuple[str, ...] = choice(
        "Accelerations",
        "The techniques that speed up the classic and two-phase methods of searching for a plan. They have no effect "
        "on the default method.",
        default=ACCELERATIONS,
        choices=ACCELERATIONS,
        shape=Shape.LIST,
    )


@dataclass(frozen=True)
class StressOptions:
    """The options of one stress test. They are declared like a study's, but a study does not store them."""

    draws: int = integer(
        "Simulated earthquakes",
        "The number of earthquakes that the stress test simulates. More of them give surer figures, and take longer.",
        default=1000,
        low=1,
        high=1_000_000,
        advanced=False,
    )
    seed: int = integer(
        "Seed",
        "The number that starts the random choices. The same seed always gives the same simulated earthquakes.",
        default=0,
        low=0,
        high=2**31 - 1,
    )
    robust: bool = flag(
        "Choose robust sites",
        "Also look for the set of field hospitals that does best across many simulated earthquakes, and compare it "
        "with the plan's.",
        default=True,
        advanced=False,
    )
    worst_weight: float = number(
        "Weight of bad earthquakes",
        "How much the worst earthquakes count when robust sites are chosen. At 0, the sites suit the average "
        "earthquake. At 1, they suit the worst tenth of the earthquakes.",
        default=0.5,
        low=0,
        high=1,
        unit="share",
    )


@dataclass(frozen=True)
class AddedSite:
    """A possible field hospital that the user has placed by hand, and that is in no layer."""

    name: str = text("Name", "The name that results show for this site.", default=REQUIRED)
    longitude: float = number(
        "Longitude",
        "The site's longitude, in decimal degrees (WGS 84).",
        default=REQUIRED,
        low=-180,
        high=180,
        unit="°",
    )
    latitude: float = number(
        "Latitude", "The site's latitude, in decimal degrees (WGS 84).", default=REQUIRED, low=-90, high=90, unit="°"
    )
    capacity: float = number(
        "Capacity",
        "The number of patients that the site can take in all, over the whole rescue.",
        default=REQUIRED,
        low=0,
        high=1e7,
        unit="patients",
    )
    state: str = choice(
        "State",
        "Whether the plan may open this site, must open it, or must not open it.",
        default="candidate",
        choices=("candidate", "must_open", "excluded"),
    )


@dataclass(frozen=True)
class SiteCapacity:
    """The capacity of one candidate, in place of the one that follows from its layer."""

    site: str = text("Site", "The candidate's id or its name.", default=REQUIRED)
    capacity: float = number(
        "Capacity", "The patients that it can take in all.", default=REQUIRED, low=0, high=1e7, unit="people"
    )


@dataclass(frozen=True)
class SiteChoices:
    """The user's own decisions about the candidates, which are the possible field hospitals."""

    max_open: int | None = integer(
        "Most sites to open",
        "The largest number of field hospitals that the plan may open. If you do not set it, there is no limit.",
        low=0,
        high=100_000,
        advanced=False,
    )
    must_open: Values = declare(
        Kind.VALUE,
        "Must open",
        "The candidates that the plan must open as field hospitals. Give their ids or their names.",
        default=(),
        shape=Shape.LIST,
    )
    excluded: Values = declare(
        Kind.VALUE,
        "Excluded",
        "The candidates that the plan must not open. Give their ids or their names.",
        default=(),
        shape=Shape.LIST,
    )
    given: Values = declare(
        Kind.VALUE,
        "Present plan",
        "The candidates that your present emergency plan would open. The results compare them with QuakeCare's "
        "choice. Give their ids or their names.",
        default=(),
        shape=Shape.LIST,
    )
    kept: Values = declare(
        Kind.VALUE,
        "Sites to keep",
        "The field hospitals of an earlier plan. QuakeCare opens just these, unless other sites are cheaper by more "
        "than the gap. The panel sets this when you keep a what-if. Give their ids or their names.",
        default=(),
        shape=Shape.LIST,
    )
    capacities: tuple[SiteCapacity, ...] = section(
        SiteCapacity,
        "Corrected capacities",
        "The capacities that you know better than the layer of candidates does.",
        default=(),
        shape=Shape.LIST,
    )
    added: tuple[AddedSite, ...] = section(
        AddedSite,
        "Added sites",
        "Possible field hospitals that are in no layer. They get the ids +1, +2 and so on.",
        default=(),
        shape=Shape.LIST,
    )


@dataclass(frozen=True)
class Closure:
    """A shape, written into the study itself, that closes or slows its roads, or keeps them for ambulances."""

    wkt: str = text(
        "Shape",
        "Where the roads are closed: a point on a road, a line or a polygon. Write it as well-known text (WKT) with "
        "the longitude first, such as POINT (28.87 40.98).",
        default=REQUIRED,
    )
    speed_factor: float = number(
        "Speed left",
        "The share of the usual speed that is left on these roads: 0 closes them, and 0.5 halves the speed.",
        default=0.0,
        low=0,
        high=1,
        unit="share",
    )
    name: str = text("Name", "The name that messages use for this closure.", default="")
    ambulances_only: bool = flag("Ambulances only", AMBULANCES_ONLY_HELP, default=False)


@dataclass(frozen=True)
class Scenario:
    """A variant of the study, given by the keys in which it differs."""

    name: str = text("Name", "The name that results show for this scenario.", default=REQUIRED)
    weight: float = number(
        "Weight",
        "How likely this scenario is beside the others. A scenario of weight 2 counts twice as much as one of weight "
        "1.",
        default=1.0,
        low=1e-6,
        high=1e6,
    )
    changes: Mapping[str, Any] = declare(
        Kind.STUDY_KEYS,
        "Changes",
        "The settings in which this scenario differs from the study, such as a larger magnitude.",
        default=dict,
    )
    add_closures: tuple[Closure, ...] = section(
        Closure,
        "More closures",
        "Roads that are closed in this scenario, in addition to those that the study closes.",
        default=(),
        shape=Shape.LIST,
    )


@dataclass(frozen=True)
class DamageStudy:
    """The part of a study that is enough to estimate damage to roads, buildings and people, without planning."""

    version: int = integer(
        "Version",
        "The version of the format in which the study file is written.",
        default=REQUIRED,
        low=1,
        high=STUDY_VERSION,
    )
    roads: Roads | None = section(Roads, "Roads", _ROADS_HELP, roles=_ROADS_ROLES)
    name: str = text(
        "Study name",
        "The name of the study. It becomes the title of maps and of groups of layers.",
        default="QuakeCare study",
        advanced=False,
    )
    preset: str = choice(
        "Preset",
        "A set of defaults for the other settings. Any value that you set yourself is kept. Choose “Recommended” to "
        "plan for a city. Choose “Research paper” to reproduce the research paper that QuakeCare is based on.",
        default="paper",
        choices=("paper", "recommended"),
        advanced=False,
    )
    credits: str = text("Data credits", "The sources of your data, as they should be printed on the map.", default="")
    earthquake: Earthquake = section(
        Earthquake,
        "Earthquake",
        "The earthquake, and the models that turn it into shaking and road damage.",
        default=Earthquake,
        roles=(Role.SHAKING, Role.SCENARIO),
    )
    faults: Layer | None = section(
        Layer,
        "Faults",
        "A layer with fault lines or an epicentre. The shaking at each spot follows from its distance to the nearest "
        "one.",
        roles=(Role.SHAKING, Role.SCENARIO),
    )
    shaking: Shaking | None = section(
        Shaking,
        "Shaking",
        "A map of how hard the ground shakes, as peak ground acceleration (PGA). Use it in place of a fault and a "
        "magnitude.",
        roles=(Role.SHAKING, Role.SCENARIO),
    )
    vs30: Soil | None = section(
        Soil,
        "Soil",
        "A map of how firm the ground is, as a raster, polygons or points. Its values are Vs30, the speed of shear "
        "waves in the top 30 m, in m/s.",
        roles=(Role.SHAKING, Role.SCENARIO),
    )
    observed: Layer | None = section(
        Layer,
        "Observed damage",
        "Damage that was mapped from above after a real earthquake: a grading product of the Copernicus Emergency "
        "Management Service, as downloaded, or a layer of graded buildings. Its damaged roads are closed, and its "
        "damaged buildings replace the estimate.",
        roles=(Role.PEOPLE, Role.ROAD_DAMAGE, Role.SCENARIO),
    )
    zones: Zones | None = section(
        Zones,
        "Seismic zones",
        "Polygons with the number of their seismic zone. The zone decides how much capacity a road loses when it is "
        "shaken.",
        roles=(Role.ROAD_DAMAGE, Role.SCENARIO),
    )
    barriers: Barriers | None = section(
        Barriers,
        "Barriers",
        "A layer of points, lines or polygons that close or slow the roads that they touch.",
        roles=(Role.TRAFFIC, Role.SCENARIO),
    )
    closures: tuple[Closure, ...] = section(
        Closure,
        "Closures",
        "Roads that are closed or slowed, written into the study itself and not into a layer.",
        default=(),
        shape=Shape.LIST,
        roles=(Role.TRAFFIC, Role.SCENARIO),
    )
    traffic: Traffic = section(
        Traffic,
        "Traffic",
        "How fast ambulances drive, how much traffic the roads can carry, and how traffic slows them.",
        default=Traffic,
        roles=(Role.TRAFFIC, Role.SCENARIO),
    )
    areas: Areas | None = section(Areas, "Areas", _AREAS_HELP, roles=_AREAS_ROLES)
    homes: Homes | None = section(
        Homes,
        "Homes",
        "Buildings, addresses or a population grid that show where in each area people live. Without this layer, "
        "people are spread along the area's streets.",
        roles=(Role.PEOPLE,),
    )
    study_area: StudyArea | None = section(
        StudyArea,
        "Study area",
        "Polygons that limit the study. Only the areas and sites whose centre lies inside take part. Ambulances may "
        "still use the roads outside.",
        roles=(Role.EXTENT, Role.PEOPLE),
    )
    classes: tuple[InjuryClass, ...] = section(
        InjuryClass,
        "Injury classes",
        "The groups into which the injured are divided by urgency. There are two by default, heavy and moderate, and "
        "you may have any number.",
        default=DEFAULT_CLASSES,
        shape=Shape.LIST,
        roles=(Role.PEOPLE,),
    )


@dataclass(frozen=True)
class Study(DamageStudy):
    """A whole study: all that a plan needs. Unlike a damage study, it must have both roads and areas."""

    roads: Roads = section(Roads, "Roads", _ROADS_HELP, required=True, roles=_ROADS_ROLES)
    areas: Areas = section(Areas, "Areas", _AREAS_HELP, required=True, roles=_AREAS_ROLES)
    hospitals: Hospitals | None = section(
        Hospitals, "Hospitals", "The permanent hospitals, with their beds.", roles=(Role.SCENARIO,)
    )
    candidates: Candidates | None = section(
        Candidates, "Candidates", "The schools and other sites that the plan may open as field hospitals."
    )
    sites: SiteChoices = section(
        SiteChoices,
        "Sites",
        "Your own choices of which candidates may, must or must not open as field hospitals.",
        default=SiteChoices,
    )
    rescue: Rescue = section(
        Rescue,
        "Rescue",
        "How quickly the injured are rescued, and how their trips are judged.",
        default=Rescue,
        roles=(Role.SCENARIO,),
    )
    response: Response = section(
        Response,
        "First 72 hours",
        "The ambulances, teams and theatres with which the first 72 hours are simulated. They do not change the plan.",
        default=Response,
    )
    routes: Routing = section(
        Routing, "Routes", "The limits on the routes that the plan may choose from.", default=Routing
    )
    costs: Costs = section(
        Costs,
        "Costs",
        "The weights by which plans are compared. They are not money, and only their sizes beside each other matter. "
        "The best plan has the lowest cost for one hour of the rescue.",
        default=Costs,
    )
    solver: SolverOptions = section(
        SolverOptions, "Solver", "How QuakeCare searches for the best plan, and when it stops.", default=SolverOptions
    )
    scenarios: tuple[Scenario, ...] = section(
        Scenario,
        "Scenarios",
        "Variants of the study to compare, such as earthquakes of different magnitudes.",
        default=(),
        shape=Shape.LIST,
    )
