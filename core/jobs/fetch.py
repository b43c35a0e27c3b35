"""Roads, hospitals and schools from OpenStreetMap, as ordinary layers in one GeoPackage."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import shapely

from ..common.events import Monitor, Stage
from ..common.files import refuse_overwriting, require_writable, staged
from ..common.messages import Message, QuakeCareError
from ..common.scratch import temporary_folder
from ..inputs.downloader import Service
from ..inputs.formats.crs import WGS84, in_degrees, metric_crs, shapes_of, true_areas_m2
from ..inputs.formats.table import Table
from ..inputs.obstacles import obstacle_rows
from ..inputs.osm.files import OsmFile
from ..inputs.osm.nominatim import find_place
from ..inputs.osm.obstacles import GATES_FIELD, KIND_FIELD
from ..inputs.osm.overpass import download_extract
from ..inputs.osm.places import read_osm_places
from ..inputs.osm.roads import ALWAYS_KEPT_TAGS, read_osm_roads
from ..inputs.osm.water import read_water
from ..inputs.reader import Reader, require_rows, with_valid_shapes
from ..results.geopackage import write_layers
from ..study.layers import Layer, Roads
from ..study.start import OBSTACLES_LAYER, found_message
from .fetched_places import hospital_frame, neighbourhood_frame, school_frame

_LARGEST_DOWNLOAD_KM2 = 10_000
_MARGIN_M = 500  # of roads around an area, because routes between two places in it often leave it a little
_EDGE_DEGREES = 0.001  # about 100 m: the box around the roads is widened by this much
_WATER_MARGIN_SHARE = 1 / 16  # of that box's perimeter, which is a quarter of its mean side


def parse_area(text: str, monitor: Monitor) -> shapely.Geometry:
    """Read an area in degrees from a text: the path of a polygon file, ``west,south,east,north``, or WKT."""
    if "(" not in text and Path(text).is_file():
        table = require_rows(Reader([Path()], monitor).read(Layer(text)))
        return shapes_of(in_degrees(with_valid_shapes(table))).union_all()
    try:
        west, south, east, north = map(float, text.split(","))
        area = shapely.box(west, south, east, north) if west < east and south < north else None
    except ValueError:
        area = shapely.from_wkt(text, on_invalid="ignore")
    world = shapely.box(-180, -90, 180, 90)
    if area is None or not area.area > 0 or not world.covers(area.envelope):
        raise QuakeCareError(
            "bad_area",
            'The area "{text}" is not a polygon file, a WKT polygon, or west,south,east,north in degrees.',
            text=text[:60],
        )
    return shapely.make_valid(area)


@dataclass(frozen=True)
class Where:
    """What to fetch, and from where. It has an area or a place's name, or neither to take a whole extract."""

    area: str | None  # as ``parse_area`` reads it
    place: str | None  # a name to look up
    match: int  # which of the places of that name, counting from 1; with 0 there must be only one
    extract: Path | None  # a local file of OpenStreetMap data; without one, the data is downloaded
    overpass: Service  # the server of map data
    geocoder: Service  # the server that looks names up


@dataclass(frozen=True, kw_only=True)
class Fetched:
    """What a fetch has found."""

    sizes: dict[str, int]  # the number of features in each layer
    found: Message
    country: str | None  # if a place was looked up by its name


def fetch_layers(
    where: Where,
    out: Path,
    *,
    surroundings: bool,
    monitor: Monitor,
) -> Fetched:
    """Work out the area that the user means, and ``fetch`` it into the GeoPackage ``out``."""
    if (where.area and where.place) or not (where.area or where.place or where.extract):
        raise QuakeCareError(
            "which_area", "Give either an area or a place name; with an extract, both may be left out."
        )
    area = None
    chosen_place = None
    if where.area:
        area = parse_area(where.area, monitor)
    elif where.place:
        chosen_place = find_place(where.place, where.match, where.geocoder, monitor)
        area = chosen_place.shape
        monitor.emit(Stage(chosen_place.described(), 0.03))
    sizes = fetch(area, where.extract or where.overpass, out, monitor, surroundings=surroundings)
    found = found_message(sizes)
    if chosen_place:
        found = Message("fetched", "{place}. {found}", place=chosen_place.described(), found=found)
    return Fetched(sizes=sizes, found=found, country=chosen_place.country if chosen_place else None)


