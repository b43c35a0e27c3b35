"""Read a study's layers, handing each reader the sections that it needs."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..cache import key_of, remembered
from ..common.events import Monitor, Stage
from ..common.messages import Message, QuakeCareError
from ..hazard.impact import impact_of, shaken_sites
from ..hazard.motion import Source
from ..inputs.formats.crs import WGS84, shapes_of
from ..inputs.loaded import Inputs
from ..inputs.osm.files import OsmFile, is_osm_file
from ..inputs.osm.surroundings import read_water
from ..inputs.people.areas import People, read_areas
from ..inputs.people.homes import read_homes
from ..inputs.people.total import along
from ..inputs.places import with_distinct_names, with_place_names
from ..inputs.quake.copernicus import read_observed
from ..inputs.quake.ground_motion import read_ground_motion
from ..inputs.quake.hazards import Hazards, read_barriers, read_closures, read_faults, read_polygons, read_zones
from ..inputs.quake.soil import read_soil
from ..inputs.reader import Reader, title_of
from ..inputs.region import Region
from ..inputs.roads import read_roads
from ..inputs.sites.candidates import read_candidates
from ..inputs.sites.hospitals import read_hospitals
from ..network.homes import home_streets
from ..network.streets import RoadMap, build_streets
from ..study.layers import Areas, Hospitals, Layer, Roads, StudyArea
from ..study.parse import to_plain
from ..study.rules import layers_of
from ..study.schema import DamageStudy, InjuryClasses, Study, Traffic
from ..study.start import LAYERS_FILE

_FEWEST_INJURED = 0.5


def load_streets(source: Roads, traffic: Traffic, reader: Reader) -> RoadMap:
    def work() -> RoadMap:
        roads = read_roads(reader, source, lanes_matter=traffic.capacity_rule == "road_class")
        return build_streets(roads, source, title_of(source), reader.monitor)

    reader.monitor.emit(Stage(Message("stage_roads", "Building the road network"), 0.0))
    if reader.faults is not None:  # a checking reader goes on past faults, and what it builds then must not be kept
        return work()
    return remembered(streets_key(source, traffic, reader), reader.monitor, work)


def streets_key(source: Roads, traffic: Traffic, reader: Reader) -> str:
    anywhere = replace(source, path=Path(source.path).name)  # a copy of the file is as good
    return key_of("streets", anywhere, reader.hashes(source), traffic.capacity_rule)


@dataclass(frozen=True)
class Setting:
    """The earthquake, and the people whom it strikes. Their areas have ``pga_g`` and ``collapsed``."""

    region: Region
    source: Source
    people: People | None
    homes: gpd.GeoDataFrame | None


def load_setting(study: DamageStudy, reader: Reader, region: Region, streets: gpd.GeoDataFrame | None) -> Setting:
    """Under a reader that collects faults, whatever could not be read is missing."""
    outline, areas = study.study_area, study.areas

    def within(source: StudyArea, whole: Region) -> Region:
        boundary = reader.kept(
            key_of("study area", reader.key(source), whole.key),
            lambda: shapes_of(read_polygons(reader, source, whole)).union_all(),
        )
        return replace(whole, boundary=boundary, margin_m=source.margin_m)

    region = (outline and reader.attempt(within, outline, region)) or region
    source = Source(study.earthquake, _hazards(study, reader, region))
    homes = reader.attempt(read_homes, reader, study.homes, region) if study.homes else None
    people = spots = None
    if areas and areas.population and streets is not None:
        spots = along(streets[home_streets(streets)])
        spots = spots if homes is None else homes.set_geometry(homes.representative_point()).assign(name="")
    if areas and (spots is not None or not areas.population):
        arguments = reader, areas, study.classes, region, spots, source.hazards.observed
        people = reader.attempt(lambda: reader.kept(_people_key(study, reader), lambda: read_areas(*arguments)))
    if not reader.faults:
        source.review(reader.monitor)
        people = _struck(people, source, areas, study.classes, reader.monitor) if areas and people else None
    return Setting(region, source, people, homes)


def _people_key(study: DamageStudy, reader: Reader) -> str:
    layers = study.roads, study.study_area, study.areas, study.homes, study.observed
    return key_of("people", reader.key(*layers), study.classes, study.traffic.capacity_rule)


def shaking_key(study: DamageStudy, reader: Reader) -> str:
    """For all that decides the shaking at a place."""
    layers = study.roads, study.study_area, study.faults, study.shaking, study.vs30, study.zones
    return key_of("shaking", reader.key(*layers), study.earthquake)


def _struck(people: People, source: Source, options: Areas, classes: InjuryClasses, monitor: Monitor) -> People:
    if people.buildings is None:
        return replace(people, areas=people.areas.assign(pga_g=np.nan, collapsed=np.nan))
    pga_g = source.at(people.areas, monitor).pga_g
    impact = impact_of(people.buildings, pga_g)
    if source.by_paper and not people.buildings.assessed_share.all():
        monitor.warn(
            "paper_shaking_for_buildings",
            "The paper's formula overstates the shaking several times, and the damage to buildings with it. Set "
            '"earthquake.ground_motion" to "bssa14".',
        )
    injured = impact.injured(classes) * options.injured_factor if people.injured is None else people.injured
    return replace(people, areas=people.areas.assign(pga_g=pga_g, collapsed=impact.collapsed), injured=injured)


def load_inputs(study: Study, reader: Reader, region: Region, streets: gpd.GeoDataFrame | None) -> Inputs:
    """A reader that collects faults reads every layer before the first of them is raised."""
    setting, hospitals, classes = load_setting(study, reader, region, streets), study.hospitals, study.classes
    people, region = setting.people, setting.region

    def read_beds(source: Hospitals) -> gpd.GeoDataFrame:
        key = key_of("hospitals", reader.key(source), people and _people_key(study, reader))
        return reader.kept(key, lambda: read_hospitals(reader, source, classes, region, people and people.areas))

    frames = (
        reader.attempt(read_beds, hospitals) if hospitals else None,
        *(reader.attempt(read_candidates, reader, study.candidates, classes, study.sites, study.costs, region) or ()),
    )
    if study.homes and study.areas.origin != "spread" and not (study.areas.population or study.areas.knows_buildings):
        reader.monitor.warn("homes_unused", 'The layer of homes has no effect, because "areas.origin" is not "spread".')
    if people is None or people.injured is None or reader.faults:
        raise (reader.faults or [])[0]
    if study.areas.estimates_injured and people.injured.sum() < _FEWEST_INJURED:
        raise QuakeCareError(
            "nobody_hurt",
            "The shaking reaches only {pga:.2g} g, and we estimate that it sends nobody to hospital, so there is "
            "nothing to plan. Choose a stronger or a nearer earthquake.",
            pga=people.areas["pga_g"].max(),
        )
    if not (found := [frame for frame in frames if frame is not None and len(frame)]):
        raise QuakeCareError(
            "no_sites_found", "The study area holds no hospital and no candidate. Enlarge it or its margin."
        )
    sites = pd.concat(found, ignore_index=True)
    sites = sites if streets is None else with_place_names(sites, streets, people.areas)
    sites = with_distinct_names(sites, (sites["state"] != "double").to_numpy())
    sites = shaken_sites(setting.source, sites, people.areas, people.buildings, reader.monitor)
    hazards, estimated = setting.source.hazards, study.areas.estimates_injured
    return Inputs(people.areas, people.injured, sites, hazards, setting.homes, people.buildings, estimated)


def _hazards(study: DamageStudy, reader: Reader, region: Region) -> Hazards:
    observed = reader.attempt(read_observed, reader, study.observed, region) if study.observed else None
    barriers = (
        study.barriers and reader.attempt(read_barriers, reader, study.barriers, region),
        reader.attempt(read_closures, study.closures, region) if study.closures else None,
        observed and observed.barriers,
    )
    faults = study.faults or study.earthquake.rupture_wkt
    return Hazards(
        None if faults is None else reader.attempt(read_faults, reader, faults, region),
        study.zones and reader.attempt(read_zones, reader, study.zones, region, len(study.earthquake.zone_factors)),
        reader.attempt(read_ground_motion, reader, study.shaking, region) if study.shaking else None,
        [frame for frame in barriers if frame is not None],
        reader.attempt(read_soil, reader, study.vs30, region) if study.vs30 else None,
        observed,
    )


def load_water(roads: Roads, reader: Reader, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """For the report's maps, from the roads' own file: an extract, or the layers of a guided start."""
    path, outline = reader.locate(roads), shapely.box(*areas.total_bounds)
    frame = gpd.GeoSeries([outline.buffer(outline.length / 8 + 500, join_style="mitre")], crs=areas.crs).to_crs(WGS84)[
        0
    ]

    def work() -> gpd.GeoDataFrame:
        if is_osm_file(path):
            return read_water(OsmFile(path, title_of(roads)), frame).to_crs(areas.crs)
        with suppress(QuakeCareError):
            if path.name == LAYERS_FILE:
                return gpd.GeoDataFrame(
                    geometry=shapes_of(reader.read(Layer(roads.path, layer="water"))).to_crs(areas.crs)
                )
        return areas[:0]

    return remembered(key_of("water", reader.key(roads), frame.wkb), reader.monitor, work)


def input_files(study: DamageStudy, reader: Reader) -> list[Path]:
    return list(dict.fromkeys(path for _, layer in layers_of(study) for path in reader.files(layer)))


def input_hashes(study: DamageStudy, reader: Reader) -> dict[str, dict[str, str]]:
    return {key: reader.hashes(layer) for key, layer in layers_of(study)}


def provenance(study: DamageStudy, reader: Reader) -> dict[str, Any]:
    """What a result records of its making."""
    return {"study": to_plain(study), "input_sha256": input_hashes(study, reader)}
