"""Turn OpenStreetMap's hospitals, schools and neighbourhoods into the plain layers that ``fetch`` writes.

Each hospital or school becomes one point, however often it is mapped, at its entrance or else at its centre.
"""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..common.events import Monitor
from ..common.i18n import tr
from ..common.messages import listing
from ..inputs.formats.crs import WGS84, metric_crs, shapes_of, true_areas_m2
from ..inputs.formats.table import Table
from ..inputs.osm.files import OsmFile
from ..inputs.osm.neighbourhoods import divide_town
from ..inputs.osm.outlines import polygons_of
from ..inputs.people.total import along, squares_around
from ..inputs.region import centres
from ..inputs.sites.candidates import warn_of_no_schools
from ..inputs.sites.doubles import Doubles, find_doubles
from ..inputs.sites.hospitals import with_kinds
from ..inputs.sites.kinds import OUT_OF_USE_FIELDS, are_no_schools
from ..inputs.sites.mapped_hospitals import BED_FIELDS, find_hospitals
from ..network.villages import lived_on

_USUAL_FIELDS = ("osm_id", "name", "beds", "emergency", "building", "operator")  # written even if they are blank
_SHARED_FIELDS = ("operator", "entrance_wkt")  # a place without one of these takes that of a double
_OUTLINE_STEP_DEGREES = 0.01  # a straight edge bends in another CRS, so it gets a vertex this often
_MOST_LISTED = 40
_LEAST_REST_M2 = 10_000  # less is only slivers between boundaries


def hospital_frame(table: Table, monitor: Monitor) -> gpd.GeoDataFrame:
    """The layer of hospitals. One that does not seem to be a general hospital is marked as taking no casualties."""
    mapped = find_hospitals(_in_metres(table), beds_field=None)
    frame = _one_point_each(table, mapped.doubles)
    is_renamed = table.names() != mapped.doubles.merged_names()[mapped.doubles.whole]
    if (named_parts := is_renamed & (table.names() != "")).any():
        monitor.warn(
            "hospital_parts",
            "{layer}, {rows}: these seem to be parts of other hospitals, and were counted with them.",
            layer=table.title,
            rows=table.describe(named_parts),
        )
    kinds = np.where(mapped.disused, "disused", mapped.kind)
    takes_casualties = mapped.takes_casualties & (kinds == "")
    if not takes_casualties.all():
        names = frame["name"].fillna(frame["osm_id"])
        monitor.warn_of_risk(
            "hospitals_unticked",
            "These places are mapped as hospitals, but take no casualties until you say that they do: {names}.",
            names=listing(with_kinds(names[~takes_casualties], kinds[~takes_casualties]), most=_MOST_LISTED),
        )
    # The fields that were judged above are dropped, so that a wing's tags cannot be taken for its hospital's.
    judged_fields = {*OUT_OF_USE_FIELDS, *BED_FIELDS} - set(_USUAL_FIELDS)
    return frame.drop(columns=list(judged_fields), errors="ignore").assign(
        beds=mapped.beds,
        building=frame["building"].where(mapped.disused | ~frame["building"].isin(["construction", "ruins"])),
        disused=np.where(mapped.disused, "yes", np.array(None)),
        takes_casualties=np.where(takes_casualties, "yes", "no"),
        seems_to_be=np.where(kinds != "", kinds, np.array(None)),
        grounds_m2=np.where(mapped.grounds_m2 > 0, mapped.grounds_m2.round(), np.nan),
        footprint_m2=np.where(mapped.footprint_m2 > 0, mapped.footprint_m2.round(), np.nan),
    )


def school_frame(table: Table, monitor: Monitor) -> gpd.GeoDataFrame:
    """The layer of schools, with the area of their grounds. Driving schools and the like are left out."""
    unsuited = are_no_schools(table)
    warn_of_no_schools(table.take(unsuited), monitor)
    table = table.take(~unsuited)
    no_figures = np.full(len(table), np.nan)
    doubles = find_doubles(shapes_of(_in_metres(table)).to_numpy(), table.names(), no_figures, names_differ=False)
    area_m2 = true_areas_m2(shapes_of(table))[doubles.single]
    return _one_point_each(table, doubles).assign(
        beds=np.nan, grounds_m2=np.where(area_m2 > 0, area_m2.round(), np.nan)
    )


def _in_metres(table: Table) -> Table:
    shapes = shapes_of(table)
    return replace(table, shapes=shapes.to_crs(metric_crs(shapes))) if len(table) else table


def _one_point_each(table: Table, doubles: Doubles) -> gpd.GeoDataFrame:
    """A row for each place, with the tags of the feature that stands for it. Wholly blank fields are dropped."""
    cells = table.cells.assign(name=doubles.merged_names()).replace("", None).rename_axis("osm_id").reset_index()
    places = cells[doubles.single].copy()
    for field in _SHARED_FIELDS:
        places[field] = places[field].where(places[field].notna(), cells[field].groupby(doubles.whole).first())
    has_emergency = (cells["emergency"] == "yes").groupby(doubles.whole).any()
    places["emergency"] = places["emergency"].where(~has_emergency, "yes")

    entrances = shapely.from_wkt(places.pop("entrance_wkt").to_numpy(dtype=object, na_value=None))
    points = np.where(shapely.is_missing(entrances), centres(shapes_of(table).to_numpy()[doubles.single]), entrances)
    places = places.loc[:, [key in _USUAL_FIELDS or places[key].notna().any() for key in places]]
    return gpd.GeoDataFrame(places.reset_index(drop=True), geometry=points, crs=WGS84)


def neighbourhood_frame(file: OsmFile, town: shapely.Geometry, roads: Table) -> gpd.GeoDataFrame:
    """The layer of neighbourhoods, which covers the whole town. It is empty if none is mapped.

    Where there are only named points, the streets that they leave are cut in squares. What is still left is one more
    area, which ``is_rest`` marks.
    """
    crs = metric_crs(shapes_of(roads))
    end_nodes = pd.factorize(roads.cells[["osm_from", "osm_to"]].to_numpy().ravel())[0].reshape(-1, 2)
    columns = {
        "name": roads.names(),
        "road_class": roads.texts("highway"),
        "private": False,
        "tail": end_nodes[:, 0],
        "head": end_nodes[:, 1],
    }
    streets = gpd.GeoDataFrame(columns, geometry=shapes_of(roads).to_crs(crs).to_numpy(), crs=crs)
    outline = gpd.GeoSeries([town], crs=WGS84).segmentize(_OUTLINE_STEP_DEGREES).to_crs(crs).make_valid().iloc[0]
    division = divide_town(file, outline, streets.interpolate(0.5, normalized=True))
    named = [*division.bounded, *division.around_points]

    homes = along(streets[lived_on(streets)])
    rest = division.rest
    if division.around_points and not division.bounded:
        squares = squares_around(homes, rest)
        named += zip(squares["name"], map(polygons_of, squares.geometry), strict=True)
        rest = polygons_of(rest - shapely.union_all([shapely.Polygon(), *squares.geometry]))
    has_rest = bool(named) and rest.area > _LEAST_REST_M2
    if has_rest:
        named.append((tr("Other streets"), rest))
    frame = gpd.GeoDataFrame(pd.DataFrame(named, columns=["name", "geometry"]), crs=crs)
    return frame.assign(is_rest=has_rest & (frame.index == len(frame) - 1)).to_crs(WGS84)
