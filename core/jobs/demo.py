"""Generate Gullhaven: a coastal town that a river splits, with its hospitals all on one bank.

Nothing in it is real, and every number here is invented. The town is laid out on a grid, in units of one *block*.
Columns count eastward, and rows count northward from the shore. Only at the end is the grid bent round a bay, and
scaled to metres.
"""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Floats
from ..common.files import staged
from ..results.geopackage import write_layers

_SEED = 7
_CRS = "EPSG:32625"
_ORIGIN_M = np.array([480_000.0, 3_900_000.0])  # open Atlantic, so that no base map suggests a real place
_COLUMNS = 42
_ROWS = 24
_BLOCK_M = 170
_RIVER_COLUMN = 22  # the river runs between this column and the next
_BRIDGE_ROWS = (4, 12, 20)  # the main roads that run east, and the only ones to cross the river
_MAIN_ROAD_EVERY = 7  # columns between the main roads that run north
_CORNER_JITTER = 0.13  # in blocks
_MISSING_STREET_SHARE = 0.17
_PEOPLE_PER_BUILDING = 40
_AREAS = (  # in three rows, from the shore inland
    *("Westcliff", "Saltmarsh", "Old Harbour", "Fish Market", "Ferry Quarter", "Shipyards", "Lighthouse Point"),
    *("Windmill Rise", "Orchards", "Cathedral Hill", "Tanneries", "Millrace", "Rope Walk", "Eastfield"),
    *("Pinewood", "High Terraces", "Reservoir", "Quarry End"),
)
_TREES = (  # streets and schools are named after them
    *("Alder", "Aspen", "Beech", "Birch", "Cedar", "Cherry", "Cypress", "Elm", "Fig", "Fir", "Hazel", "Holly"),
    *("Juniper", "Larch", "Laurel", "Lime", "Maple", "Myrtle", "Oak", "Olive", "Poplar", "Rowan", "Walnut", "Willow"),
)
_SCHOOLS_PER_ROW = 8


def write_town(folder: Path) -> Path:
    """Write the town's layers and study into ``folder``, and return the study file. The town is always the same."""
    rng = np.random.default_rng(_SEED)
    land = _land()
    columns_by_layer: dict[str, Mapping[str, object]] = {
        "roads": _roads(land, rng),
        "neighbourhoods": _areas(land, rng),
        "hospitals": _hospitals(),
        "schools": _schools(land, rng),
        "fault": _fault(),
    }
    layers = {}
    for name, columns in columns_by_layer.items():
        in_blocks = gpd.GeoDataFrame(columns, crs=_CRS)
        in_metres = in_blocks.set_geometry(in_blocks.geometry.transform(_to_metres))
        layers[name] = (in_metres, None)  # None leaves the type of geometry to the writer
    with staged(folder) as scratch:
        write_layers(scratch / "gullhaven.gpkg", layers, description="Invented example data")
        shutil.copyfile(Path(__file__).parents[2] / "resources" / "gullhaven.toml", scratch / "gullhaven.toml")
    return folder / "gullhaven.toml"


def _to_metres(blocks: Floats) -> Floats:
    """Turn points on the grid, as point × (column, row), into map coordinates. The grid is bent on the way."""
    column, row = blocks.T
    x = column + 0.9 * np.sin(row / 4.5) + 0.05 * row  # the roads that run north sway and lean
    bay = 3.2 * np.exp(-(((column - 20) / 9) ** 2)) * np.exp(-np.abs(row) / 16)  # a bulge that fades inland
    ripple = 0.35 * np.sin(column / 3.1)
    y = row + bay + ripple
    return np.column_stack([x, y]) * _BLOCK_M + _ORIGIN_M


def _land() -> shapely.Geometry:
    """The town's two banks: a rounded rectangle, trimmed by a circle, with the river cut out."""
    rounded_rectangle = shapely.box(3, 3, _COLUMNS - 3, _ROWS - 3).buffer(3.5)
    circle = shapely.Point(21, 5).buffer(23)
    river = shapely.box(_RIVER_COLUMN + 0.25, -5, _RIVER_COLUMN + 0.75, 40)
    return (rounded_rectangle & circle) - river


