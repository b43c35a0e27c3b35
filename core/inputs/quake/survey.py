"""Read a survey of damage: Copernicus's grading products, or one plain layer of graded buildings such as UNOSAT's."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Objects
from ...common.events import Monitor
from ...common.i18n import tr
from ...common.messages import QuakeCareError, listing
from ...study.layers import DAMAGE_STATES, Layer
from ..formats.crs import shapes_of
from ..formats.table import Table
from ..reader import Reader, require_rows, title_of
from ..region import Region
from .copernicus import Product, products_in
from .grades import GRADE_FIELDS, NOT_ANALYSED, damage_states, grade_field, mentions

# These distances are our assumptions.
_AROUND_BUILDING_M = 100  # the ground that a building stands for, unless another is nearer
_GAP_IN_SURVEY_M = 1000  # a plain layer's survey covers the gaps between its buildings, up to this width

_CLOSURES = "blocked|road barrier|physical closure"
_NOT_ANALYSED_WORDS = "not analy[sz]ed"
_NOWHERE = shapely.Polygon()


@dataclass(frozen=True, kw_only=True)
class Observed:
    """The damage that a survey saw, in the study's CRS."""

    extent: shapely.Geometry  # where its buildings were surveyed
    # Each has a damage ``state``. A whole block of homes is a polygon of ``block_m2``; one building is a point, with 0.
    buildings: gpd.GeoDataFrame | None  # None if none was graded
    barriers: gpd.GeoDataFrame  # where roads are closed, each with a ``name`` and a ``speed_factor`` of 0


@dataclass(frozen=True, kw_only=True)
class _Survey:
    """What one product or one plain layer shows."""

    name: str
    extent: shapely.Geometry  # what it analysed
    buildings: list[Table]
    roads: list[Table]
    closures: list[Table]


def read_observed(reader: Reader, source: Layer, region: Region) -> Observed:
    """Read what was surveyed, how damaged the buildings are, and where roads are closed."""
    path = reader.locate(source)
    with products_in(path, source) as products:
        surveys = [_read_product(reader, product, region) for product in products]
    surveys = [survey for survey in surveys if survey.buildings or survey.roads]
    if not surveys and (products or (path.is_dir() and path.suffix.lower() != ".gdb")):
        raise QuakeCareError(
            "not_a_grading",
            "{layer} is no Copernicus grading product: it lacks an area of interest, or graded buildings and roads. "
            "Choose the vector package with GRA in its name, as downloaded.",
            layer=title_of(source),
        )
    observed = _combined(surveys or [_read_plain_layer(reader, source, region)], region, reader.monitor)
    if observed.buildings is not None:
        _warn_of_blocks(observed.buildings, title_of(source), reader.monitor)
    return observed


def _read_product(reader: Reader, product: Product, region: Region) -> _Survey:
    """Read a Copernicus product. It analysed its area of interest, as far as its images show the ground."""

    def layers(kind: str) -> list[Table]:
        tables = [reader.read(layer) for name, layer in product.layers.items() if name.startswith(kind)]
        return [region.project(table) for table in tables if len(table)]

    def graded(kind: str) -> list[Table]:
        return [table for table in layers(kind) if grade_field(table)]

    extent = _union(layers("areaofinterest"))
    for footprints in layers("imagefootprint"):
        is_hidden = mentions(footprints, ("obj_type", "obj_desc", "notation"), _NOT_ANALYSED_WORDS)
        if not is_hidden.all():
            extent &= _union([footprints.take(~is_hidden)])
        extent -= _union([footprints.take(is_hidden)])
    return _Survey(
        name=product.name,
        extent=extent - _union(layers("notanalysed")),
        buildings=graded("builtup"),
        roads=graded("transportation"),
        closures=[
            table.take(mentions(table, ("obj_desc", "obj_type"), _CLOSURES)) for table in layers("ancillarycrisisinfo")
        ],
    )


def _read_plain_layer(reader: Reader, source: Layer, region: Region) -> _Survey:
    """Read one layer of graded buildings, or of graded roads. It does not say what was surveyed, so we assume that."""
    table = region.project(require_rows(reader.read(source)))
    if not grade_field(table):
        raise QuakeCareError(
            "no_grades",
            "{layer} has no field with grades of damage. Call that field one of these: {names}.",
            layer=table.title,
            names=listing(GRADE_FIELDS),
        )
    shapes = shapes_of(table).to_numpy()
    is_road = (shapely.get_dimensions(shapes) == 1) | mentions(table, ("obj_type",), "road|bridge|railway")
    buildings = table.take(~is_road)
    if len(buildings):
        reader.monitor.warn_of_risk(
            "survey_extent_assumed",
            "{layer} does not say what was surveyed. We assume that it is the ground around and between its "
            "buildings, and that it shows all the damage there. Elsewhere the damage is estimated.",
            layer=table.title,
        )
    reach_m = _GAP_IN_SURVEY_M / 2
    around = shapely.union_all(shapely.buffer(shapes[~is_road], reach_m, quad_segs=4))
    return _Survey(
        name=table.title,
        extent=around.buffer(_AROUND_BUILDING_M - reach_m),
        buildings=[buildings] if len(buildings) else [],
        roads=[table.take(is_road)],
        closures=[],
    )


