"""Tiny studies whose right answers can be worked by hand.

Coordinates are metres from a spot on the central meridian of a transverse Mercator projection with scale 1, so
drawn lengths are true lengths.
"""

import copy
from xml.sax.saxutils import quoteattr

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from quakecare import api
from quakecare.core.inputs.reader import Reader
from quakecare.core.planning.plans import find_plans
from quakecare.core.planning.review import review_situation
from quakecare.core.planning.situation import prepare
from quakecare.core.results.journeys import Journeys
from quakecare.core.results.layers import trip_table

CRS = "+proj=tmerc +lat_0=41 +lon_0=29 +k=1 +ellps=WGS84 +units=m"
NOT_A_ROAD = {"highway": ""}


class _UnlistedCrs(pyproj.CRS):
    """Spares each file that a test writes a vain search of the whole EPSG register."""

    def to_epsg(self, min_confidence=70):
        return None


def shape(value):
    """A point from (x, y), a line from a list of them, or any geometry as it is."""
    if isinstance(value, tuple):
        return shapely.Point(value)
    return shapely.LineString(value) if isinstance(value, list) else value


def frame(shapes, **columns):
    geometry = [shape(value) for value in shapes]
    return gpd.GeoDataFrame(columns, index=range(len(geometry)), geometry=geometry, crs=_UnlistedCrs(CRS))


def lonlat(x, y):
    return frame([(x, y)]).to_crs(4326).geometry[0].coords[0]


def osm(ways, nodes, relations=(), *, nodes_last=False):
    """Ways are (nodes, tags), residential unless they say otherwise, and numbered from 1. A node is (x, y) or
    (x, y, tags), and a relation ([(type, ref, role)], tags).
    """

    def tagged(tags):
        return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items() if value)

    spots = frame([spot[:2] for spot in nodes.values()]).to_crs(4326).geometry
    points = "".join(
        f'<node id="{id_}" lon="{at.x:.7f}" lat="{at.y:.7f}">{tagged(dict(*spot[2:]))}</node>'
        for (id_, spot), at in zip(nodes.items(), spots, strict=True)
    )
    lines = "".join(
        f'<way id="{id_}">'
        + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        + tagged({"highway": "residential", **tags})
        + "</way>"
        for id_, (refs, tags) in enumerate(ways, 1)
    )
    lines += "".join(
        f'<relation id="{id_}">'
        + "".join('<member type="{}" ref="{}" role="{}"/>'.format(*member) for member in members)
        + tagged(tags)
        + "</relation>"
        for id_, (members, tags) in enumerate(relations, 1)
    )
    body = lines + points if nodes_last else points + lines
    return f'<?xml version="1.0" encoding="UTF-8"?><osm version="0.6">{body}</osm>'


def seaside(path, boundaries=(), *, sites=True, coast=(60, 61)):
    """A 3 km square of streets, with the sea 300 m south of it. ``boundaries`` are names with their west and east."""
    nodes = {1 + 7 * row + column: (500 * column, 500 * row) for row in range(7) for column in range(7)}
    ways = [(range(1 + 7 * row, 8 + 7 * row), {"name": f"Street {row}"}) for row in range(7)]
    ways += [(range(1 + column, 50, 7), {}) for column in range(7)]
    nodes |= {60: (-9000, -300), 61: (9000, -300)}
    ways.append((coast, {**NOT_A_ROAD, "natural": "coastline"}))
    if sites:
        nodes[70] = (250, 2980, {"amenity": "hospital", "name": "General", "beds": "40"})
        nodes[71] = (2250, 2980, {"amenity": "hospital", "name": "Almshouse (historical)"})
        nodes[72], nodes[73] = (2750, 520, {"amenity": "school"}), (750, 520, {"amenity": "school"})
    for name, west, east in boundaries:
        first = max(nodes) + 1
        nodes |= dict(enumerate([(west, -100), (east, -100), (east, 3100), (west, 3100)], first))
        tags = {**NOT_A_ROAD, "boundary": "administrative", "admin_level": "10", "name": name}
        ways.append(([*range(first, first + 4), first], tags))
    path.write_text(osm(ways, nodes))
    return path


def wkt(value):
    return frame([value]).to_crs(4326).geometry[0].wkt


def grid(count, step=500):
    """Streets split at every junction of a square grid."""
    marks = np.arange(count) * step
    rows = [[(a, at), (a + step, at)] for at in marks for a in marks[:-1]]
    return rows + [[point[::-1] for point in line] for line in rows]