def fetch(
    area: shapely.Geometry | None, source: Path | Service, out: Path, monitor: Monitor, *, surroundings: bool = False
) -> dict[str, int]:
    """Write the roads, hospitals and schools of an area to a GeoPackage, and return each layer's number of features.

    ``source`` is a local extract or an Overpass server. ``area`` is in degrees, or None for a whole extract. With
    ``surroundings``, the boundary is written too and, where they are mapped, the neighbourhoods and the water.
    Obstacles such as rivers go into a layer of their own, which is not counted.
    """
    require_writable(out.parent)
    refuse_overwriting([out], [])
    if area is not None and isinstance(source, Service):
        _require_downloadable(area)
    road_area = None if area is None else _with_margin(area)
    with temporary_folder() as scratch:
        if isinstance(source, Service):
            monitor.emit(Stage(Message("stage_download", "Downloading from OpenStreetMap"), 0.05))
            path = Path(scratch, "download.json")
            title = "OpenStreetMap"
            download_extract(road_area, path, source, monitor, surroundings=surroundings)
        else:
            path = Reader([Path()], monitor).locate(Layer(str(source)))
            title = source.name
            refuse_overwriting([out], [path])
        monitor.emit(Stage(Message("stage_roads", "Building the road network"), 0.5))
        file = OsmFile(path, title)
        lines = _touching(read_osm_roads(file, Roads(path.name), monitor), road_area)
        is_obstacle = obstacle_rows(lines)
        obstacles = lines.take(is_obstacle)
        roads = lines.take(~is_obstacle)
        hospitals = _touching(read_osm_places(file, Layer(path.name), "hospital"), area)
        schools = _touching(read_osm_places(file, Layer(path.name), "school"), area)
        require_rows(roads)
        surrounding_frames = _surroundings(file, area, roads) if surroundings else {}

    layers = {
        "roads": (_road_frame(roads), "LineString"),
        "hospitals": (hospital_frame(hospitals, monitor), "Point"),
        "schools": (school_frame(schools, monitor), "Point"),
    }
    for name, (frame, _) in layers.items():
        if not len(frame):
            monitor.warn(
                "none_mapped",
                'OpenStreetMap has nothing for the layer "{kind}" there. Use a layer of your own.',
                kind=name,
            )
    layers |= {name: (frame, "MultiPolygon") for name, frame in surrounding_frames.items() if len(frame)}
    sizes = {name: len(frame) for name, (frame, _) in layers.items()}
    if len(obstacles):
        layers[OBSTACLES_LAYER] = _obstacle_frame(obstacles), "LineString"
    with staged(out.parent) as folder:
        write_layers(folder / out.name, layers, description="© OpenStreetMap contributors, ODbL")
    return sizes


def _require_downloadable(area: shapely.Geometry) -> None:
    """Refuse an area that is too large to download. Its convex hull counts, because that is what is asked for."""
    hull_km2 = true_areas_m2(gpd.GeoSeries([area], crs=WGS84).convex_hull)[0] / 1e6
    if hull_km2 > _LARGEST_DOWNLOAD_KM2:
        raise QuakeCareError(
            "area_too_large",
            "The area covers {km2:,.0f} km², and a download at most {most:,}. Zoom in, or use a local extract.",
            km2=hull_km2,
            most=_LARGEST_DOWNLOAD_KM2,
        )


def _with_margin(area: shapely.Geometry) -> shapely.Geometry:
    """An area in degrees, widened by the margin in metres."""
    outline = gpd.GeoSeries([area], crs=WGS84)
    return outline.to_crs(metric_crs(outline)).buffer(_MARGIN_M).to_crs(WGS84).iloc[0]


def _surroundings(file: OsmFile, area: shapely.Geometry | None, roads: Table) -> dict[str, gpd.GeoDataFrame]:
    """The layers of the boundary, the neighbourhoods and the water. Any of them may be empty.

    Without an area there is no boundary, and the box around the roads is what is divided into neighbourhoods.
    """
    road_box = shapely.box(*shapes_of(roads).total_bounds).buffer(_EDGE_DEGREES, join_style="mitre")
    water_box = road_box.buffer(road_box.length * _WATER_MARGIN_SHARE, join_style="mitre")
    return {
        "boundary": gpd.GeoDataFrame(geometry=[area] if area else [], crs=WGS84),
        "neighbourhoods": neighbourhood_frame(file, area or road_box, roads),
        "water": read_water(file, water_box),
    }


def _touching(table: Table, area: shapely.Geometry | None) -> Table:
    """The rows whose shapes meet the area; all rows, without an area."""
    return table if area is None else table.take(shapes_of(table).intersects(area).to_numpy())


def _road_frame(table: Table) -> gpd.GeoDataFrame:
    """The layer of roads, with the usual fields and any others that are not blank throughout."""
    cells = table.cells.loc[:, [key in ALWAYS_KEPT_TAGS or table.texts(key).any() for key in table.cells]]
    cells = cells.astype({"osm_from": "int64", "osm_to": "int64"}).reset_index(drop=True)
    return gpd.GeoDataFrame(cells, geometry=shapes_of(table).to_numpy(), crs=WGS84)


def _obstacle_frame(table: Table) -> gpd.GeoDataFrame:
    """The layer of obstacles, each with its kind and its gates."""
    cells = table.cells[["osm_id", KIND_FIELD, GATES_FIELD]].reset_index(drop=True)
    return gpd.GeoDataFrame(cells, geometry=shapes_of(table).to_numpy(), crs=WGS84)
