"""The sections of a study that name a layer."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from .spec import (
    REQUIRED,
    Assumed,
    Kind,
    Shape,
    choice,
    declare,
    declared,
    field_name,
    flag,
    integer,
    number,
    section,
    text,
)

Values = tuple["str | float", ...]
OSM_SUFFIXES = (".osm", ".pbf", ".osm.gz", ".osm.bz2")
_MODES = ("emergency", "motorcar", "motor_vehicle", "vehicle")  # the kinds of traffic that an ambulance belongs to
_WAYS = ("forward", "backward")
# The OpenStreetMap tags that say whether and how an ambulance may use a road.
ROAD_TAGS = (
    *("highway", "oneway", "junction", "service", "area", "access", *_MODES, *(f"oneway:{mode}" for mode in _MODES)),
    *(f"{key}:{way}" for key in ("access", *_MODES, "lanes", "maxspeed") for way in _WAYS),
    *("maxspeed", "lanes", "lanes:both_ways", "bridge", "tunnel", "layer", "railway", "waterway", "embedded", "width"),
    *(
        key + kind
        for key in ("maxheight", "maxwidth", "maxlength", "maxweight")
        for kind in ("", ":physical", ":emergency")
    ),
    *("impassable", "status", "smoothness", "4wd_only", "destroyed", "collapsed", "abandoned", "disused", "damage"),
)
# The OpenStreetMap tags that describe a hospital or a school, say what kind it is, and say whether it is still in use.
PLACE_TAGS = (
    *("name", "beds", "capacity:beds", "emergency", "building", "disused", "abandoned", "destroyed", "ruins"),
    *("disused:amenity", "abandoned:amenity", "status", "operational_status", "opening_hours", "health_facility:bed"),
    *("amenity", "healthcare", "healthcare:speciality", "health_facility:type", "social_facility", "aeroway"),
    *("school", "school:type", "sport"),
)
OVERTURE_FIELDS = ("class", "subtype", "subclass", "names", "access_restrictions", "road_flags", "level_rules")
# The fields that are found by their usual names when the study names none.
USUAL_FIELDS = (
    *dict.fromkeys((*ROAD_TAGS, *PLACE_TAGS, *OVERTURE_FIELDS)),
    *(
        "fclass",
        "other_tags",
        "osm_id",
        "osm_from",
        "osm_to",
        "osm_turns",
        "grounds_m2",
        "footprint_m2",
        "takes_casualties",
        "seems_to_be",
        "is_rest",
        "entrance_wkt",
        "mag",
        "magnitude",
        "mech",
        "rake",
        "depth",
        "depth_km",
        "bridge_along",
    ),
)
_USUAL_KEYS = {re.sub("[:_]", "", name) for name in USUAL_FIELDS}
STOCKS = ("mixed_concrete", "old_masonry", "modern_concrete", "timber")
AGES = ("old", "middle", "new")
HEIGHTS = ("low", "mid", "high")
DAMAGE_STATES = ("slight", "moderate", "extensive", "complete", "collapsed")
DIRECTIONS = ("both", "forward", "backward", "closed")


@dataclass(frozen=True)
class Condition:
    """One test of a layer's filter. A row is kept only if its field passes every part that is set."""

    field: str = field_name(
        "Field", "The field whose value is tested. The name “fid” stands for the feature's number.", default=REQUIRED
    )
    equals: Values = declare(
        Kind.VALUE, "Equals", "Keep only the rows whose value equals one of these.", default=(), shape=Shape.LIST
    )
    not_equals: Values = declare(
        Kind.VALUE, "Differs", "Drop the rows whose value equals one of these.", default=(), shape=Shape.LIST
    )
    contains: tuple[str, ...] = text(
        "Contains", "Keep only the rows whose value contains one of these texts.", default=(), shape=Shape.LIST
    )
    not_contains: tuple[str, ...] = text(
        "Lacks", "Drop the rows whose value contains one of these texts.", default=(), shape=Shape.LIST
    )
    at_least: float | None = number(
        "At least", "Keep only the rows whose value is this number or more.", low=-1e15, high=1e15
    )
    at_most: float | None = number(
        "At most", "Keep only the rows whose value is this number or less.", low=-1e15, high=1e15
    )


