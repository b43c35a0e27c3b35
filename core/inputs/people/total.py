"""Spread one total of population over the areas or, for a study without any, over squares.

The people are spread in step with the layer of homes or, without one, with the length of the streets that people live
on. Both come as shapes in the study's CRS, each with a ``weight``.
"""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints, Objects
from ...common.events import Monitor
from ...common.i18n import tr
from ...common.messages import QuakeCareError
from ...study.layers import Areas
from ..formats.crs import shapes_of
from ..formats.table import Table
from ..region import Region
from .homes import divided_among

# All of these are our assumptions.
_SMALLEST_SQUARE_M = 1000
_SQUARE_GROWTH_M = 500
_MOST_SQUARES = 150
_LEAST_STREET_M = 100  # in a square that is an area of its own
_LONGEST_PIECE_M = 50  # of a street, for one point to stand for it
_ROADSIDE_VILLAGE_M = 1500  # of a country road that is lived on, in an area that has less of other streets
_OUT_OF_TOWN_M = 400
_ROADSIDE_SHARE = 0.1  # an area gets such a village if its homes' streets are shorter than this share of one
# With fewer or more people on a kilometre of street, the total is probably mistyped, or is for another area.
_PEOPLE_PER_KM = (5, 20_000)


@dataclass(frozen=True, kw_only=True)
class Dwellings:
    """All that says where a total population lives. The streets are points, from ``along``."""

    homes: gpd.GeoDataFrame | None  # the study's layer of them
    home_streets: gpd.GeoDataFrame
    country_roads: gpd.GeoDataFrame

    @property
    def points(self) -> gpd.GeoDataFrame:
        """A point with a ``weight`` and a street's ``name`` for each home, or else for each piece of a home street."""
        if self.homes is None:
            return self.home_streets
        return _as_points(self.homes).assign(name="")