def _roads(land: shapely.Geometry, rng: np.random.Generator) -> dict[str, list[object]]:
    """The columns of the layer of roads. From each corner on land, a street runs one block east and one north.

    Main roads are complete. Other streets never cross the river, and some are left out at random.
    """
    # Column × row × (x, y).
    corners = np.stack(np.meshgrid(np.arange(_COLUMNS + 1.0), np.arange(_ROWS + 1.0), indexing="ij"), axis=-1)
    on_land = shapely.contains_xy(land, corners[..., 0], corners[..., 1])
    corners += rng.uniform(-_CORNER_JITTER, _CORNER_JITTER, corners.shape)
    streets: list[dict[str, object]] = []
    for column, row in np.argwhere(on_land).tolist():
        for end_column, end_row in ((column + 1, row), (column, row + 1)):
            if end_column > _COLUMNS or end_row > _ROWS or not on_land[end_column, end_row]:
                continue
            runs_east = end_row == row
            is_bridge = runs_east and column == _RIVER_COLUMN
            is_main = row in _BRIDGE_ROWS if runs_east else column % _MAIN_ROAD_EVERY == 0
            only_if_main = is_bridge or rng.random() < _MISSING_STREET_SHARE
            if only_if_main and not is_main:
                continue
            streets.append(
                {
                    "name": _avenue_or_street(row, is_main=is_main) if runs_east else f"Road {column + 1}",
                    "highway": "secondary" if is_main else "residential",
                    "oneway": "no",
                    "bridge": "yes" if is_bridge else "no",
                    "lanes": 2,
                    "geometry": shapely.LineString([corners[column, row], corners[end_column, end_row]]),
                }
            )
    return {field: [street[field] for street in streets] for field in streets[0]}


def _avenue_or_street(row: int, *, is_main: bool) -> str:
    """The name of the road that runs east along a row."""
    tree = _TREES[row % len(_TREES)]
    return f"{tree} Avenue" if is_main else f"{tree} Street"


def _areas(land: shapely.Geometry, rng: np.random.Generator) -> dict[str, object]:
    """The columns of the layer of neighbourhoods, with their people, injured and buildings.

    Each neighbourhood is the land that is nearest to its centre, on the same bank of the river.
    """
    shore_row = [(3 + 5.9 * number, 3) for number in range(7)]
    middle_row = [(4 + 5.7 * number, 11) for number in range(7)]
    inland_row = [(10 + 7.5 * number, 19) for number in range(4)]
    centres = shapely.points(np.array(shore_row + middle_row + inland_row) + rng.uniform(-1, 1, (len(_AREAS), 2)))
    shapes = np.empty(len(centres), dtype=object)
    for bank in shapely.get_parts(land):
        on_bank = shapely.dwithin(bank, centres, 0.25)
        cells = shapely.voronoi_polygons(shapely.multipoints(centres[on_bank]), extend_to=land, ordered=True)
        # The extra vertices let the borders bend with the grid.
        shapes[on_bank] = shapely.segmentize(shapely.intersection(shapely.get_parts(cells), bank), 0.5)

    # The ground is soft by the shore, and the old town is there too.
    blocks_inland = shapely.get_y(centres)
    injured_share = np.interp(blocks_inland, [2, 20], [0.085, 0.025])
    old_share = np.interp(blocks_inland, [2, 12], [0.45, 0.05])
    population = (rng.uniform(7, 16, len(centres)) * 1000).round(-1)
    injured = population * injured_share
    buildings = population / _PEOPLE_PER_BUILDING
    counts = {
        "population": population,
        "heavy": 0.15 * injured,
        "moderate": 0.85 * injured,
        "old_buildings": old_share * buildings,
        "middle_buildings": 0.3 * buildings,
        "new_buildings": (0.7 - old_share) * buildings,
    }
    whole_counts = {field: values.round().astype(int) for field, values in counts.items()}
    return {"name": _AREAS, **whole_counts, "geometry": shapes}


def _hospitals() -> dict[str, object]:
    """The columns of the layer of hospitals, which all lie west of the river."""
    return {
        "name": ["Gullhaven General", "Hillside Hospital", "Harbour Clinic"],
        "beds": [2200, 900, 300],
        "geometry": shapely.points([(14.2, 8.4), (17.5, 20.2), (7.2, 4.4)]),
    }


def _schools(land: shapely.Geometry, rng: np.random.Generator) -> dict[str, object]:
    """The columns of the layer of schools. They stand in loose rows, and any in or near the water is moved ashore."""
    count = len(_TREES)
    row, place_in_row = np.divmod(np.arange(count), _SCHOOLS_PER_ROW)
    spots = np.column_stack([4 + 4.9 * place_in_row, 2.5 + 7.3 * row]) + rng.uniform(-1.6, 1.6, (count, 2))
    dry_land = land.buffer(-0.8)
    nearest_on_land = shapely.get_point(shapely.shortest_line(dry_land, shapely.points(spots)), 0)
    names = [f"{tree} School" for tree in rng.permutation(_TREES)]
    capacity = rng.integers(8, 30, count) * 50
    return {"name": names, "capacity": capacity, "geometry": nearest_on_land}


def _fault() -> dict[str, object]:
    """The columns of the layer with the one fault, which lies out at sea."""
    return {"name": ["Gullhaven Deep fault"], "geometry": [shapely.LineString([(-30, -72), (20, -62), (70, -50)])]}