@dataclass(frozen=True)
class Layer:
    """A file of features or a table, and how to read it."""

    path: str = text(
        "File",
        "The file that holds the layer. A relative path is looked for in the data folder, and then beside the study "
        "file.",
        default=REQUIRED,
    )
    layer: str | None = text("Layer", "The name of the layer or sheet to read, if the file holds several.")
    title: str | None = text("Title", "The name that messages use for the layer. By default it is the file's name.")
    filter: tuple[Condition, ...] = section(
        Condition,
        "Filter",
        "Conditions on the layer's rows. Only the rows that meet all of them are used.",
        default=(),
        shape=Shape.LIST,
    )
    crs: str | None = text(
        "CRS", "The coordinate reference system, such as EPSG:4326. Set it if the file states none, or a wrong one."
    )
    x_field: str | None = field_name(
        "X field", "In a table without shapes, the field that holds the longitude or the easting."
    )
    y_field: str | None = field_name(
        "Y field", "In a table without shapes, the field that holds the latitude or the northing."
    )
    id_field: str | None = field_name("Id field", "The field that identifies each feature in messages and results.")
    encoding: str | None = text(
        "Encoding", "The character encoding of a file that is not Unicode, such as windows-1254 for Turkish."
    )
    repair_encoding: str | None = text(
        "Repair text",
        "Repairs names that were published with the wrong letters, because they were read as Western European text. "
        "Give their true encoding: windows-1254 turns Ýncirli back into İncirli.",
    )
    decimal: str | None = choice(
        "Decimal mark",
        "The decimal mark in the table's numbers. Set it if a number such as 1,234 or 1.234 could be read in two ways.",
        choices=(".", ","),
    )


@dataclass(frozen=True)
class Join(Layer):
    """A layer whose rows are matched to those of a main table, to add fields or shapes to it."""

    on: Mapping[str, str] = field_name(
        "Keys",
        "The fields whose values must match. Each pair gives a field of the main table, and then a field of the "
        "joined layer.",
        default=dict,
        shape=Shape.TABLE,
    )
    aliases: Mapping[str, str] = text(
        "Aliases",
        "Names that the two layers spell differently. Each pair gives the name in the main table, and then the name "
        "in the joined layer.",
        default=dict,
        shape=Shape.TABLE,
    )
    ignore_words: tuple[str, ...] = text(
        "Ignored words", "Words left out when names are compared, such as Mahallesi.", default=(), shape=Shape.LIST
    )
    last_number: bool = flag(
        "Code in a label",
        "Compare only the last number in each value, such as 40139 in “Burgazada-40139”.",
        default=False,
    )
    unmatched: str = choice(
        "Unmatched rows",
        "What happens to rows that match nothing. QuakeCare either stops with an error, or leaves them out with a "
        "warning that names them and totals their people.",
        default="refuse",
        choices=("refuse", "leave_out"),
    )


@dataclass(frozen=True)
class StudyArea(Layer):
    """The polygons that limit which areas and sites take part."""

    margin_m: float = number(
        "Margin",
        "Hospitals and candidates up to this far outside the study area still take part.",
        default=0.0,
        low=0,
        high=1e5,
        unit="m",
    )