def along(streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Cut the streets into short straight pieces, and return a point in the middle of each.

    Each point has the piece's length in metres as its ``weight``, and its street's ``name``.
    """
    lines = shapely.segmentize(streets.geometry.to_numpy(), _LONGEST_PIECE_M)
    vertices, street_of_vertex = shapely.get_coordinates(lines, return_index=True)
    # A piece runs from one vertex to the next, if both belong to the same street.
    first_vertices = np.flatnonzero(street_of_vertex[1:] == street_of_vertex[:-1])
    starts = vertices[first_vertices]
    ends = vertices[first_vertices + 1]
    columns = {
        "weight": np.linalg.norm(ends - starts, axis=1),
        "name": streets["name"].to_numpy()[street_of_vertex[first_vertices]],
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.points((ends + starts) / 2), crs=streets.crs)


def covering_squares(source: Areas, dwellings: Dwellings, region: Region) -> Table:
    """Make areas for a study without any: the squares of a grid that hold homes, cut to the study area."""
    squares = squares_around(dwellings.points, region.boundary)
    if not len(squares):
        raise _nowhere_to_spread(tr("Study area"))
    if dwellings.homes is not None:
        squares = _with_outskirts_joined(squares, dwellings.home_streets)
    squares.index += 1
    return Table(source=source, title=tr("Areas"), cells=pd.DataFrame(squares[["name"]]), shapes=squares.geometry)


def _with_outskirts_joined(squares: gpd.GeoDataFrame, home_streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Join each square that has homes but hardly a street to a square beside it that has streets.

    Homes reach a little beyond the last street, and a square of those alone would count as cut off.
    """
    shapes = squares.geometry.to_numpy()
    has_streets = _weight_in(shapes, home_streets) >= _LEAST_STREET_M
    with_streets = np.flatnonzero(has_streets)
    joined_to = np.arange(len(squares))
    for outskirt in np.flatnonzero(~has_streets):
        beside = with_streets[shapely.intersects(shapes[outskirt], shapes[with_streets])]
        if len(beside):
            joined_to[outskirt] = beside[shapely.distance(shapes[outskirt].centroid, shapes[beside]).argmin()]
    return squares.dissolve(joined_to).reset_index(drop=True)


def squares_around(homes: gpd.GeoDataFrame, boundary: shapely.Geometry | None) -> gpd.GeoDataFrame:
    """Draw the squares of a grid that hold any of these points, cut to the boundary if there is one.

    The squares grow until there are few enough. Each gets a ``name`` from its longest street.
    """
    if boundary is not None:
        shapely.prepare(boundary)
        homes = homes[shapely.intersects(boundary, homes.geometry.to_numpy())]
    home_xy = shapely.get_coordinates(homes.geometry.to_numpy())
    side_m = _SMALLEST_SQUARE_M
    while len(np.unique(home_xy // side_m, axis=0)) > _MOST_SQUARES:
        side_m += _SQUARE_GROWTH_M

    # A square's position is its south-west corner, counted in sides. The array is square × 2.
    positions, square_of_home = np.unique(home_xy // side_m, axis=0, return_inverse=True)
    west, south = (positions * side_m).T
    east, north = ((positions + 1) * side_m).T
    shapes = shapely.box(west, south, east, north)
    if boundary is not None:
        shapes = shapely.intersection(shapes, boundary)
    names = _square_names(homes, square_of_home, len(positions))
    return gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=homes.crs)


def _square_names(homes: gpd.GeoDataFrame, square_of_home: Ints, square_count: int) -> list[str]:
    """Name each square after the street with the most weight in it, or "" if none of its homes has a street name."""
    named_homes = homes.assign(square=square_of_home)[homes["name"] != ""]
    street_weights = named_homes.groupby(["square", "name"], as_index=False)["weight"].sum()
    longest_street = street_weights.sort_values("weight", kind="stable").groupby("square")["name"].last()
    return [
        tr("Around {streets}").format(streets=longest_street[square]) if square in longest_street else ""
        for square in range(square_count)
    ]


def spread_total(total: float, table: Table, dwellings: Dwellings, monitor: Monitor) -> Floats:
    """Divide a total population among the table's areas, in step with the homes or the home streets in each.

    It is an error if an area is no polygon, or if nobody could live in any area.
    """
    areas = shapes_of(table).to_numpy()
    if not shapely.area(areas).all():
        raise _nowhere_to_spread(table.title)
    street_m = _weight_in(areas, dwellings.home_streets)
    if dwellings.homes is not None:
        weights = _weight_in(areas, _as_points(divided_among(areas, dwellings.homes)))
        _warn_of_areas_without_homes(table, (weights == 0) & (street_m > 0), monitor)
    elif table.source.path:  # squares of our own making always have home streets
        all_country_m = _weight_in(areas, dwellings.country_roads)
        country_m = np.where(street_m > 0, _weight_in(areas, _out_of_town(dwellings)), all_country_m)
        weights = _with_roadside_villages(table, street_m, country_m, monitor)
    else:
        weights = street_m
    if not weights.any():
        raise _nowhere_to_spread(table.title)
    if dwellings.homes is None:
        _warn_of_unlikely_total(total, weights.sum() / 1000, monitor)
    return np.asarray(total * weights / weights.sum())


def _as_points(homes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return homes.set_geometry(homes.representative_point())


def _weight_in(areas: Objects, points: gpd.GeoDataFrame) -> Floats:
    """Add up the weight of the points in each area. A point in several areas is shared equally among them."""
    area_rows, point_rows = points.sindex.query(areas, "intersects")
    areas_per_point = np.bincount(point_rows, minlength=1)
    pair_weights = points["weight"].to_numpy()[point_rows] / areas_per_point[point_rows]
    return np.bincount(area_rows, weights=pair_weights, minlength=len(areas)).astype(float)


def _out_of_town(dwellings: Dwellings) -> gpd.GeoDataFrame:
    """The points of the country roads that are far from every home street. Nearer ones are a town's main roads."""
    roads = dwellings.country_roads
    (in_town, _) = dwellings.home_streets.sindex.nearest(roads.geometry, max_distance=_OUT_OF_TOWN_M, return_all=False)
    return roads.drop(roads.index[in_town])


def _with_roadside_villages(table: Table, street_m: Floats, country_m: Floats, monitor: Monitor) -> Floats:
    """The metres of street that are lived on in each area. One that has only country roads gets a village on them."""
    is_roadside = (street_m < _ROADSIDE_SHARE * _ROADSIDE_VILLAGE_M) & (country_m > street_m)
    is_roadside &= ~np.isin(table.texts(table.find("is_rest")), ("True", "1"))  # the land that no named area has
    if is_roadside.any():
        monitor.warn(
            "roadside_villages",
            "{layer}, {rows}: no residential street is mapped there, so we assume that people live along up to "
            "{km:g} km of the other roads. The population of each area would be surer.",
            layer=table.title,
            rows=table.describe(is_roadside),
            km=_ROADSIDE_VILLAGE_M / 1000,
        )
    return street_m + is_roadside * country_m.clip(max=_ROADSIDE_VILLAGE_M)


def _warn_of_areas_without_homes(table: Table, gets_nobody: Bools, monitor: Monitor) -> None:
    """Name the areas that have streets to live on, but get nobody because the layer of homes has none in them."""
    if gets_nobody.any():
        monitor.warn_of_risk(
            "areas_get_nobody",
            "{layer}, {rows}: the layer of homes has none there, so nobody is planned for, although there are streets "
            "to live on. If the homes end too soon, extend that layer or remove it.",
            layer=table.title,
            rows=table.describe(gets_nobody),
        )


def _warn_of_unlikely_total(total: float, street_km: float, monitor: Monitor) -> None:
    """Repeat the population back if it does not fit the length of the streets."""
    fewest, most = _PEOPLE_PER_KM
    if not fewest <= total / street_km <= most:
        monitor.warn_of_risk(
            "unlikely_population",
            "The study has {people:,.0f} people on {km:,.0f} km of streets, which is unlikely. Check "
            '"areas.population", and that it is for this area.',
            people=total,
            km=street_km,
        )


def _nowhere_to_spread(title: str) -> QuakeCareError:
    """Make the error that the layer called ``title`` has no polygons with homes in them."""
    return QuakeCareError(
        "nowhere_to_spread",
        'To spread "areas.population", {layer} must be polygons with streets in them. Choose another layer, or none.',
        layer=title,
    )
