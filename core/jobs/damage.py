"""The job behind ``quakecare damage``: estimate the damage to the roads, without making a plan."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import geopandas as gpd
import numpy as np

from ..common.countries import keeps_left
from ..common.events import Monitor, Stage
from ..common.files import refuse_overwriting, staged
from ..common.messages import Message
from ..hazard.blockage import Risk
from ..hazard.damage import assess_damage, assess_risk
from ..hazard.shaking import shake
from ..inputs.reader import Reader
from ..inputs.region import Region
from ..network.graph import Graph, directed
from ..planning.loading import input_files, load_other_traffic, load_setting, load_streets, provenance
from ..results.geopackage import write_geopackage
from ..results.headlines import blockage_message
from ..results.styles.roads import road_styles
from ..results.summary import expected_blockage
from ..results.traffic import road_layer, traffic_figures, traffic_message
from ..study.layers import Roads
from ..study.schema import DamageStudy

_OUTPUT = "damage.gpkg"


def preview_damage(study: DamageStudy, folders: Sequence[Path], out: Path, monitor: Monitor) -> Message:
    """Write ``damage.gpkg``, the roads with what survives of each, into ``out``. Returns a summary in words.

    ``folders`` are where the study's relative paths are looked for.
    """
    reader = Reader(folders, monitor)
    refuse_overwriting([out / _OUTPUT], input_files(study, reader))
    road_map = load_streets(cast(Roads, study.roads), study.traffic, reader)
    graph = directed(road_map.streets)

    monitor.emit(Stage(Message("stage_damage", "Estimating road damage"), fraction=0.6))
    setting = load_setting(study, reader, Region.around(graph.streets), graph.streets)
    areas = setting.people.areas if setting.people else None
    shaking = shake(setting.source, graph.streets, monitor)
    risk = assess_risk(setting.source, graph, shaking, areas, setting.homes, monitor)
    cars = load_other_traffic(study, reader, road_map, setting.source, areas)
    damage = assess_damage(setting.source, study.traffic, graph, shaking=shaking, risk=risk, cars=cars, monitor=monitor)

    no_ambulances = np.zeros(len(graph.tail))
    roads = road_layer(study.traffic, graph, damage, no_ambulances)
    summary = _summary(roads, graph, risk)
    if cars.model != "share":
        slowdowns = traffic_message(traffic_figures(cars))
        summary = Message(summary.code, "{capacity} {risk}", capacity=summary, risk=slowdowns)
    with staged(out) as folder:
        styles = {"roads": road_styles(roads, keeps_left=keeps_left(study.areas.country if study.areas else None))}
        styles["roads"] = {"survival": styles["roads"].pop("survival"), **styles["roads"]}  # the first is the default
        write_geopackage(folder / _OUTPUT, {"roads": (roads, "LineString")}, styles, provenance(study, reader))
    return summary


def _summary(roads: gpd.GeoDataFrame, graph: Graph, risk: Risk | None) -> Message:
    """Say how much capacity the roads keep, how many are closed and, if that is modelled, what will be blocked."""
    capacity = Message(
        "damage_summary",
        "Roads keep {low:.0%} to {high:.0%} of their capacity, {mean:.0%} on average. Closed streets: {closed}.",
        low=roads["survival"].min(),
        high=roads["survival"].max(),
        mean=np.average(roads["survival"], weights=graph.length_km),
        closed=len(set(graph.street[roads["closed"]])),
    )
    if risk is None:
        return capacity
    blockage = blockage_message(expected_blockage(risk))
    return Message(capacity.code, "{capacity} {risk}", capacity=capacity, risk=blockage)