def _combined(surveys: list[_Survey], region: Region, monitor: Monitor) -> Observed:
    """Put together surveys that are listed latest first. Each counts only where no later one saw the same thing."""
    buildings_seen = roads_seen = _NOWHERE
    buildings = []
    closing: list[Table] = []
    superseded = []
    for survey in surveys:
        if survey.buildings:
            graded = _graded_buildings(survey.buildings)
            is_new = ~_lie_in(buildings_seen, graded.geometry.to_numpy())
            buildings.append(graded[is_new & (graded["state"] != NOT_ANALYSED)])
            buildings_seen |= survey.extent - _unanalysed_ground(graded)
            if not is_new.all():
                superseded.append(survey.name)
        for table in (*map(_impassable, survey.roads), *survey.closures):
            closing.append(table.take(~_lie_in(roads_seen, shapes_of(table).to_numpy())))
        if survey.roads:
            roads_seen |= survey.extent
    if superseded:
        monitor.warn(
            "survey_superseded",
            "Where surveys of damage overlap, only the latest counts. So these were left out, wholly or in part: "
            "{names}.",
            names=listing(superseded),
        )

    shapes = [shape for table in closing for shape in shapes_of(table)]
    names = [name or tr("Observed damage") for table in closing for name in table.names()]
    barriers = gpd.GeoDataFrame(
        {"name": names, "speed_factor": 0.0, "ambulances_only": False}, geometry=shapes, crs=region.crs
    )
    all_buildings = pd.concat(buildings, ignore_index=True) if buildings else None
    if all_buildings is not None:
        is_block = all_buildings["block_m2"] > 0
        all_buildings = all_buildings.set_geometry(
            all_buildings.geometry.where(is_block, all_buildings.representative_point())
        )
    return Observed(extent=buildings_seen, buildings=all_buildings, barriers=barriers)


def _lie_in(ground: shapely.Geometry, shapes: Objects) -> Bools:
    shapely.prepare(ground)
    return np.asarray(shapely.intersects(ground, shapely.point_on_surface(shapes)))


def _graded_buildings(tables: list[Table]) -> gpd.GeoDataFrame:
    """The features of these layers, with their ``state`` and their ``block_m2``."""
    frames = []
    for table in tables:
        is_block = mentions(table, ("notation",), "block") & ~mentions(table, ("obj_type",), "non-?residential")
        columns = {"state": damage_states(table), "block_m2": shapes_of(table).area.to_numpy() * is_block}
        frames.append(gpd.GeoDataFrame(columns, geometry=shapes_of(table).values))
    return pd.concat(frames, ignore_index=True)


def _unanalysed_ground(buildings: gpd.GeoDataFrame) -> shapely.Geometry:
    """The buildings that were not analysed, with the ground near them that is nearer to no building that was."""
    is_unanalysed = (buildings["state"] == NOT_ANALYSED).to_numpy()
    if not is_unanalysed.any():
        return _NOWHERE
    shapes = buildings.geometry.to_numpy()
    near = shapely.union_all(shapely.buffer(shapes[is_unanalysed], _AROUND_BUILDING_M, quad_segs=4))
    points = shapely.point_on_surface(shapes)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=near))
    _, cells_of_analysed = shapely.STRtree(cells).query(points[~is_unanalysed], "intersects")
    nearer_to_analysed = shapely.union_all(cells[np.unique(cells_of_analysed)])
    return (near - nearer_to_analysed) | shapely.union_all(shapely.buffer(shapes[is_unanalysed], 0))


def _impassable(roads: Table) -> Table:
    """The roads with extensive damage or worse. The layers hold railways too, and those are left out."""
    is_impassable = damage_states(roads) >= DAMAGE_STATES.index("extensive")
    return roads.take(is_impassable & ~mentions(roads, ("obj_type",), "rail"))


def _union(tables: list[Table]) -> shapely.Geometry:
    """Merge all the shapes of all these layers into one."""
    return shapely.union_all([_NOWHERE, *(shape for table in tables for shape in shapes_of(table))])


def _warn_of_blocks(buildings: gpd.GeoDataFrame, title: str, monitor: Monitor) -> None:
    """Say that the damage is rough if it is graded for whole blocks."""
    count = ((buildings["block_m2"] > 0) & (buildings["state"] >= 0)).sum()
    if count:
        monitor.warn_of_risk(
            "blocks_graded",
            "{layer} grades whole blocks, and {count:,} of them {count:is|are} damaged. We assume that every building "
            "in a block has the block's grade, which may overstate the injured. Use a later product that grades single "
            "buildings, once there is one.",
            layer=title,
            count=count,
        )