@dataclass(frozen=True)
class Roads(Layer):
    """The road layer, the fields that describe its roads, and how its lines join into a network."""

    name_field: str | None = field_name(
        "Street name", "The field that holds each street's name. By default QuakeCare looks for a field called “name”."
    )
    direction_field: str | None = field_name(
        "One-way field",
        "The field that marks one-way streets, with yes/no, 0/1/-1, B/F/T or FT/TF. A blank means two-way. By "
        "default QuakeCare looks for a field called “oneway”.",
        advanced=False,
    )
    direction_values: Mapping[str, str] = choice(
        "One-way codes",
        "The meaning of any other codes in the one-way field. Give each code one of “both”, “forward” (the way the "
        "line is drawn), “backward” or “closed”.",
        default=dict,
        choices=DIRECTIONS,
        shape=Shape.TABLE,
    )
    class_field: str | None = field_name(
        "Road class",
        "The field that holds each road's class, as OpenStreetMap or Overture names it. Paths, tracks and busways "
        "are left out. By default QuakeCare looks for a field called “highway”, “fclass” or “class”.",
    )
    speed_field: str | None = field_name(
        "Speed",
        "The field that holds each road's speed without traffic. If you name none, the speed rule decides. Under the "
        "rule by road class, a field called “maxspeed” holds limits, and not speeds.",
    )
    lanes_field: str | None = field_name(
        "Lanes",
        "The field that holds each road's number of lanes, in both directions together. It matters only if capacity "
        "is worked out from road class and lanes.",
    )
    capacity_field: str | None = field_name(
        "Road capacity",
        "The field that holds the vehicles an hour that each road can carry in one direction, before the earthquake.",
    )
    bridge_field: str | None = field_name(
        "Bridge",
        "The field that marks the lines that are bridges. By default QuakeCare looks for a field called “bridge”.",
    )
    bridge_class_field: str | None = field_name(
        "Bridge class field",
        "The field that holds each bridge's type of construction, from HWB1 to HWB28. These are the classes of "
        "HAZUS, the United States' method of estimating earthquake losses.",
    )
    tunnel_field: str | None = field_name(
        "Tunnel",
        "The field that marks the lines that are tunnels. By default QuakeCare looks for a field called “tunnel”.",
    )
    level_field: str | None = field_name(
        "Level",
        "The field that holds each road's level: 0 on the ground, and 1 above it. Roads on different levels do not "
        "meet where they cross. By default QuakeCare looks for a field called “layer”.",
    )
    from_node_field: str | None = field_name(
        "From node",
        "The field that holds the id of the junction at each line's first point. If both ends have ids, lines are "
        "joined by those ids and not by their shapes. By default QuakeCare looks for a field called “osm_from”.",
    )
    to_node_field: str | None = field_name(
        "To node",
        "The field that holds the id of the junction at each line's last point. By default QuakeCare looks for a "
        "field called “osm_to”.",
    )
    crossings: str = choice(
        "Crossings",
        "Whether two lines on the same level form a junction where they cross without a shared vertex. The automatic "
        "choice joins them if the layer marks its bridges or draws many junctions that way. Otherwise it treats them "
        "as overpasses.",
        default="auto",
        choices=("auto", "join", "separate"),
    )
    gap_tolerance_m: float = number(
        "Gap tolerance",
        "Closes small gaps in a line layer. A line that ends within this distance of another line is joined to it.",
        default=0.5,
        low=0,
        high=50,
        unit="m",
    )
    speed_unit: str = choice(
        "Speed unit",
        "The unit of the speeds that are written without one. The automatic choice is km/h, unless the field's name "
        "says mph.",
        default="auto",
        choices=("auto", "km/h", "mph", "m/s"),
    )
    traffic_field: str | None = field_name(
        "Traffic field",
        "The field that holds the vehicles an hour on each road in one direction, from your city's own transport "
        "model. It replaces QuakeCare's model of the other traffic.",
    )


@dataclass(frozen=True)
class Places(Layer):
    """What the layers of areas, hospitals and candidates share: they have names, and may be joined to others."""

    name_field: str | None = field_name(
        "Name",
        "The field that holds the name to show in results. By default QuakeCare looks for a field called “name”.",
        advanced=False,
    )
    joins: tuple[Join, ...] = section(
        Join,
        "Joins",
        "Other layers or tables whose fields are added to this one. A table without coordinates also gets its shapes "
        "from them.",
        default=(),
        shape=Shape.LIST,
    )


