"""Read a study's layers, and estimate what the earthquake does to the people and the sites.

Each reader in ``inputs`` knows one layer. This module calls them in order, hands each the sections of the study that it
needs, and keeps the results in the cache. The ``*_key`` functions say what a cached result depends on.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats
from ..cache import key_of, remembered
from ..common.countries import fatality_curve
from ..common.events import Monitor, Stage
from ..common.i18n import tr
from ..common.messages import Message, QuakeCareError
from ..hazard.experience import SPREAD_OF_FORMULA, SPREAD_OF_MAP, hospital_share
from ..hazard.exposure import locate_people
from ..hazard.impact import BuildingDamage, building_damage, class_shares, shake_people
from ..hazard.motion import ShakingSource
from ..hazard.other_traffic import OtherTraffic, other_traffic
from ..hazard.road_figures import warn_without_effect
from ..hazard.site_damage import BedLoss, shake_sites
from ..inputs.formats.crs import WGS84, shapes_of
from ..inputs.loaded import Inputs
from ..inputs.osm.files import OsmFile, is_osm_file
from ..inputs.osm.water import read_water
from ..inputs.people.areas import People, read_areas
from ..inputs.people.homes import divided_among, read_homes
from ..inputs.people.total import Dwellings, along
from ..inputs.places import optional_numbers, with_distinct_names, with_place_names
from ..inputs.quake.ground_motion import read_ground_motion
from ..inputs.quake.hazards import Hazards, read_barriers, read_closures, read_faults, read_polygons, read_zones
from ..inputs.quake.soil import read_soil
from ..inputs.quake.survey import read_observed
from ..inputs.reader import Reader, title_of
from ..inputs.region import Region
from ..inputs.roads import read_roads
from ..inputs.sites.candidates import read_candidates
from ..inputs.sites.hospitals import read_hospitals
from ..network.graph import directed
from ..network.homes import country_roads, home_streets
from ..network.streets import RoadMap, build_streets
from ..study.layers import Areas, Hospitals, Layer, Roads, StudyArea
from ..study.parse import to_plain
from ..study.rules import layers_of, overruled_traffic_keys
from ..study.schema import DamageStudy, Study, Traffic
from ..study.spec import Role, sections_with
from ..study.start import LAYERS_FILE

_FEWEST_INJURED = 0.5  # an estimate below this rounds to nobody

# Water is read this far around the areas, so that it reaches the edge of a map that has a margin.
_WATER_MARGIN_SHARE = 1 / 8  # of the perimeter of the areas' bounding box
_WATER_MARGIN_M = 500


def load_streets(source: Roads, traffic: Traffic, reader: Reader) -> RoadMap:
    """Read the roads layer and build the street network from it, or take the network from the cache."""

    def build() -> RoadMap:
        roads = read_roads(reader, source, traffic)
        return build_streets(roads, source, title_of(source), reader.monitor)

    reader.monitor.emit(Stage(Message("stage_roads", "Building the road network"), 0.0))
    if reader.errors is not None:  # a checking reader goes on past errors, and what it builds then must not be kept
        return build()
    return remembered(streets_key(source, traffic, reader), reader.monitor, build)


def streets_key(source: Roads, traffic: Traffic, reader: Reader) -> str:
    """The cache key of the street network. It depends on the contents of the roads' file, and not on its folder."""
    without_folder = replace(source, path=Path(source.path).name)
    return key_of("streets", without_folder, reader.hashes(source), traffic.capacity_rule, traffic.speed_rule)


def role_key(study: DamageStudy, reader: Reader, *roles: Role) -> str:
    """A cache key that changes with every section that has one of these roles, and with the files that those name."""
    sections = [getattr(study, key) for key in sections_with(DamageStudy, Role.EXTENT, *roles)]
    contents = [reader.key(section) if isinstance(section, Layer) else section for section in sections]
    # These rules decide where streets are merged, and so where people are placed along them.
    return key_of(contents, study.traffic.capacity_rule, study.traffic.speed_rule)


@dataclass(frozen=True, kw_only=True)
class StruckPeople:
    """The earthquake, and the people whom it strikes."""

    region: Region
    source: ShakingSource
    people: People | None  # whose areas have ``pga_g``, ``collapsed`` and ``mapped_collapses``
    homes: gpd.GeoDataFrame | None
    building_damage: BuildingDamage | None


