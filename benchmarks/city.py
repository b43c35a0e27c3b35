"""Generate an invented city of any size. Scale 1 has about 20,000 junctions, 100 areas and 300 sites.

It has beds for a twentieth of its injured, a fault beside it, and schools that take no heavy cases. Under either preset
some heavy cases are therefore late.

python benchmarks/city.py FOLDER SCALE [osm]
"""

from __future__ import annotations

import json
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import osmium
import shapely

_CRS, _CORNER_M, _BLOCK_M = 32625, (470_000, 3_880_000), 85


def write_city(folder: Path, scale: float, *, as_osm: bool = False) -> Path:
    rng, side = np.random.default_rng(1), round((20_000 * scale) ** 0.5)
    folder.mkdir(parents=True, exist_ok=True)
    width_m = side * _BLOCK_M

    def spots(count: float) -> np.ndarray:
        return shapely.points(rng.uniform(0.01, 0.99, (round(count), 2)) * width_m + _CORNER_M)

    outline = shapely.box(*_CORNER_M, _CORNER_M[0] + width_m, _CORNER_M[1] + width_m)
    areas = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(spots(100 * scale)), extend_to=outline))
    moderate = rng.integers(50, 500, len(areas))
    south = np.array([[-1e5, -12e3], [1e5, -8e3]]) + _CORNER_M
    layers = {
        "areas": {
            "heavy": moderate // 10,
            "moderate": moderate,
            "collapsed": moderate // 20,
            "geometry": shapely.intersection(areas, outline),
        },
        "hospitals": {"beds": rng.integers(50, 700, round(12 * scale)), "geometry": spots(12 * scale)},
        "candidates": {"capacity": rng.integers(300, 1500, round(288 * scale)), "geometry": spots(288 * scale)},
        "faults": {"geometry": [shapely.LineString(south)]},
    }
    study = {"version": 1, "name": f"An invented city, scale {scale:g}", "preset": "recommended"}
    for name, columns in layers.items():
        gpd.GeoDataFrame(columns, crs=_CRS).to_file(folder / f"{name}.gpkg")
        study[name] = {"path": f"{name}.gpkg"}
    study["roads"] = {"path": _write_roads(folder, side, rng, as_osm=as_osm).name}
    study["areas"]["injured_fields"] = {"heavy": "heavy", "moderate": "moderate"}
    study["hospitals"]["beds_field"], study["candidates"]["capacity_field"] = "beds", "capacity"
    study["areas"]["damage_fields"], study["candidates"]["classes"] = {"collapsed": "collapsed"}, ["moderate"]
    study["traffic"], study["rescue"] = {"background_share": 0.8}, {"rate_per_hour": 1 / 24}
    study["solver"] = {"gap": 0.01, "time_limit_s": 500}
    (folder / "study.json").write_text(json.dumps(study))
    return folder / "study.json"


def _write_roads(folder: Path, side: int, rng: np.random.Generator, *, as_osm: bool) -> Path:
    """A shaken grid with missing blocks and one-ways, and a river with a bridge on every second avenue."""
    column, row = np.divmod(np.arange(side**2), side)
    corners = (np.column_stack([column, row]) + rng.uniform(-0.25, 0.25, (side**2, 2))) * _BLOCK_M + _CORNER_M
    tail = np.concatenate([np.flatnonzero(column < side - 1), np.flatnonzero(row < side - 1)])
    east = np.arange(len(tail)) < len(tail) // 2
    along = np.where(east, row[tail], column[tail])
    avenue, wet = along % 12 == 0, east & (column[tail] == side // 2) & (along % 24 != 0)
    kept = ~wet & (avenue | (rng.random(len(tail)) > 0.25))
    ends = np.column_stack([tail, tail + np.where(east, side, 1)])
    ends[along % 2 == 1] = ends[along % 2 == 1, ::-1]
    tags = {
        "highway": np.where(avenue, "secondary", "residential")[kept],
        "bridge": np.where(east & (column[tail] == side // 2), "yes", "no")[kept],
        "oneway": np.where(~avenue & (rng.random(len(tail)) < 0.25), "yes", "no")[kept],
    }
    if not as_osm:
        gpd.GeoDataFrame(tags, geometry=shapely.linestrings(corners[ends[kept]]), crs=_CRS).to_file(
            folder / "roads.gpkg"
        )
        return folder / "roads.gpkg"
    degrees = shapely.get_coordinates(gpd.GeoSeries(shapely.points(corners), crs=_CRS).to_crs(4326).to_numpy())
    with osmium.SimpleWriter(str(folder / "roads.osm.pbf"), overwrite=True) as writer:
        for node, spot in enumerate(degrees.tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=node, location=tuple(spot)))
        for way, (nodes, *values) in enumerate(zip((ends[kept] + 1).tolist(), *tags.values(), strict=True), 1):
            writer.add_way(
                osmium.osm.mutable.Way(id=way, nodes=nodes, tags=dict(zip(tags, map(str, values), strict=True)))
            )
    return folder / "roads.osm.pbf"


if __name__ == "__main__":
    print(write_city(Path(sys.argv[1]), float(sys.argv[2]), as_osm=sys.argv[3:] == ["osm"]))