class Town:
    """By default: one 3 km street, 10 heavy and 90 moderate at 500 m, a hospital at 2,500 m, and one period."""

    def __init__(self, folder):
        self.folder = folder
        self.study = {
            "version": 1,
            "earthquake": {"magnitude": 7.5, "fault_distance_km": 60},
            "rescue": {"rate_per_hour": 1},
        }
        self.layer("roads", frame([[(0, 0), (3000, 0)]]))
        self.areas([(500, 20)], name=["West"], heavy=[10], moderate=[90])
        self.layer("hospitals", frame([(2500, -20)], name=["General"], beds=[1000]), beds_field="beds")

    def layer(self, section, table, suffix=".gpkg", **keys):
        path = self.folder / f"{section}{suffix}"
        path.unlink(missing_ok=True)
        table.to_file(path)
        self.study[section] = {"path": path.name, **keys}
        return self

    def roads(self, shapes, **columns):
        return self.layer("roads", frame(shapes, **columns))

    def areas(self, shapes, **columns):
        columns = {"heavy": 10, "moderate": 90, **columns}
        table = frame(shapes, **{key: np.broadcast_to(value, len(shapes)) for key, value in columns.items()})
        return self.layer("areas", table, injured_fields={"heavy": "heavy", "moderate": "moderate"})

    def hospitals(self, shapes, **columns):
        return self.layer("hospitals", frame(shapes, **{"beds": [1000] * len(shapes), **columns}), beds_field="beds")

    def text(self, section, name, content, **keys):
        (self.folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        self.study[section] = {"path": name, **keys}
        return self

    def set(self, section, **keys):
        self.study.setdefault(section, {}).update(keys)
        return self

    def _begin(self):
        self.monitor = api.Monitor()
        return api.study_from_dict(copy.deepcopy(self.study))

    def prepare(self):
        situation = prepare(self._begin(), Reader([self.folder], self.monitor))
        review_situation(situation, self.monitor)
        return situation

    def solve(self):
        return api.solve(self.prepare().problem.instance, gap=0)

    def run(self, **options):
        return api.run_study(
            self._begin(), self.folder / "out", data=self.folder, monitor=self.monitor, **options
        ).summary

    def trips(self):
        """People by area, class and site, without writing anything."""
        study = self._begin()
        plans = find_plans(prepare(study, Reader([self.folder], self.monitor)), study.solver, self.monitor)
        table = trip_table(Journeys(plans.situation, plans.plan))
        return table.groupby(["area", "class", "site"])["people"].sum().round(4).to_dict()

    def result(self, layer):
        return gpd.read_file(self.folder / "out" / "plan.gpkg", layer=layer)

    def route_km(self):
        return sorted(self.prepare().problem.instance.route_length)

    def warning(self, code):
        return " ".join(str(warning) for warning in self.monitor.warnings if warning.code == code)


SCHOOLS = ["Ash", "Beech", "Cedar"]


def recommended(town):
    town.study |= {"preset": "recommended", "earthquake": {"magnitude": 7.5, "fault_distance_km": 15, "vs30": 300}}
    return town


def with_people(town, shapes, people):
    return town.layer("areas", frame(shapes, people=people), population_field="people", stock="old_masonry")


def random_town(folder, seed):
    """A grid with gaps, one-ways, bridges and a closure, near a fault, and with too few beds."""
    rng = np.random.default_rng(seed)
    lines = [line for line in grid(5) if rng.random() < 0.85]
    town = recommended(Town(folder))
    town.roads(
        lines,
        oneway=rng.choice(["no", "yes"], len(lines), p=[0.85, 0.15]),
        bridge=rng.choice(["no", "yes"], len(lines), p=[0.9, 0.1]),
    )
    town.study["earthquake"] = {"magnitude": 7.0}
    town.layer("faults", frame([[(-4000, -9000), (rng.uniform(-4000, -1000), 9000)]]))
    with_people(
        town, [shapely.box(-20, -20, 1000, 2020), shapely.box(1000, -20, 2020, 2020)], rng.integers(3e3, 2e4, 2)
    )
    spots = list(map(tuple, rng.uniform(0, 2000, (5, 2))))
    town.hospitals(spots[:2], beds=rng.integers(1, 300, 2))
    town.layer("candidates", frame(spots[2:], name=SCHOOLS, places=rng.integers(20, 200, 3)), capacity_field="places")
    town.study["closures"] = [{"wkt": wkt(shapely.Point(rng.uniform(0, 2000, 2)).buffer(300, quad_segs=2))}]
    town.study["classes"] = [{"name": "heavy", "window_min": 2}, {"name": "moderate", "window_min": 4}]
    return town.set("sites", max_open=int(rng.integers(1, 3)))