@dataclass(frozen=True)
class Areas(Places):
    """The neighbourhoods, with what is known of their people, their injured and their buildings."""

    path: str = text(
        "File",
        "The file that holds the areas. If there is none, QuakeCare spreads the total population over a grid of "
        "squares that covers the residential streets.",
        default="",
    )
    injured_fields: Mapping[str, str] = field_name(
        "Injured",
        "For each injury class, the field that holds the number of injured people in each area.",
        default=dict,
        shape=Shape.TABLE,
        advanced=False,
    )
    population_field: str | None = field_name(
        "Population", "The field that holds the number of people who live in each area.", advanced=False
    )
    population: float | None = number(
        "Total population",
        "The population of the whole study, if you have no figure for each area. QuakeCare spreads it along the "
        "residential streets.",
        low=1,
        high=1e8,
        unit="people",
    )
    injury_rate: float | None = number(
        "Injury rate",
        "The share of the population that is injured and needs a hospital. It is the same in every area.",
        low=0,
        high=1,
        unit="share",
    )
    injury_rate_field: str | None = field_name(
        "Injury rate field",
        "The field that holds the share of each area's population that is injured and needs a hospital, from 0 to 1.",
    )
    stock: str | None = choice(
        "Building stock",
        "The kind of building that most people live in. QuakeCare uses it to estimate collapses, and also the "
        "injured if you give only a population.",
        choices=STOCKS,
        advanced=False,
    )
    age_fields: Mapping[str, str] = field_name(
        "Buildings by age",
        "The fields that hold each area's buildings by age, as counts or shares. Old buildings were built before any "
        "earthquake code, new ones under a modern code, and middle-aged ones in between.",
        default=dict,
        shape=Shape.TABLE,
        keys=AGES,
    )
    height_fields: Mapping[str, str] = field_name(
        "Buildings by height",
        "The fields that hold each area's buildings by height, as counts or shares. Low-rise means about 1 to 3 "
        "storeys, mid-rise 4 to 7, and high-rise more.",
        default=dict,
        shape=Shape.TABLE,
        keys=HEIGHTS,
    )
    type_fields: Mapping[str, str] = field_name(
        "Buildings by type",
        "For each type of building, the field that holds its count or share in each area. The types, such as C3L-PC, "
        "are those of HAZUS, the United States' method of estimating earthquake losses. They replace the building "
        "stock, the ages and the heights.",
        default=dict,
        shape=Shape.TABLE,
    )
    damage_fields: Mapping[str, str] = field_name(
        "Assessed damage",
        "The fields that hold the number of buildings in each state of damage, from slight to collapsed. Count each "
        "building once. These counts replace the estimate, except in an area where they are all blank.",
        default=dict,
        shape=Shape.TABLE,
        keys=DAMAGE_STATES,
    )
    people_per_building: float | None = number(
        "People per building",
        "The average number of people in a building. It gives the number of buildings in areas that have no count of "
        "them. If you do not set it, it follows from the building stock.",
        low=1,
        high=5000,
    )
    casualty_model: str = choice(
        "Casualty model",
        "How the injured are estimated. The blend combines the damage to buildings with the experience of real "
        "earthquakes in the country. HAZUS uses the buildings alone, and has mostly given far too many injured.",
        default="hazus",
        choices=("hazus", "blend"),
        recommended="blend",
    )
    country: str | None = text(
        "Country",
        "The country's ISO code of two letters, such as TR or CO. The blend uses it, because the same shaking "
        "injures far more people in some countries than in others. California has its own code, XF.",
    )
    injured_spread: float | None = number(
        "Spread of the injured",
        "How much the number of injured varies between the simulated earthquakes of a stress test, as the standard "
        "deviation of its logarithm. If you do not set it, the recommended preset uses 1 for an estimate and 0.5 "
        "for your own figures, and the paper's preset uses 0.",
        low=0,
        high=3,
    )
    indoor_share: float = number(
        "People indoors",
        "The share of people who are indoors when the earthquake strikes. It scales the estimate of the injured. Use "
        "1 for an earthquake at night.",
        default=1.0,
        low=0.01,
        high=1,
        unit="share",
    )
    injured_factor: float = number(
        "Scale the injured",
        "Multiplies the number of injured in every area, so that you can try a worse or a milder earthquake. Use 2 to "
        "plan for a bad case: one real earthquake in five had more than twice our estimate.",
        default=1.0,
        low=0.001,
        high=1000,
    )
    origin: str = choice(
        "Start of routes",
        "Where the trips begin in an area that is a polygon. “Along the streets” times each trip from where people "
        "live. The other choices start everyone at one point: the middle of the area's residential streets, or its "
        "centroid.",
        default="streets",
        choices=("streets", "centroid", "spread"),
        recommended="spread",
    )
    split_km2: float | None = number(
        "Size of cells",
        "An area whose streets cover more land than this is divided into cells of about this size, and each cell "
        "gets its own routes. Smaller cells give a finer plan and take longer. If you do not set it, the recommended "
        "preset uses 0.25 km², or more in a large study.",
        low=0.01,
        high=1e4,
        unit="km²",
        recommended=Assumed(0.25),
    )
    damaged_buildings_fields: tuple[str, ...] = field_name(
        "Damaged buildings",
        "The fields that add up to each area's number of damaged buildings. A hospital loses the same share of its "
        "beds as the share of buildings that are damaged in its area.",
        default=(),
        shape=Shape.LIST,
    )
    all_buildings_fields: tuple[str, ...] = field_name(
        "All buildings",
        "The fields that add up to each area's total number of buildings.",
        default=(),
        shape=Shape.LIST,
    )

    @property
    def knows_buildings(self) -> bool:
        """Whether the study says anything about the kinds of building, or about their damage."""
        return bool(self.stock or self.age_fields or self.height_fields or self.type_fields or self.damage_fields)

    @property
    def door_to_door(self) -> bool:
        """Whether trips are timed from where people live, and not from one point in each area."""
        return self.origin == "spread"

    @property
    def estimates_injured(self) -> bool:
        """Whether the injured must be estimated, because the study gives neither counts nor a rate."""
        return not self.injured_fields and self.injury_rate is None and not self.injury_rate_field


