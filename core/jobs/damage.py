"""Road damage on its own, without solving anything."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..common.events import Monitor, Stage
from ..common.files import refuse_overwriting, staged
from ..common.messages import Message
from ..hazard.damage import assess_damage
from ..inputs.reader import Reader
from ..inputs.region import Region
from ..network.graph import directed
from ..planning.loading import input_files, load_hazards, load_streets, provenance
from ..results.geopackage import write_geopackage
from ..results.layers import road_layer
from ..results.styles.layers import road_styles
from ..study.schema import RoadStudy


def preview_damage(study: RoadStudy, folders: Sequence[Path], out: Path, monitor: Monitor) -> Message:
    """Write ``damage.gpkg``, the roads with what survives of each."""
    reader = Reader(folders, monitor)
    refuse_overwriting([out / "damage.gpkg"], input_files(study, reader))
    graph = directed(load_streets(study.roads, study.traffic, reader).streets)
    monitor.emit(Stage(Message("stage_damage", "Estimating road damage"), 0.6))
    hazards = load_hazards(study, reader, Region.around(graph.streets))
    damage = assess_damage(study.earthquake, study.traffic, hazards, graph, monitor)
    roads = road_layer(study.traffic, graph, damage, np.zeros(len(graph.tail)))
    verdict = Message(
        "damage_summary",
        "Roads keep {low:.0%} to {high:.0%} of their capacity, {mean:.0%} on average. Closed streets: {closed}.",
        low=damage.survival.min(),
        high=damage.survival.max(),
        mean=np.average(damage.survival, weights=graph.length_km),
        closed=len(set(graph.street[roads["closed"]])),
    )
    with staged(out) as folder:
        styles = {"roads": {"survival": road_styles(roads)["survival"]}}
        write_geopackage(folder / "damage.gpkg", {"roads": (roads, "LineString")}, styles, provenance(study, reader))
    return verdict
