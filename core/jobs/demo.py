"""Generate Gullhaven: a coastal town that a river splits, with its hospitals all on one bank. Nothing in it is real."""

from __future__ import annotations

import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Floats
from ..common.files import staged
from ..results.geopackage import write_layers

_CRS = "EPSG:32625"
_ORIGIN_M = np.array([480_000.0, 3_900_000.0])  # open Atlantic, so that no base map suggests a real place
_COLUMNS, _ROWS, _BLOCK_M = 42, 24, 170
_RIVER_COLUMN, _BRIDGE_ROWS = 22, (4, 12, 20)
_AREAS = (
    *("Westcliff", "Saltmarsh", "Old Harbour", "Fish Market", "Ferry Quarter", "Shipyards", "Lighthouse Point"),
    *("Windmill Rise", "Orchards", "Cathedral Hill", "Tanneries", "Millrace", "Rope Walk", "Eastfield"),
    *("Pinewood", "High Terraces", "Reservoir", "Quarry End"),
)
_TREES = (
    *(
        "Alder",
        "Aspen",
        "Beech",
        "Birch",
        "Cedar",
        "Cherry",
        "Cypress",
        "Elm",
        "Fig",
        "Fir",
        "Hazel",
        "Holly",
        "Juniper",
    ),
    *("Larch", "Laurel", "Lime", "Maple", "Myrtle", "Oak", "Olive", "Poplar", "Rowan", "Walnut", "Willow"),
)


def write_town(folder: Path) -> Path:
    """Write the town's layers and study into ``folder``, and return the study file."""
    rng = np.random.default_rng(7)
    land = _land()
    layers = {
        "roads": _roads(land, rng),
        "neighbourhoods": _areas(land, rng),
        "hospitals": _hospitals(),
        "schools": _schools(land, rng),
    }
    layers["fault"] = {
        "name": ["Gullhaven Deep fault"],
        "geometry": [shapely.LineString([(-30, -72), (20, -62), (70, -50)])],
    }
    frames = {name: gpd.GeoDataFrame(columns, crs=_CRS) for name, columns in layers.items()}
    bent = {name: (frame.set_geometry(frame.geometry.transform(_to_metres)), None) for name, frame in frames.items()}
    with staged(folder) as scratch:
        write_layers(scratch / "gullhaven.gpkg", bent, description="Invented example data")
        shutil.copyfile(Path(__file__).parents[2] / "resources" / "gullhaven.toml", scratch / "gullhaven.toml")
    return folder / "gullhaven.toml"


def _to_metres(blocks: Floats) -> Floats:
    """The town is laid out on a grid of blocks, then bent round its bay."""
    column, row = blocks.T
    x = column + 0.9 * np.sin(row / 4.5) + 0.05 * row
    y = row + 3.2 * np.exp(-(((column - 20) / 9) ** 2)) * np.exp(-np.abs(row) / 16) + 0.35 * np.sin(column / 3.1)
    return np.column_stack([x, y]) * _BLOCK_M + _ORIGIN_M


def _land() -> shapely.Geometry:
    outline = shapely.box(3, 3, _COLUMNS - 3, _ROWS - 3).buffer(3.5) & shapely.Point(21, 5).buffer(23)
    return outline - shapely.box(_RIVER_COLUMN + 0.25, -5, _RIVER_COLUMN + 0.75, 40)


def _roads(land: shapely.Geometry, rng: np.random.Generator) -> dict[str, list[object]]:
    corners = np.stack(np.meshgrid(np.arange(_COLUMNS + 1.0), np.arange(_ROWS + 1.0), indexing="ij"), axis=-1)
    on_land = shapely.contains_xy(land, corners[..., 0], corners[..., 1])
    corners += rng.uniform(-0.13, 0.13, corners.shape)
    rows = []
    for column, row in np.argwhere(on_land).tolist():
        for east, north in ((1, 0), (0, 1)):
            if column + east > _COLUMNS or row + north > _ROWS or not on_land[column + east, row + north]:
                continue
            bridge = bool(east and column == _RIVER_COLUMN)
            main = row in _BRIDGE_ROWS if east else column % 7 == 0
            if (bridge or rng.random() < 0.17) and not main:
                continue
            name = f"{_TREES[row % len(_TREES)]} {'Avenue' if main else 'Street'}" if east else f"Road {column + 1}"
            line = shapely.LineString([corners[column, row], corners[column + east, row + north]])
            rows.append((name, "secondary" if main else "residential", "no", "yes" if bridge else "no", 2, line))
    return dict(
        zip(
            ("name", "highway", "oneway", "bridge", "lanes", "geometry"),
            map(list, zip(*rows, strict=True)),
            strict=True,
        )
    )


def _areas(land: shapely.Geometry, rng: np.random.Generator) -> dict[str, object]:
    seeds = (
        [(3 + 5.9 * n, 3) for n in range(7)]
        + [(4 + 5.7 * n, 11) for n in range(7)]
        + [(10 + 7.5 * n, 19) for n in range(4)]
    )
    points = shapely.points(seeds + rng.uniform(-1, 1, (len(seeds), 2)))
    shapes = np.empty(len(points), dtype=object)
    for bank in shapely.get_parts(land):
        here = shapely.dwithin(bank, points, 0.25)
        cells = shapely.voronoi_polygons(shapely.multipoints(points[here]), extend_to=land, ordered=True)
        shapes[here] = shapely.segmentize(shapely.intersection(shapely.get_parts(cells), bank), 0.5)
    population = (rng.uniform(7, 16, len(seeds)) * 1000).round(-1)
    injured = population * np.interp(shapely.get_y(points), [2, 20], [0.085, 0.025])  # soft ground by the shore
    old, buildings = (
        np.interp(shapely.get_y(points), [2, 12], [0.45, 0.05]),
        population / 40,
    )  # the old town is there too
    counts = {"population": population, "heavy": 0.15 * injured, "moderate": 0.85 * injured}
    counts |= {
        "old_buildings": old * buildings,
        "middle_buildings": 0.3 * buildings,
        "new_buildings": (0.7 - old) * buildings,
    }
    return {"name": _AREAS, **{key: values.round().astype(int) for key, values in counts.items()}, "geometry": shapes}


def _hospitals() -> dict[str, object]:
    return {
        "name": ["Gullhaven General", "Hillside Hospital", "Harbour Clinic"],
        "beds": [2200, 900, 300],
        "geometry": shapely.points([(14.2, 8.4), (17.5, 20.2), (7.2, 4.4)]),
    }


def _schools(land: shapely.Geometry, rng: np.random.Generator) -> dict[str, object]:
    spots = np.array([(4 + 4.9 * (n % 8), 2.5 + 7.3 * (n // 8)) for n in range(len(_TREES))]) + rng.uniform(
        -1.6, 1.6, (len(_TREES), 2)
    )
    points = shapely.get_point(shapely.shortest_line(land.buffer(-0.8), shapely.points(spots)), 0)
    names = [f"{tree} School" for tree in rng.permutation(_TREES)]
    return {"name": names, "capacity": rng.integers(8, 30, len(_TREES)) * 50, "geometry": points}