@dataclass(frozen=True)
class Homes(Layer):
    """A layer that says where within each area its people live."""

    weight_field: str | None = field_name(
        "People",
        "The field that holds the people in each home, or something in proportion to them, such as floor area. If "
        "you name none, QuakeCare uses a polygon's area, or a raster's first band.",
    )


@dataclass(frozen=True)
class CareSites(Places):
    """What hospitals and candidates share as sites that receive the injured."""

    classes: tuple[str, ...] = text(
        "Admitted classes",
        "The injury classes that the sites in this layer admit. If you name none, they admit all classes.",
        default=(),
        shape=Shape.LIST,
    )
    classes_field: str | None = field_name(
        "Admitted classes field", "The field that lists the injury classes that each site admits, separated by commas."
    )
    merge_doubles: bool = flag(
        "Count doubles once",
        "Count a site once if it is mapped twice, for example as a point or a building inside its own grounds, or as "
        "two nearby points with the same name.",
        default=True,
    )


@dataclass(frozen=True)
class HospitalChange:
    """What the user knows better about one hospital than its layer does."""

    hospital: str = text("Hospital", "The hospital's id or its name.", default=REQUIRED)
    in_service: bool | None = flag(
        "In service",
        "Whether the hospital takes the injured. If you do not set it, that follows from what the layer says.",
    )
    beds: float | None = number(
        "Beds", "The hospital's total number of beds, in place of the layer's or our estimate.", low=0, high=1e5
    )
    theatres: float | None = number(
        "Theatres", "The hospital's operating theatres, in place of the layer's or our estimate.", low=0, high=1e5
    )
    entrance_wkt: str | None = text(
        "Entrance",
        "The one spot where ambulances enter the hospital. Write it as well-known text (WKT) with the longitude first, "
        "such as POINT (28.87 40.98).",
    )


