"""Where the earthquake lies, for the report: as a layer, and as a distance and a direction from the city."""

from __future__ import annotations

import geopandas as gpd
import pyproj
import shapely

from ..common.figures import FaultPosition
from ..hazard.motion import ShakingSource
from ..inputs.formats.crs import WGS84
from ..planning.scene import Scene

_EPICENTRE_RADIUS_M = 50  # a layer holds one kind of shape, so an epicentre is stored as a small ring


def _shapes(scene: Scene) -> gpd.GeoSeries:
    crs = scene.inputs.areas.crs
    return gpd.GeoSeries(ShakingSource(scene.study.earthquake, scene.inputs.hazards).fault_shapes(crs), crs=crs)


def fault_layer(scene: Scene) -> gpd.GeoDataFrame:
    """The faults as lines, and the outlines of rupture planes. It is empty if the study has neither."""
    shapes = _shapes(scene).explode(ignore_index=True)
    is_epicentre = shapes.geom_type == "Point"
    shapes[is_epicentre] = shapes[is_epicentre].buffer(_EPICENTRE_RADIUS_M)
    lines = shapes.where(shapes.geom_type != "Polygon", shapes.boundary)
    return gpd.GeoDataFrame({"is_epicentre": is_epicentre}, geometry=lines)


def fault_position(scene: Scene) -> FaultPosition | None:
    """How far the nearest fault or the epicentre is from the areas, and in which direction. None without either."""
    shapes = _shapes(scene)
    if shapes.empty:
        return None
    areas = shapely.GeometryCollection(list(scene.inputs.areas.geometry))
    gap = min(shapely.shortest_line(areas, shapes.to_numpy()), key=shapely.length)
    city, fault = gpd.GeoSeries([gap], crs=shapes.crs).to_crs(WGS84)[0].coords
    bearing_deg, _, distance_m = pyproj.Geod(ellps="WGS84").inv(*city, *fault)
    return {
        "is_epicentre": bool((shapes.geom_type == "Point").all()),
        "distance_km": distance_m / 1000,
        "bearing_deg": bearing_deg % 360,
    }
