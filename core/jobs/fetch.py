"""Roads, hospitals and schools from OpenStreetMap, as ordinary layers in one GeoPackage."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..common.events import Monitor, Stage
from ..common.files import refuse_overwriting, require_writable, staged
from ..common.i18n import tr
from ..common.messages import Message, QuakeCareError
from ..common.scratch import temporary_folder
from ..inputs.formats.crs import WGS84, in_degrees, metric_crs, shapes_of, true_areas_m2
from ..inputs.formats.table import Table
from ..inputs.obstacles import obstacle_rows
from ..inputs.osm.files import OsmFile
from ..inputs.osm.nominatim import find_place
from ..inputs.osm.obstacles import GATES_FIELD, KIND_FIELD
from ..inputs.osm.overpass import Service, download_extract
from ..inputs.osm.places import read_osm_places
from ..inputs.osm.roads import read_osm_roads
from ..inputs.osm.surroundings import read_neighbourhoods, read_water
from ..inputs.reader import Reader, require_rows, with_valid_shapes
from ..inputs.region import centres
from ..inputs.sites.common import stated_numbers
from ..inputs.sites.doubles import find_doubles
from ..inputs.sites.hospitals import BED_FIELDS
from ..results.geopackage import write_layers
from ..study.layers import Layer, Roads
from ..study.start import OBSTACLES_LAYER, found_message

_LARGEST_KM2 = 10_000
_ROAD_FIELDS = ("name", "highway", "oneway", "maxspeed", "lanes", "bridge", "tunnel", "layer")  # even if blank
_PLACE_FIELDS = ("osm_id", "name", "beds", "emergency", "building", "operator")
_EDGE_DEGREES = 0.001
_MARGIN_M = 500  # routes between two places in an area often leave it a little


def parse_area(text: str, monitor: Monitor) -> shapely.Geometry:
    """An area in degrees, from ``west,south,east,north``, WKT, or a polygon file."""
    if "(" not in text and Path(text).is_file():
        return shapes_of(
            in_degrees(with_valid_shapes(require_rows(Reader([Path()], monitor).read(Layer(text)))))
        ).union_all()
    try:
        west, south, east, north = map(float, text.split(","))
        area = shapely.box(west, south, east, north) if west < east and south < north else None
    except ValueError:
        area = shapely.from_wkt(text, on_invalid="ignore")
    if area is None or not area.area > 0 or not shapely.box(-180, -90, 180, 90).covers(area.envelope):
        raise QuakeCareError(
            "bad_area",
            'The area "{text}" is not a polygon file, a WKT polygon, or west,south,east,north in degrees.',
            text=text[:60],
        )
    return shapely.make_valid(area)


@dataclass(frozen=True)
class Where:
    """An area or a place's name, or neither for a whole extract."""

    area: str | None
    place: str | None
    match: int
    extract: Path | None
    overpass: Service
    geocoder: Service


def fetch_layers(where: Where, out: Path, surroundings: bool, monitor: Monitor) -> tuple[dict[str, int], Message]:
    """The layers' sizes, and those in words."""
    if (where.area and where.place) or not (where.area or where.place or where.extract):
        raise QuakeCareError(
            "which_area", "Give either an area or a place name; with an extract, both may be left out."
        )
    outline, taken = parse_area(where.area, monitor) if where.area else None, None
    if where.place:
        outline, taken = find_place(where.place, where.match, where.geocoder, monitor)
        monitor.emit(Stage(taken, 0.03))
    sizes = fetch(outline, where.extract or where.overpass, out, monitor, surroundings)
    found = found_message(sizes)
    return sizes, Message("fetched", "{place}. {found}", place=taken, found=found) if taken else found


