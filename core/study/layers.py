"""The sections of a study that name a layer."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .spec import REQUIRED, Assumed, Kind, Shape, choice, declare, declared, field_name, number, section, text

Values = tuple["str | float", ...]
OSM_SUFFIXES = (".osm", ".pbf", ".osm.gz", ".osm.bz2")
GRID_SUFFIXES = (".xml", ".tif", ".tiff", ".asc", ".img", ".bil", ".flt", ".nc", ".sdat")
_MODES, _WAYS = ("emergency", "motorcar", "motor_vehicle", "vehicle"), ("forward", "backward")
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
PLACE_TAGS = (
    *("name", "beds", "capacity:beds", "emergency", "building", "disused", "abandoned", "destroyed", "ruins"),
    *("disused:amenity", "abandoned:amenity", "status", "operational_status", "opening_hours"),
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
        "entrance_wkt",
        "mag",
        "magnitude",
        "bridge_along",
    ),
)
_USUAL_KEYS = {re.sub("[:_]", "", name) for name in USUAL_FIELDS}
STOCKS = ("mixed_concrete", "old_masonry", "modern_concrete", "timber")
AGES, HEIGHTS = ("old", "middle", "new"), ("low", "mid", "high")
DAMAGE_STATES = ("slight", "moderate", "extensive", "complete", "collapsed")
DIRECTIONS = ("both", "forward", "backward", "closed")


@dataclass(frozen=True)
class Condition:
    field: str = field_name("Field", "The field to test; `fid` is the feature's number.", REQUIRED)
    equals: Values = declare(Kind.VALUE, (), "Equals", "Keep rows equal to any of these.", shape=Shape.LIST)
    not_equals: Values = declare(Kind.VALUE, (), "Differs", "Drop rows equal to any of these.", shape=Shape.LIST)
    contains: tuple[str, ...] = text((), "Contains", "Keep rows that contain any of these.", shape=Shape.LIST)
    not_contains: tuple[str, ...] = text((), "Lacks", "Drop rows that contain any of these.", shape=Shape.LIST)
    at_least: float | None = number(None, -1e15, 1e15, "", "At least", "Keep rows with this number or more.")
    at_most: float | None = number(None, -1e15, 1e15, "", "At most", "Keep rows with this number or less.")


@dataclass(frozen=True)
class Layer:
    path: str = text(REQUIRED, "File", "The file, absolute or relative to the data folder.")
    layer: str | None = text(None, "Layer", "The layer or sheet, in a file that holds several.")
    title: str | None = text(None, "Title", "What messages call the layer; by default its file's name.")
    filter: tuple[Condition, ...] = section(
        Condition, (), "Filter", "Conditions that a row must all meet.", shape=Shape.LIST
    )
    crs: str | None = text(None, "CRS", "Such as `EPSG:4326`, for a file that states none or a wrong one.")
    x_field: str | None = field_name("X field", "A table's longitude or easting.")
    y_field: str | None = field_name("Y field", "A table's latitude or northing.")
    id_field: str | None = field_name("Id field", "Identifies features in messages and results.")
    encoding: str | None = text(None, "Encoding", "Such as `windows-1254`, for a file that is not Unicode.")
    repair_encoding: str | None = text(
        None,
        "Repair text",
        "The true code page of text that its publisher converted as if it were Western European: "
        "`windows-1254` turns Ýncirli back into İncirli.",
    )
    decimal: str | None = choice(None, (".", ","), "Decimal mark", "Settles whether 1,234 or 1.234 is a fraction.")


@dataclass(frozen=True)
class Join(Layer):
    on: Mapping[str, str] = field_name(
        "Keys", "Pairs of fields that must match: the table's field = this layer's field.", dict, shape=Shape.TABLE
    )
    aliases: Mapping[str, str] = text(
        dict, "Aliases", "Names spelt differently: in the table = in this layer.", shape=Shape.TABLE
    )
    ignore_words: tuple[str, ...] = text(
        (), "Ignored words", "Words left out when names are compared, such as Mahallesi.", shape=Shape.LIST
    )
    last_number: bool = declare(
        Kind.FLAG, False, "Code in a label", "Compare only the last number in each key: 40139 in `Burgazada-40139`."
    )
    unmatched: str = choice(
        "refuse",
        ("refuse", "leave_out"),
        "Unmatched rows",
        "Stop with an error, or leave them out with a warning that names them and totals their people.",
    )


@dataclass(frozen=True)
class StudyArea(Layer):
    margin_m: float = number(
        0.0, 0, 1e5, "m", "Margin", "Hospitals and candidates this far outside the study area still count."
    )


@dataclass(frozen=True)
class Roads(Layer):
    name_field: str | None = field_name("Street name", "The street's name; by default a field called `name`.")
    direction_field: str | None = field_name(
        "One-way field",
        "Holds yes/no, 0/1/-1, B/F/T or FT/TF; blank is two-way. By default a field called `oneway`.",
        advanced=False,
    )
    direction_values: Mapping[str, str] = choice(
        dict, DIRECTIONS, "One-way codes", "What other codes mean: code = direction.", shape=Shape.TABLE
    )
    class_field: str | None = field_name(
        "Road class",
        "OpenStreetMap or Overture classes; paths, tracks and busways are left out. By default a field called "
        "`highway`, `fclass` or `class`.",
    )
    speed_field: str | None = field_name(
        "Speed", "Free-flow speed (`maxspeed` in an OSM file). Without it every road has the one speed."
    )
    lanes_field: str | None = field_name("Lanes", "Lanes in both directions together.")
    capacity_field: str | None = field_name("Road capacity", "Vehicles an hour in each direction, undamaged.")
    bridge_field: str | None = field_name("Bridge", "Marks bridges; by default a field called `bridge`.")
    bridge_class_field: str | None = field_name("Bridge class field", "Each bridge's HAZUS class, HWB1 to HWB28.")
    tunnel_field: str | None = field_name("Tunnel", "Marks tunnels; by default a field called `tunnel`.")
    level_field: str | None = field_name("Level", "0 on the ground, 1 above it; by default a field called `layer`.")
    from_node_field: str | None = field_name(
        "From node", "With the to-node field, says where lines meet, in place of their geometry. By default `osm_from`."
    )
    to_node_field: str | None = field_name("To node", "The junction at a line's last point. By default `osm_to`.")
    crossings: str = choice(
        "auto",
        ("auto", "join", "separate"),
        "Crossings",
        "Whether lines on one level that cross without a shared vertex form a junction. `auto` joins them where "
        "that is how the layer draws its junctions, and otherwise takes them for overpasses.",
    )
    gap_tolerance_m: float = number(
        0.5, 0, 50, "m", "Gap tolerance", "In a line layer, a loose end this near another line joins it."
    )
    speed_unit: str = choice(
        "auto",
        ("auto", "km/h", "mph", "m/s"),
        "Speed unit",
        "For speeds that are bare numbers. `auto` is km/h, unless the field's name says mph.",
    )


@dataclass(frozen=True)
class Places(Layer):
    name_field: str | None = field_name(
        "Name", "The name shown in results; by default a field called `name`.", advanced=False
    )
    joins: tuple[Join, ...] = section(
        Join, (), "Joins", "Layers that add fields and, to a table without coordinates, shapes.", shape=Shape.LIST
    )


@dataclass(frozen=True)
class Areas(Places):
    path: str = text("", "File", "Without one, `population` is spread over squares that cover the home streets.")
    injured_fields: Mapping[str, str] = field_name(
        "Injured", "The count for each class: class = field.", dict, shape=Shape.TABLE, advanced=False
    )
    population_field: str | None = field_name("Population", "The people who live in each area.", advanced=False)
    population: float | None = number(
        None, 1, 1e8, "people", "Total population", "In place of a field: one total, spread along the home streets."
    )
    injury_rate: float | None = number(None, 0, 1, "share", "Injury rate", "The population that needs a hospital.")
    injury_rate_field: str | None = field_name("Injury rate field", "The injury rate of each area, from 0 to 1.")
    stock: str | None = choice(
        None,
        STOCKS,
        "Building stock",
        "What most people live in. With a population and no counts, the injured are estimated from it.",
        advanced=False,
    )
    age_fields: Mapping[str, str] = field_name(
        "Buildings by age",
        "Counts or shares of `old` (before seismic codes), `middle` and `new` (a modern code): age = field.",
        dict,
        shape=Shape.TABLE,
        keys=AGES,
    )
    height_fields: Mapping[str, str] = field_name(
        "Buildings by height",
        "Counts or shares of `low` (about 1 to 3 storeys), `mid` (4 to 7) and `high`: height = field.",
        dict,
        shape=Shape.TABLE,
        keys=HEIGHTS,
    )
    type_fields: Mapping[str, str] = field_name(
        "Buildings by type",
        "In place of a stock, ages and heights: counts or shares by HAZUS type, such as `C3L-PC` = field.",
        dict,
        shape=Shape.TABLE,
    )
    damage_fields: Mapping[str, str] = field_name(
        "Assessed damage",
        "Buildings that are `slight`, `moderate`, `extensive`, `complete` or `collapsed`, each counted once: state = "
        "field. They replace the estimate, except in an area where all are blank.",
        dict,
        shape=Shape.TABLE,
        keys=DAMAGE_STATES,
    )
    people_per_building: float | None = number(
        None, 1, 5000, "", "People per building", "Where buildings are not counted. Unset, it follows from the stock."
    )
    indoor_share: float = number(1.0, 0.01, 1, "share", "People indoors", "When the earthquake strikes; 1 is by night.")
    injured_factor: float = number(
        1.0, 0.001, 1000, "", "Scale the injured", "Multiplies every count, to try a worse or a milder day."
    )
    origin: str = choice(
        "streets",
        ("streets", "centroid", "spread"),
        "Start of routes",
        "In a polygon: the middle of its streets (the residential ones, where classes are known), its centroid, or "
        "spread along them all, with times from door to door.",
        recommended="spread",
    )
    split_km2: float | None = number(
        None,
        0.01,
        1e4,
        "km²",
        "Split areas above",
        "A larger polygon gets one starting point for each such area. The default is coarser for a large study.",
        recommended=Assumed(0.25),
    )
    damaged_buildings_fields: tuple[str, ...] = field_name(
        "Damaged buildings",
        "Counts that add up to the area's damaged buildings. Their share is taken off its hospitals' beds.",
        (),
        shape=Shape.LIST,
    )
    all_buildings_fields: tuple[str, ...] = field_name(
        "All buildings", "Counts that add up to all the area's buildings.", (), shape=Shape.LIST
    )

    @property
    def knows_buildings(self) -> bool:
        return bool(self.stock or self.age_fields or self.height_fields or self.type_fields or self.damage_fields)

    @property
    def door_to_door(self) -> bool:
        return self.origin == "spread"

    @property
    def estimates_injured(self) -> bool:
        return not self.injured_fields and self.injury_rate is None and not self.injury_rate_field


@dataclass(frozen=True)
class Homes(Layer):
    weight_field: str | None = field_name(
        "People",
        "Or anything in step with them, such as floor area. Otherwise a polygon's area, or a raster's first band.",
    )


@dataclass(frozen=True)
class CareSites(Places):
    classes: tuple[str, ...] = text(
        (), "Admitted classes", "The injury classes that these sites take; all if unset.", shape=Shape.LIST
    )
    classes_field: str | None = field_name("Admitted classes field", "The classes that each site takes, with commas.")
    merge_doubles: bool = declare(
        Kind.FLAG,
        True,
        "Count doubles once",
        "A point or building inside a larger polygon, or beside one of its name, is the same place.",
    )


@dataclass(frozen=True)
class Hospitals(CareSites):
    beds_field: str | None = field_name(
        "Beds", "All the hospital's beds, free or not; by default a field called `beds`.", advanced=False
    )
    default_beds: float | None = number(
        None, 0, 1e5, "", "Beds where blank", "Without it, a blank count of beds is an error.", advanced=False
    )
    free_share: float = number(0.5, 0, 1, "share", "Free beds", "The beds not already taken.", advanced=False)
    damage_field: str | None = field_name("Damage", "The share of the hospital's beds lost, from 0 to 1.")
    damage_ratio: float = number(
        Assumed(0.0), 0, 1, "share", "Beds lost", "Applies where neither a field nor the area's buildings give it."
    )
    building_type: str | None = text(
        None,
        "Building type",
        "Where nothing gives the beds lost, they follow from the shaking of a building of this HAZUS type.",
        recommended="C1M-MC",
    )
    building_type_field: str | None = field_name("Building type field", "Each hospital's own HAZUS type.")


@dataclass(frozen=True)
class Candidates(CareSites):
    capacity_field: str | None = field_name(
        "Capacity", "Patients over the whole horizon. Without it, capacity comes from the area.", advanced=False
    )
    area_field: str | None = field_name(
        "Area (m²)", "In m². Without it, a polygon's own area or a field called `grounds_m2` is used.", advanced=False
    )
    usable_share: float = number(
        1.0, 0, 1, "share", "Usable share", "The part of that area that can hold patients.", advanced=False
    )
    default_area_m2: float = number(520.0, 0, 1e6, "m²", "Default area", "Usable area of a site that has none.")
    area_per_patient_m2: float = number(
        1.3, 0.1, 100, "m²", "Area per patient", "The space one patient needs.", recommended=3.5
    )
    opening_cost_field: str | None = field_name("Opening cost", "Replaces the one opening cost, site by site.")


@dataclass(frozen=True)
class Zones(Layer):
    zone_field: str = field_name("Zone field", "The seismic zone's number, 1 being the worst.", "zone")


@dataclass(frozen=True)
class Shaking(Layer):
    pga_field: str = field_name("PGA field", "For polygons or points.", "pga")
    unit: str = choice(
        "auto",
        ("auto", "g", "%g"),
        "PGA unit",
        "`auto` suits only a ShakeMap grid, which states its unit.",
    )
    band: int | None = declare(Kind.INTEGER, None, "Raster band", "The band that holds PGA.", low=1, high=1000)
    outside: str = choice(
        "refuse",
        ("refuse", "nearest"),
        "Roads outside it",
        "Stop with an error, or give them the nearest covered road's shaking.",
    )


@dataclass(frozen=True)
class Soil(Layer):
    vs30_field: str = field_name("Vs30 field", "For polygons or points; a raster has it in its first band.", "vs30")


@dataclass(frozen=True)
class Barriers(Layer):
    speed_factor: float = number(0.0, 0, 1, "share", "Speed left", "0 closes the roads that the barriers touch.")
    speed_factor_field: str | None = field_name("Speed left field", "From 0 to 1, barrier by barrier.")


def is_usual_field(name: str) -> bool:
    """Exports write the colon of a tag in several ways."""
    return re.sub("[:_]", "", name.lower()) in _USUAL_KEYS


def is_grid_file(path: Path) -> bool:
    """A ShakeMap grid or a raster, rather than features."""
    return path.suffix.lower() in GRID_SUFFIXES


def fields_named(source: Layer) -> set[str]:
    """The fields that a study's section refers to."""
    names = {condition.field for condition in source.filter}
    for key, spec, _ in declared(type(source)):
        value = getattr(source, key)
        if spec.kind is Kind.FIELD and value:
            names.update([value] if isinstance(value, str) else value.values() if isinstance(value, dict) else value)
    return names.union(*(join.on for join in getattr(source, "joins", ())))