def load_setting(
    study: DamageStudy, reader: Reader, region: Region, streets: gpd.GeoDataFrame | None, *, always_shake: bool = False
) -> StruckPeople:
    """Read the earthquake and the people, and estimate the injured.

    The areas get their shaking only if their buildings are known, unless ``always_shake``. Under a reader that collects
    errors, whatever could not be read is missing.
    """
    if study.study_area:
        region = reader.attempt(_within_study_area, study.study_area, reader, region) or region
    source = ShakingSource(study.earthquake, _read_hazards(study, reader, region))
    homes = reader.attempt(read_homes, reader, study.homes, region) if study.homes else None
    people = reader.attempt(_read_people, study, reader, region, streets, homes)
    if homes is not None and people is not None:
        homes = divided_among(people.areas.geometry.to_numpy(), homes)
    struck = StruckPeople(region=region, source=source, people=people, homes=homes, building_damage=None)
    if reader.errors:
        return struck
    source.review(reader.monitor)
    if people is None:
        return struck

    areas = people.areas.assign(pga_g=np.nan, collapsed=np.nan, mapped_collapses=0.0)
    if people.buildings is None and not always_shake:
        return replace(struck, people=replace(people, areas=areas))
    observed = source.hazards.observed
    exposure = reader.kept(
        key_of("exposure", role_key(study, reader, Role.PEOPLE)),
        lambda: locate_people(
            areas.geometry.to_numpy(), homes=homes, streets=streets, survey=observed and observed.extent
        ),
    )
    motion = shake_people(source, areas, exposure, reader.monitor)
    areas["pga_g"] = exposure.sum_by_area(exposure.share * motion.pga_g)
    if people.buildings is None:
        return replace(struck, people=replace(people, areas=areas))

    damage = building_damage(areas, people.buildings, exposure, motion, observed)
    if source.uses_paper_formula and not damage.is_counted.all():
        reader.monitor.warn(
            "paper_shaking_for_buildings",
            "This study estimates the shaking with the formula of the research paper behind QuakeCare. That formula "
            "overstates the shaking several times, and so also the damage to buildings. In "
            '"earthquake.ground_motion", choose the model of Boore and others (2014).',
        )
    by_hazus = None
    if study.areas and study.areas.casualty_model == "blend":
        by_hazus = float((damage.expected().by_severity @ injured_per_severity(study)).sum())
        damage = _blended(damage, study.areas, source, reader.monitor)
    impact = damage.expected()
    areas = areas.assign(collapsed=impact.collapsed, mapped_collapses=damage.mapped_collapses)
    injured = people.injured
    if injured is None:
        injured = impact.by_severity @ injured_per_severity(study)
        people = replace(people, injured_by_hazus=by_hazus)
    people = replace(people, areas=areas, injured=injured)
    return replace(struck, people=people, building_damage=damage)


def _blended(damage: BuildingDamage, areas: Areas, source: ShakingSource, monitor: Monitor) -> BuildingDamage:
    """The damage as the blend reads it and, unless the study gives the injured, the blend's estimate of them."""
    if not areas.estimates_injured:
        return damage.by_spectrum()
    if not areas.country and not damage.is_counted.all():
        monitor.warn_of_risk(
            "country_unknown",
            "The study names no country, so the injured are estimated for a country of middling experience. Set "
            '"areas.country": it can change the estimate several times over.',
        )
    spread = SPREAD_OF_FORMULA if source.hazards.motion is None else SPREAD_OF_MAP
    by_experience = hospital_share(damage.motion.pga_g, fatality_curve(areas.country), spread=spread)
    return damage.by_spectrum().blended_with(by_experience)


def injured_per_severity(study: DamageStudy) -> Floats:
    """Severity × class: the matrix that turns casualties by severity into the injured of the study's classes."""
    return class_shares(study.classes) * (study.areas.injured_factor if study.areas else 1.0)


def _within_study_area(outline: StudyArea, reader: Reader, whole: Region) -> Region:
    """The region, narrowed to the study area's polygons."""
    boundary = reader.kept(
        key_of("study area", reader.key(outline), whole.key),
        lambda: shapes_of(read_polygons(reader, outline, whole)).union_all(),
    )
    return replace(whole, boundary=boundary, margin_m=outline.margin_m)