def fetch(
    area: shapely.Geometry | None, source: Path | Service, out: Path, monitor: Monitor, surroundings: bool = False
) -> dict[str, int]:
    """Write the layers, from a local extract or from Overpass, and return their sizes.

    The ``surroundings`` are the boundary and, where they are mapped, the neighbourhoods and the water.
    """
    require_writable(out.parent)
    refuse_overwriting([out], [])
    wider = None
    if area is not None:
        outline = gpd.GeoSeries([area], crs=WGS84)
        if isinstance(source, Service) and (km2 := true_areas_m2(outline.convex_hull)[0] / 1e6) > _LARGEST_KM2:
            raise QuakeCareError(
                "area_too_large",
                "The area covers {km2:,.0f} km², and a download at most {most:,}. Zoom in, or use a local extract.",
                km2=km2,
                most=_LARGEST_KM2,
            )
        wider = outline.to_crs(metric_crs(outline)).buffer(_MARGIN_M).to_crs(WGS84).iloc[0]
    with temporary_folder() as scratch:
        if isinstance(source, Service):
            monitor.emit(Stage(Message("stage_download", "Downloading from OpenStreetMap"), 0.05))
            path, title = Path(scratch, "download.json"), "OpenStreetMap"
            download_extract(wider, path, source, surroundings, monitor)
        else:
            path, title = Reader([Path()], monitor).locate(Layer(str(source))), source.name
            refuse_overwriting([out], [path])
        monitor.emit(Stage(Message("stage_roads", "Building the road network"), 0.5))
        file = OsmFile(path, title)
        roads = _touching(read_osm_roads(file, Roads(path.name), monitor), wider)
        obstacles = roads.take(obstacle_rows(roads))
        roads = roads.take(~obstacle_rows(roads))
        places = {
            f"{kind}s": _touching(read_osm_places(file, Layer(path.name), kind), area)
            for kind in ("hospital", "school")
        }
        around = _surroundings(file, area, require_rows(roads)) if surroundings else {}
    frames = {"roads": (_road_frame(require_rows(roads)), "LineString")} | {
        name: (_place_frame(table), "Point") for name, table in places.items()
    }
    for kind, (frame, _) in frames.items():
        if not len(frame):
            monitor.warn(
                "none_mapped",
                'OpenStreetMap has nothing for the layer "{kind}" there. Use a layer of your own.',
                kind=kind,
            )
    frames |= {name: (frame, "MultiPolygon") for name, frame in around.items() if len(frame)}
    sizes = {name: len(frame) for name, (frame, _) in frames.items()}
    if len(obstacles):
        frames[OBSTACLES_LAYER] = _obstacle_frame(obstacles), "LineString"
    with staged(out.parent) as folder:
        write_layers(folder / out.name, frames, description="© OpenStreetMap contributors, ODbL")
    return sizes


def _surroundings(file: OsmFile, area: shapely.Geometry | None, roads: Table) -> dict[str, gpd.GeoDataFrame]:
    lines = shapes_of(roads).to_numpy()
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    whole = shapely.box(*shapely.total_bounds(lines)).buffer(_EDGE_DEGREES, join_style="mitre")
    return {
        "boundary": gpd.GeoDataFrame(geometry=[area] if area else [], crs=WGS84),
        "neighbourhoods": read_neighbourhoods(file, area or whole, middles, tr("Other streets")),
        "water": read_water(file, whole.buffer(whole.length / 16, join_style="mitre")),
    }


def _touching(table: Table, area: shapely.Geometry | None) -> Table:
    return table if area is None else table.take(shapes_of(table).intersects(area).to_numpy())


def _road_frame(table: Table) -> gpd.GeoDataFrame:
    cells = table.cells.loc[:, [key in _ROAD_FIELDS or table.texts(key).any() for key in table.cells]]
    cells = cells.astype({"osm_from": "int64", "osm_to": "int64"}).reset_index(drop=True)
    return gpd.GeoDataFrame(cells, geometry=shapes_of(table).to_numpy(), crs=WGS84)


def _obstacle_frame(table: Table) -> gpd.GeoDataFrame:
    cells = table.cells[["osm_id", KIND_FIELD, GATES_FIELD]].reset_index(drop=True)
    return gpd.GeoDataFrame(cells, geometry=shapes_of(table).to_numpy(), crs=WGS84)


def _place_frame(table: Table) -> gpd.GeoDataFrame:
    """One point per place, at its entrance or centre, with the area of its grounds: one ordinary layer."""
    shapes, cells = shapes_of(table), table.cells.replace("", None).rename_axis("osm_id").reset_index()
    beds = stated_numbers(table, None, BED_FIELDS, 1e5)
    metric = shapes.to_crs(metric_crs(shapes)) if len(table) else shapes
    doubles = find_doubles(metric.to_numpy(), table.names(), beds, names_differ=False)
    single, whole = doubles.single, doubles.whole
    merged = pd.concat([cells[single], cells[~single]]).groupby(np.append(whole[single], whole[~single])).first()
    area_m2, doors = (
        true_areas_m2(shapes)[single],
        shapely.from_wkt(merged.pop("entrance_wkt").to_numpy(dtype=object, na_value=None)),
    )
    merged = merged.loc[:, [key in _PLACE_FIELDS or merged[key].notna().any() for key in merged]]
    merged = merged.assign(
        beds=doubles.added_up(beds)[single], grounds_m2=np.where(area_m2 > 0, area_m2.round(), np.nan)
    )
    spots = np.where(shapely.is_missing(doors), centres(shapes.to_numpy()[single]), doors)
    return gpd.GeoDataFrame(merged, geometry=spots, crs=WGS84)