@dataclass(frozen=True)
class Hospitals(CareSites):
    """The permanent hospitals, and how many of their beds the injured can use."""

    beds_field: str | None = field_name(
        "Beds",
        "The field that holds each hospital's total number of beds, whether free or taken. By default QuakeCare "
        "looks for a field called “beds”.",
        advanced=False,
    )
    default_beds: float | None = number(
        "Beds where blank",
        "The number of beds to assume for a hospital whose count is blank. If you do not set it, a blank count is an "
        "error, except in OpenStreetMap's data. There QuakeCare estimates the beds from the hospital's size.",
        low=0,
        high=1e5,
        advanced=False,
    )
    free_share: float = number(
        "Free beds",
        "The share of each hospital's beds that is free for the earthquake's injured. The rest are taken by other "
        "patients.",
        default=0.5,
        low=0,
        high=1,
        unit="share",
        advanced=False,
    )
    damage_field: str | None = field_name(
        "Beds lost field",
        "The field that holds the share of each hospital's beds that the earthquake destroys, from 0 to 1.",
    )
    damage_ratio: float = number(
        "Beds lost",
        "The share of its beds that a hospital loses, where neither a field nor the damaged buildings in its area "
        "give it. If you do not set it, the loss is estimated from the shaking, provided that the hospital has a "
        "building type. The recommended preset supplies one. Set 0 for no loss.",
        default=Assumed(0.0),
        low=0,
        high=1,
        unit="share",
    )
    building_type: str | None = text(
        "Building type",
        "The type of building that is assumed when a hospital's loss of beds is estimated from the shaking. The "
        "types are those of HAZUS, the United States' method of estimating earthquake losses. C1M-MC is a mid-rise "
        "concrete frame built to a moderate earthquake code.",
        recommended="C1M-MC",
    )
    building_type_field: str | None = field_name(
        "Building type field",
        "The field that holds each hospital's own HAZUS type of building, such as C1M-MC. It is used to estimate the "
        "beds that the hospital loses.",
    )
    theatres_field: str | None = field_name(
        "Theatres field",
        "The field that holds each hospital's number of operating theatres, for the first 72 hours. Where it is blank, "
        "QuakeCare assumes them from the beds.",
    )
    changes: tuple[HospitalChange, ...] = section(
        HospitalChange,
        "Changes to hospitals",
        "Your own corrections to single hospitals. The layer itself stays as it is.",
        default=(),
        shape=Shape.LIST,
    )


@dataclass(frozen=True)
class Candidates(CareSites):
    """The possible field hospitals, and how many patients each can take."""

    capacity_field: str | None = field_name(
        "Capacity",
        "The field that holds the number of patients that each site can take in all, over the whole rescue. If you "
        "name none, the capacity follows from the site's size.",
        advanced=False,
    )
    area_field: str | None = field_name(
        "Area (m²)",
        "The field that holds each site's size in square metres. If you name none, QuakeCare measures the polygon, "
        "or uses a field called “grounds_m2”.",
        advanced=False,
    )
    usable_share: float = number(
        "Usable share",
        "The share of each site's size that can hold patients.",
        default=1.0,
        low=0,
        high=1,
        unit="share",
        advanced=False,
    )
    default_area_m2: float = number(
        "Default area",
        "The space for patients that is assumed at a site whose size is not known.",
        default=520.0,
        low=0,
        high=1e6,
        unit="m²",
    )
    area_per_patient_m2: float = number(
        "Area per patient",
        "The space that one patient needs. A site's capacity is its usable space divided by this.",
        default=1.3,
        low=0.1,
        high=100,
        unit="m²",
        recommended=3.5,
    )
    opening_cost_field: str | None = field_name(
        "Opening cost",
        "The field that holds each site's own cost of being open for one hour. It replaces the study's opening cost.",
    )


