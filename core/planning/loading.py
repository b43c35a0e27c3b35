"""Read a study's layers, handing each reader the sections that it needs."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..cache import key_of, remembered
from ..common.events import Stage
from ..common.messages import Message, QuakeCareError
from ..inputs.formats.crs import shapes_of
from ..inputs.loaded import Inputs
from ..inputs.people.areas import read_areas
from ..inputs.people.homes import read_homes
from ..inputs.places import with_distinct_names
from ..inputs.quake.ground_motion import read_ground_motion
from ..inputs.quake.hazards import Hazards, read_barriers, read_closures, read_faults, read_polygons, read_zones
from ..inputs.reader import Reader, title_of
from ..inputs.region import Region
from ..inputs.roads import read_roads
from ..inputs.sites.candidates import read_candidates
from ..inputs.sites.hospitals import read_hospitals
from ..network.streets import RoadMap, build_streets
from ..study.layers import Roads
from ..study.parse import to_plain
from ..study.rules import layers_of
from ..study.schema import RoadStudy, Study, Traffic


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


def load_inputs(study: Study, reader: Reader, region: Region) -> Inputs:
    """A reader that collects faults reads every layer before the first of them is raised."""
    outline, hospitals, candidates = study.study_area, study.hospitals, study.candidates
    classes, choices, costs = study.classes, study.sites, study.costs
    if outline and (polygons := reader.attempt(read_polygons, reader, outline, region)) is not None:
        region = replace(region, boundary=shapes_of(polygons).union_all(), margin_m=outline.margin_m)
    people = reader.attempt(read_areas, reader, study.areas, classes, region)
    frames = (
        reader.attempt(read_hospitals, reader, hospitals, classes, region, people and people[0]) if hospitals else None,
        *(reader.attempt(read_candidates, reader, candidates, classes, choices, costs, region) or ()),
    )
    hazards, sites = (
        load_hazards(study, reader, region),
        [frame for frame in frames if frame is not None and len(frame)],
    )
    homes = reader.attempt(read_homes, reader, study.homes, region) if study.homes else None
    if study.homes and study.areas.origin != "spread":
        reader.monitor.warn("homes_unused", 'The layer of homes has no effect, because "areas.origin" is not "spread".')
    if people is None or reader.faults:
        raise (reader.faults or [])[0]
    if not sites:
        raise QuakeCareError(
            "no_sites_found", "The study area holds no hospital and no candidate. Enlarge it or its margin."
        )
    joined = pd.concat(sites, ignore_index=True)
    return Inputs(*people, with_distinct_names(joined, (joined["state"] != "double").to_numpy()), hazards, homes)


def load_hazards(study: RoadStudy, reader: Reader, region: Region) -> Hazards:
    barriers = (
        study.barriers and reader.attempt(read_barriers, reader, study.barriers, region),
        reader.attempt(read_closures, study.closures, region) if study.closures else None,
    )
    return Hazards(
        reader.attempt(read_faults, reader, study.faults, region) if study.faults else None,
        study.zones and reader.attempt(read_zones, reader, study.zones, region, len(study.earthquake.zone_factors)),
        reader.attempt(read_ground_motion, reader, study.shaking, region) if study.shaking else None,
        [frame for frame in barriers if frame is not None],
    )


def input_files(study: RoadStudy, reader: Reader) -> list[Path]:
    return list(dict.fromkeys(path for _, layer in layers_of(study) for path in reader.files(layer)))


def input_hashes(study: RoadStudy, reader: Reader) -> dict[str, dict[str, str]]:
    return {key: reader.hashes(layer) for key, layer in layers_of(study)}


def provenance(study: RoadStudy, reader: Reader) -> dict[str, Any]:
    """What a result records of its making."""
    return {"study": to_plain(study), "input_sha256": input_hashes(study, reader)}