def _read_people(
    study: DamageStudy, reader: Reader, region: Region, streets: gpd.GeoDataFrame | None, homes: gpd.GeoDataFrame | None
) -> People | None:
    """Read the areas with their people.

    A study may give one total population instead of a layer. That total is spread over the homes if there are any, and
    otherwise along the streets. The result is None if the study has no areas, or a total and no streets.
    """
    areas = study.areas
    if areas is None or (areas.population and streets is None):
        return None

    def read() -> People:
        dwellings = None
        if areas.population and streets is not None:
            dwellings = Dwellings(
                homes=homes,
                home_streets=along(streets[home_streets(streets)]),
                country_roads=along(streets[country_roads(streets)]),
            )
        with_buildings = areas.knows_buildings or study.observed is not None
        return read_areas(reader, areas, study.classes, region, dwellings, with_buildings=with_buildings)

    return reader.kept(key_of("people", role_key(study, reader, Role.PEOPLE)), read)


@dataclass(frozen=True, kw_only=True)
class StruckPlaces:
    """The areas and sites as the earthquake is expected to leave them, and the hazards that say how else it might."""

    inputs: Inputs
    building_damage: BuildingDamage | None
    beds: BedLoss


def load_places(study: Study, reader: Reader, region: Region, streets: gpd.GeoDataFrame | None) -> StruckPlaces:
    """Read every layer but the roads, and estimate the injured and the beds that the hospitals keep.

    A reader that collects errors reads all the layers before the first error is raised.
    """
    struck = load_setting(study, reader, region, streets)
    people = struck.people
    site_layers = _read_site_layers(study, reader, struck)
    uses_homes = study.areas.origin == "spread" or study.areas.population or study.areas.knows_buildings
    if study.homes and not uses_homes:
        reader.monitor.warn(
            "homes_unused",
            "The layer of homes has no effect, because all trips start from one point in each area. To use "
            'it, change "areas.origin" so that trips start along the streets.',
        )
    if people is None or people.injured is None or reader.errors:
        # Only a reader that collects errors gets here, since any other has raised the error already.
        raise (reader.errors or [])[0]
    if study.areas.estimates_injured and people.injured.sum() < _FEWEST_INJURED:
        raise QuakeCareError(
            "nobody_hurt",
            "The shaking reaches only {pga:.2g} g, and we estimate that it sends nobody to hospital, so there is "
            "nothing to plan. Choose a stronger or a nearer earthquake.",
            pga=people.areas["pga_g"].max(),
        )
    if not site_layers:
        raise QuakeCareError(
            "no_sites_found", "The study area holds no hospital and no candidate. Enlarge it or its margin."
        )

    sites = pd.concat(site_layers, ignore_index=True)
    if streets is not None:
        sites = with_place_names(sites, streets, people.areas)
    sites = with_distinct_names(sites, (sites["state"] != "double").to_numpy())
    sites, beds = shake_sites(
        struck.source,
        sites,
        people.areas,
        people.buildings,
        reader.monitor,
        by_spectrum=study.areas.casualty_model == "blend",
    )
    inputs = Inputs(
        areas=people.areas,
        injured=people.injured,
        sites=sites,
        hazards=struck.source.hazards,
        homes=struck.homes,
        estimated=study.areas.estimates_injured,
        injured_by_hazus=people.injured_by_hazus,
    )
    return StruckPlaces(inputs=inputs, building_damage=struck.building_damage, beds=beds)


def _read_site_layers(study: Study, reader: Reader, struck: StruckPeople) -> list[gpd.GeoDataFrame]:
    """The hospitals, then the candidates. Layers that are empty or could not be read are left out."""
    people = struck.people
    region = struck.region

    def read_beds(source: Hospitals) -> gpd.GeoDataFrame:
        key = key_of("hospitals", reader.key(source), people and role_key(study, reader, Role.PEOPLE))
        return reader.kept(key, lambda: read_hospitals(reader, source, study.classes, region, people and people.areas))

    hospitals = reader.attempt(read_beds, study.hospitals) if study.hospitals else None
    candidates = reader.attempt(
        read_candidates, reader, study.candidates, study.classes, study.sites, study.costs, region
    )
    layers = [hospitals, *(candidates or [])]
    return [layer for layer in layers if layer is not None and len(layer)]