@dataclass(frozen=True)
class Zones(Layer):
    """The polygons of the seismic zones, which decide how much capacity a shaken road loses."""

    zone_field: str = field_name(
        "Zone field",
        "The field that holds each polygon's seismic zone, as a whole number. Zone 1 is the most dangerous.",
        default="zone",
    )


@dataclass(frozen=True)
class Shaking(Layer):
    """A map of peak ground acceleration (PGA), which takes the place of a fault and a magnitude."""

    pga_field: str = field_name(
        "PGA field",
        "In a layer of polygons or points, the field that holds the peak ground acceleration (PGA).",
        default="pga",
    )
    unit: str = choice(
        "PGA unit",
        "The unit of the map's values: g, the acceleration of gravity; per cent of g; cm/s² or m/s²; the natural "
        "logarithm of g; or Modified Mercalli intensity (MMI). The automatic choice works if the file states its unit.",
        default="auto",
        choices=("auto", "g", "%g", "cm/s2", "m/s2", "ln(g)", "mmi"),
    )
    band: int | None = integer(
        "Raster band",
        "In a raster with several bands, the number of the band that holds the peak ground acceleration (PGA).",
        low=1,
        high=1000,
    )
    outside: str = choice(
        "Roads outside the map",
        "What happens to roads that the map of shaking does not cover. QuakeCare either stops with an error, or "
        "gives them the shaking of the nearest road that is covered.",
        default="refuse",
        choices=("refuse", "nearest"),
    )


@dataclass(frozen=True)
class Soil(Layer):
    """A map of Vs30, the speed of shear waves in the top 30 m of ground."""

    vs30_field: str = field_name(
        "Vs30 field",
        "In a layer of polygons or points, the field that holds Vs30, the speed of shear waves in the top 30 m. A "
        "raster must have it in its first band.",
        default="vs30",
    )


AMBULANCES_ONLY_HELP = (
    "Make these roads an emergency route, which is shut to other traffic and open to ambulances. Ambulances keep their "
    "full speed there, unless the speed left is above 0."
)


@dataclass(frozen=True)
class Barriers(Layer):
    """A layer whose shapes close or slow the roads that they touch."""

    speed_factor: float = number(
        "Speed left",
        "The share of the usual speed that is left on the roads that a barrier touches: 0 closes them, and 0.5 "
        "halves the speed.",
        default=0.0,
        low=0,
        high=1,
        unit="share",
    )
    speed_factor_field: str | None = field_name(
        "Speed left field",
        "The field that holds the share of the usual speed that each barrier leaves, from 0 (closed) to 1.",
    )
    ambulances_only: bool = flag("Ambulances only", AMBULANCES_ONLY_HELP, default=False)


def is_usual_field(name: str) -> bool:
    """Whether QuakeCare finds a field of this name by itself. Exports may write a tag's colon as "_", or drop it."""
    return re.sub("[:_]", "", name.lower()) in _USUAL_KEYS


def fields_named(source: Layer) -> set[str]:
    """Collect the names of all the fields of a layer that its section refers to."""
    names = {condition.field for condition in source.filter}
    for key, spec, _ in declared(type(source)):
        value = getattr(source, key)
        if spec.kind is not Kind.FIELD or not value:
            continue
        if isinstance(value, str):
            names.add(value)
        elif isinstance(value, dict):
            names.update(value.values())
        else:
            names.update(value)
    for join in getattr(source, "joins", ()):
        names.update(join.on)  # its keys are fields of this layer
    return names