def _read_hazards(study: DamageStudy, reader: Reader, region: Region) -> Hazards:
    """Read whichever layers the study has about the earthquake and the ground."""
    observed = reader.attempt(read_observed, reader, study.observed, region) if study.observed else None
    barriers = (
        reader.attempt(read_barriers, reader, study.barriers, region) if study.barriers else None,
        reader.attempt(read_closures, study.closures, region) if study.closures else None,
        observed.barriers if observed else None,
    )
    faults = study.faults or study.earthquake.rupture_wkt
    zone_count = len(study.earthquake.zone_factors)
    return Hazards(
        faults=None if faults is None else reader.attempt(read_faults, reader, faults, region),
        zones=reader.attempt(read_zones, reader, study.zones, region, zone_count) if study.zones else None,
        motion=reader.attempt(read_ground_motion, reader, study.shaking, region) if study.shaking else None,
        barriers=[layer for layer in barriers if layer is not None],
        soil=reader.attempt(read_soil, reader, study.vs30, region) if study.vs30 else None,
        observed=observed,
    )


def load_other_traffic(
    study: DamageStudy, reader: Reader, roads: RoadMap, source: ShakingSource, areas: gpd.GeoDataFrame | None
) -> OtherTraffic:
    """The traffic other than ambulances on the arcs of the whole streets, which no choice of sites affects."""
    for key, cause in overruled_traffic_keys(study).items():
        if getattr(study.traffic, key) != getattr(Traffic(), key):
            warn_without_effect(f"traffic.{key}", cause, reader.monitor)
    key = key_of("other traffic", role_key(study, reader, Role.SHAKING, Role.PEOPLE, Role.ROAD_DAMAGE, Role.TRAFFIC))
    return reader.kept(
        key, lambda: other_traffic(source, study.traffic, directed(roads.streets), areas, reader.monitor)
    )


def load_water(roads: Roads, reader: Reader, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The sea and the lakes around the areas, for the report's maps.

    They come from the roads' own file, if that is an OpenStreetMap extract or the layers of a guided start. Any other
    file gives an empty layer.
    """
    path = reader.locate(roads)
    box = shapely.box(*areas.total_bounds)
    with_margin = box.buffer(box.length * _WATER_MARGIN_SHARE + _WATER_MARGIN_M, join_style="mitre")
    extent_wgs84 = gpd.GeoSeries([with_margin], crs=areas.crs).to_crs(WGS84)[0]

    def read() -> gpd.GeoDataFrame:
        if is_osm_file(path):
            return read_water(OsmFile(path, title_of(roads)), extent_wgs84).to_crs(areas.crs)
        if path.name == LAYERS_FILE:
            with suppress(QuakeCareError):  # an inland town has no such layer
                water = reader.read(Layer(roads.path, layer="water"))
                fade = optional_numbers(water, "fade" if "fade" in water.cells else None, 1)
                return gpd.GeoDataFrame(
                    {"fade": fade}, geometry=shapes_of(water).to_crs(areas.crs).to_numpy(), crs=areas.crs
                )
        return areas[:0]

    return remembered(key_of("water", reader.key(roads), extent_wgs84.wkb), reader.monitor, read)


def input_files(study: DamageStudy, reader: Reader) -> list[Path]:
    """Every file that the study reads, once each, so that no output is written over one of them."""
    return list(dict.fromkeys(path for _, layer in layers_of(study) for path in reader.files(layer)))


def input_hashes(study: DamageStudy, reader: Reader) -> dict[str, dict[str, str]]:
    """For each of the study's layers, the SHA-256 of each of its files."""
    return {key: reader.hashes(layer) for key, layer in layers_of(study)}


def provenance(study: DamageStudy, reader: Reader) -> dict[str, Any]:
    """What a result records of how it was made: the whole study, and the hashes of its input files."""
    return {"study": to_plain(study), "input_sha256": input_hashes(study, reader)}


def credits_for(study: DamageStudy, reader: Reader) -> str:
    """The study's credits, with OpenStreetMap's added if the study reads its data and does not name it."""
    paths = [reader.locate(layer) for _, layer in layers_of(study)]
    reads_osm = any(is_osm_file(path) or path.name == LAYERS_FILE or path.suffix == ".graphml" for path in paths)
    if not reads_osm or "openstreetmap" in study.credits.lower():
        return study.credits
    return f"{study.credits} {tr('Map data © OpenStreetMap contributors (ODbL).')}".strip()
