"""Draw ``map.png``: one picture of the plan, for those without QGIS.

The map is on the left, with its legends beneath. A panel on the right has the headlines and the list of sites. A
function that draws a part of the map returns its entries for the legend, which matplotlib calls handles. Positions of
text are shares of the figure's width and height. Sizes were chosen by eye.
"""

from __future__ import annotations

import math
import textwrap
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from ...arrays import Bools, Floats
from ...common import palette
from ...common.i18n import tr
from ...common.messages import Message
from ...common.words.rounding import people_text
from ...common.words.wording import class_label, clipped
from ...study.schema import InjuryClasses
from ..layers import PlanLayers
from ..styles.sites import MAIN_ENTRANCE_SHARE
from .figures import picture, set_apart

_MAP_WIDTH_IN = 9.6
_PANEL_WIDTH_IN = 3.9
_HEIGHT_IN = 8.4
_POINTS_PER_INCH = 72

_LEAST_MAP_WIDTH_M = 500
_MAP_MARGIN = 1.08  # the map is this many times as wide as what it must show
_MOST_NAMED_AREAS = 40
_MARKER_RADIUS_PX = 18  # of a typical site
_WIDTH_STEPS = 8  # line widths are rounded to this many steps in each factor of e, so they are right to a sixteenth
_HALO = [withStroke(linewidth=2.5, foreground="white")]

# The panel is filled from the top down. These are shares of the figure's height, counted from its bottom.
_PANEL_TOP = 0.925
_HEADLINES_END = 0.4
_LISTS_END = 0.2
_HEADLINE_LINE_HEIGHT = 0.0183
_HEADLINE_GAP = 0.008
_LIST_ROW_HEIGHT = 0.021
_MOST_LISTED_SITES = 18  # of each kind


def draw_overview(
    path: Path, classes: InjuryClasses, credits: str, layers: PlanLayers, summary: dict[str, Any]
) -> None:
    """Draw a plan's map, legends, headlines and list of sites into one PNG file."""
    # The sites with patients are numbered in this order: field hospitals first, and the busiest first.
    used_sites = layers.sites[layers.sites["load"] > 0].sort_values(["kind", "load"], ascending=False, kind="stable")
    with picture(path, (_MAP_WIDTH_IN + _PANEL_WIDTH_IN, _HEIGHT_IN), dpi=130, fitted=False) as figure:
        map_share = _MAP_WIDTH_IN / figure.get_figwidth()
        axes = figure.add_axes((0.01, 0.125, map_share - 0.02, 0.8))
        width_m = _set_extent(axes, layers)
        _draw_scale_and_north(axes, width_m)
        handles = _draw_areas(axes, layers)
        handles += _draw_roads(axes, layers.roads)
        handles += _draw_flows(axes, classes, layers)
        handles += _draw_route_starts(axes, layers.routes)
        handles += _draw_entrances(axes, layers.entrances)
        site_handles, markers_px = _draw_sites(axes, layers.sites, used_sites)
        _name_areas(axes, layers.areas, markers_px)

        figure.text(0.012, 0.955, textwrap.shorten(summary["name"], 90, placeholder="…"), size=17, weight="bold")
        _draw_legends(figure, [*site_handles, *handles])
        _write_panel(figure, summary, used_sites, left=map_share + 0.005)
        figure.text(0.012, 0.012, textwrap.shorten(credits, 230, placeholder="…"), size=7, color=palette.QUIET_INK)


def _vertex_arrays(lines: Any) -> list[Floats]:
    """For each of some shapely lines or rings, its vertices as an array of vertex × (x, y)."""
    points, line_of_point = shapely.get_coordinates(np.asarray(lines), return_index=True)
    if not len(points):
        return []
    line_starts = np.flatnonzero(np.diff(line_of_point)) + 1
    return np.split(points, line_starts)


def _as_one_line(lines: Any) -> Floats:
    """Many shapely lines as one row of x and one of y, with NaN between the lines.

    Matplotlib leaves a gap at each NaN, and draws one such line far faster than many lines.
    """
    points, line_of_point = shapely.get_coordinates(lines, return_index=True)
    line_starts = np.flatnonzero(np.diff(line_of_point)) + 1
    return np.insert(points, line_starts, np.nan, axis=0).T


def _set_extent(axes: Axes, layers: PlanLayers) -> float:
    """Centre the map on the areas, the routes and the open sites, undistorted. Returns its width in metres."""
    shown = [*layers.areas.geometry, *layers.routes.geometry, *layers.sites.geometry[layers.sites["open"]]]
    west, south, east, north = shapely.total_bounds(shown)
    aspect = axes.bbox.width / axes.bbox.height
    width_m = _MAP_MARGIN * max(east - west, (north - south) * aspect, _LEAST_MAP_WIDTH_M)
    height_m = width_m / aspect
    left = (west + east - width_m) / 2
    bottom = (south + north - height_m) / 2
    axes.set(xlim=(left, left + width_m), ylim=(bottom, bottom + height_m), xticks=[], yticks=[])
    axes.spines[:].set_color("#d5d8db")
    return width_m


def _draw_scale_and_north(axes: Axes, map_width_m: float) -> None:
    """Draw a north arrow, and a scale bar of a round length that takes at most a sixth of the map's width."""
    longest_m = map_width_m / 6
    power_of_ten = 10 ** math.floor(math.log10(longest_m))
    bar_m = max(digit * power_of_ten for digit in (1, 2, 5) if digit * power_of_ten <= longest_m)
    bar_x = [0.03, 0.03 + bar_m / map_width_m]
    axes.plot(bar_x, [0.035, 0.035], color=palette.INK, lw=2.5, solid_capstyle="butt", transform=axes.transAxes)
    axes.text(0.03, 0.048, f"{bar_m / 1000:g} km", size=8, transform=axes.transAxes, path_effects=_HALO)
    arrow = {"arrowstyle": "-|>", "color": palette.INK}
    axes.annotate(
        tr("N"), xy=(0.97, 0.975), xytext=(0.97, 0.91), xycoords="axes fraction", ha="center", size=9, arrowprops=arrow
    )


def _draw_areas(axes: Axes, layers: PlanLayers) -> list[Artist]:
    """Draw the areas as plain land, if they are polygons, and hatch where people are not in the plan."""
    left_out = layers.unreachable
    if layers.areas_are_polygons:
        land = PolyCollection(
            _outlines(layers.areas), facecolors=palette.LAND, edgecolors=palette.BORDER, linewidths=0.8
        )
        hatching = PolyCollection(
            _outlines(left_out), facecolors="none", edgecolors=palette.UNREACHABLE, hatch="//", zorder=3
        )
        axes.add_collection(land)
        axes.add_collection(hatching)
    else:
        points = left_out.geometry
        axes.scatter(points.x, points.y, s=120, c="none", edgecolors=palette.UNREACHABLE, hatch="////", zorder=5)
    if not len(left_out):
        return []
    return [Patch(facecolor="none", edgecolor=palette.UNREACHABLE, hatch="////", label=tr("Unreachable area"))]


def _outlines(areas: gpd.GeoDataFrame) -> list[Floats]:
    """The vertices of the outer ring of each polygon. Holes are ignored."""
    return _vertex_arrays(shapely.get_exterior_ring(shapely.get_parts(areas.geometry)))


def _draw_roads(axes: Axes, roads: gpd.GeoDataFrame) -> list[Artist]:
    """Draw closed roads dotted, and open ones in the colour of their congestion."""
    is_closed = roads["closed"].to_numpy()
    closed_lines = _vertex_arrays(roads.geometry[is_closed])
    axes.add_collection(LineCollection(closed_lines, colors=palette.INK, linewidths=1.6, linestyles=":", zorder=3))
    colour_index = np.digitize(roads["congestion_ratio"], palette.CONGESTION_BREAKS)
    for index, colour in enumerate(palette.CONGESTION_COLOURS):
        lines = roads.geometry.to_numpy()[~is_closed & (colour_index == index)]
        axes.plot(*_as_one_line(lines), color=colour, lw=0.5, alpha=0.8, zorder=2)
    if not is_closed.any():
        return []
    return [Line2D([], [], color=palette.INK, lw=1.6, ls=":", label=tr("Closed"))]


def _draw_flows(axes: Axes, classes: InjuryClasses, layers: PlanLayers) -> list[Artist]:
    """Draw each injury class's flows in its colour, wider for more people, with the first class on top."""
    largest_flow = max([*layers.flows["people"], 1])
    starts_from_doors = len(layers.catchments) > 0
    handles: list[Artist] = []
    for index, injury in enumerate(classes):
        flows = layers.flows[layers.flows["class"] == injury.name]
        colour = palette.class_colour(index)
        share = flows["people"].to_numpy() / largest_flow
        if starts_from_doors:  # the many small flows from side streets begin as hairlines
            widths_pt = 0.1 + 6 * share**0.7
        else:
            thinnest_pt = 0.7 if index == 0 else 1.5  # wider for the classes beneath, so that they still show
            widths_pt = thinnest_pt + 6 * share

        # Flows of nearly the same width are drawn together, as one line.
        width_steps = np.round(_WIDTH_STEPS * np.log(widths_pt))
        for step in np.unique(width_steps):
            x, y = _as_one_line(flows.geometry.to_numpy()[width_steps == step])
            width_pt = np.exp(step / _WIDTH_STEPS)
            axes.plot(x, y, color=colour, lw=width_pt, zorder=4 - index / 100, solid_capstyle="round")
        label = tr("Injury class: {name}").format(name=class_label(injury.name))
        handles.append(Line2D([], [], color=colour, lw=3, label=label))
    return handles


def _draw_route_starts(axes: Axes, routes: gpd.GeoDataFrame) -> list[Artist]:
    """Put a dot where routes start from an area's single point. Routes from a cell of streets get none."""
    lines = routes.geometry[~routes["from_cell"]].to_numpy()
    if not len(lines):
        return []
    x, y = shapely.get_coordinates(shapely.get_point(lines, 0)).T
    label = tr("Start of routes")
    return [axes.scatter(x, y, s=22, c="white", edgecolors=palette.INK, linewidths=1.2, zorder=5, label=label)]


def _draw_entrances(axes: Axes, entrances: gpd.GeoDataFrame) -> list[Artist]:
    """Draw the main entrances that reach out from under their site's marker, as in a small town or at large grounds."""
    west, east = axes.get_xlim()
    length_px = entrances.length * axes.bbox.width / (east - west)
    is_shown = (entrances["share"] >= MAIN_ENTRANCE_SHARE) & (length_px >= _MARKER_RADIUS_PX)
    lines = entrances.geometry[is_shown].to_numpy()
    if not len(lines):
        return []
    axes.plot(*_as_one_line(lines), color=palette.INK, lw=1, ls=":", zorder=5.1)
    x, y = shapely.get_coordinates(shapely.get_point(lines, 0)).T
    return [axes.scatter(x, y, s=16, c=palette.INK, marker=">", linewidths=0, zorder=5.2, label=tr("Entrance"))]


def _draw_sites(axes: Axes, sites: gpd.GeoDataFrame, used_sites: gpd.GeoDataFrame) -> tuple[list[Artist], Floats]:
    """Draw all the sites, and number the ``used_sites`` in their order.

    A used site that would cover another is moved a little, with a line back to its true place. One that finds no room
    goes beneath, without its number. Returns the legend's entries, and the centres in pixels of the markers that no
    label may cover.
    """
    load = sites["load"].to_numpy()
    size_pt2 = np.where(load > 0, 170 + 300 * load / max(load.max(), 1), 40)
    size_pt2 = size_pt2 * np.where(sites["kind"] == "permanent", 0.8, 1)  # a square looks larger than a circle

    used_rows = sites.index.get_indexer(used_sites.index)
    true_points = shapely.get_coordinates(sites.geometry.to_numpy())
    radius_px = np.sqrt(size_pt2[used_rows]) / 2 * axes.figure.dpi / _POINTS_PER_INCH
    used_px, found_room = set_apart(axes.transData.transform(true_points[used_rows]), radius_px)
    shown_points = true_points.copy()
    shown_points[used_rows] = axes.transData.inverted().transform(used_px)
    lines_back = list(np.stack([true_points, shown_points], axis=1)[used_rows])
    axes.add_collection(LineCollection(lines_back, colors=palette.INK, linewidths=0.8, zorder=5.7))

    in_front = np.isin(np.arange(len(sites)), used_rows[found_room])
    handles = _draw_open_sites(axes, sites, shown_points, size_pt2=size_pt2, in_front=in_front)
    handles += _draw_unopened_sites(axes, sites)
    for index in np.flatnonzero(found_room):
        x, y = shown_points[used_rows[index]]
        number = str(index + 1)
        axes.text(x, y, number, color="white", size=7.5, weight="bold", ha="center", va="center_baseline", zorder=7)
    out_of_use_px = axes.transData.transform(true_points[(sites["state"] == "closed").to_numpy()])
    return handles, np.concatenate([used_px, out_of_use_px])


def _draw_open_sites(
    axes: Axes, sites: gpd.GeoDataFrame, points: Floats, *, size_pt2: Floats, in_front: Bools
) -> list[Artist]:
    """Draw field hospitals, hospitals, and hospitals over capacity. The arrays have a row for each of the ``sites``."""
    is_permanent = (sites["kind"] == "permanent").to_numpy()
    handles: list[Artist] = []
    for is_kind, marker, colour, label in (
        (~is_permanent & sites["open"], "o", palette.FIELD_HOSPITAL, tr("Field hospital to open")),
        (is_permanent & sites["open"] & (sites["overflow"] == 0), "s", palette.HOSPITAL, tr("Hospital")),
        (sites["overflow"] > 0, "D", palette.OVERFLOW, tr("Hospital over capacity")),
    ):
        for rows, zorder in ((is_kind & ~in_front, 5.6), (is_kind & in_front, 6)):
            x, y = points[rows].T
            axes.scatter(x, y, s=size_pt2[rows], c=colour, marker=marker, edgecolors="white", zorder=zorder)
        if is_kind.any():
            handles.append(Line2D([], [], marker=marker, color=colour, ls="", ms=8, label=label))
    return handles


def _draw_unopened_sites(axes: Axes, sites: gpd.GeoDataFrame) -> list[Artist]:
    """Draw a cross for each hospital that is out of use, and a small dot for each other site that is not open."""
    handles: list[Artist] = []
    is_out_of_use = sites["state"] == "closed"
    if is_out_of_use.any():
        points = sites.geometry[is_out_of_use]
        label = tr("Hospital out of use")
        crosses = axes.scatter(
            points.x, points.y, s=70, c=palette.OVERFLOW, marker="X", edgecolors="white", zorder=5.6, label=label
        )
        handles.append(crosses)
    points = sites.geometry[~sites["open"] & ~is_out_of_use]
    dots = axes.scatter(
        points.x, points.y, s=12, c="white", edgecolors=palette.UNUSED, linewidths=0.8, zorder=3, label=tr("Not used")
    )
    return [*handles, dots]


def _name_areas(axes: Axes, areas: gpd.GeoDataFrame, markers_px: Floats) -> None:
    """Write the names of the areas, those with the most injured first.

    Each name tries a few spots above and below its area's middle. It is left out if all of them would cover one of the
    markers at ``markers_px``, or an earlier name.
    """
    renderer = RendererAgg(1, 1, axes.figure.dpi)  # only measures the texts
    taken = [shapely.Point(centre).buffer(_MARKER_RADIUS_PX, cap_style="square") for centre in markers_px]
    for _, area in areas.nlargest(_MOST_NAMED_AREAS, "injured").iterrows():
        label = axes.annotate(
            textwrap.fill(area["name"], 16, max_lines=2, placeholder="…"),
            xy=area.geometry.representative_point().coords[0],
            xytext=(0, 0),
            textcoords="offset points",
            size=7,
            style="italic",
            color=palette.QUIET_INK,
            ha="center",
            va="center",
            path_effects=_HALO,
            zorder=5.5,
        )
        for offset_pt in ((0, 12), (0, -12), (0, 22), (0, -22)):
            label.set_position(offset_pt)
            box = shapely.box(*label.get_window_extent(renderer).extents)
            if not shapely.intersects(box, taken).any():
                taken.append(box)
                break
        else:
            label.remove()


def _draw_legends(figure: Figure, handles: list[Artist]) -> None:
    """Draw two legends at the bottom: one of these entries, and one of the colours of congestion."""
    look: dict[str, Any] = {
        "frameon": False,
        "fontsize": 8,
        "title_fontsize": 8,
        "alignment": "left",
        "loc": "upper left",
    }
    title = tr("Size and width show the number of people")
    figure.legend(handles=handles, ncols=4, bbox_to_anchor=(0.006, 0.122), title=title, **look)
    ranges = zip(palette.CONGESTION_COLOURS, palette.range_labels(palette.CONGESTION_BREAKS), strict=True)
    lines = [Line2D([], [], color=colour, lw=2.5, label=label) for colour, label in ranges]
    figure.legend(handles=lines, ncols=3, bbox_to_anchor=(0.71, 0.122), title=tr("Roads: traffic ÷ capacity"), **look)


def _write_panel(figure: Figure, summary: dict[str, Any], used_sites: gpd.GeoDataFrame, *, left: float) -> None:
    """Fill the panel beside the map: as many headlines as fit, and then the lists of field hospitals and hospitals."""
    y = _PANEL_TOP
    for headline in summary["headlines"]:
        repeats_the_lists = headline["code"] in ("headline_open", "headline_field")
        if not repeats_the_lists and y > _HEADLINES_END:
            text = textwrap.fill(str(Message.from_json(headline)), 60, max_lines=4, placeholder="…")
            figure.text(left, y, text, size=8.3, va="top", linespacing=1.3)
            y -= _HEADLINE_LINE_HEIGHT * (text.count("\n") + 1) + _HEADLINE_GAP

    numbered = used_sites.assign(number=range(1, len(used_sites) + 1))
    for kind, title in (("temporary", tr("Field hospitals to open")), ("permanent", tr("Hospitals"))):
        sites = numbered[numbered["kind"] == kind]
        y = _write_site_list(figure, title, sites, left=left, top=y, estimated=summary["estimated"])


def _write_site_list(
    figure: Figure, title: str, sites: gpd.GeoDataFrame, *, left: float, top: float, estimated: bool
) -> float:
    """List as many sites as fit below ``top``, with their patients and places. Returns where the list ends."""
    most_rows = min(_MOST_LISTED_SITES, int((top - _LISTS_END) / _LIST_ROW_HEIGHT))
    if not len(sites) or most_rows < 1:
        return top
    right = 0.99
    figure.text(left, top - 0.025, f"{title} ({len(sites)})", size=9, weight="bold")
    figure.text(right, top - 0.025, tr("patients / places"), size=7.5, ha="right", color=palette.QUIET_INK)
    y = top - 0.05
    for site in sites.head(most_rows).itertuples():
        patients = people_text(site.load, estimated=estimated)
        places = people_text(site.capacity, estimated=estimated)
        figure.text(left, y, f"{site.number}  {clipped(site.name, 39)}", size=8)
        figure.text(right, y, f"{patients} / {places}", size=8, ha="right")
        y -= _LIST_ROW_HEIGHT
    if len(sites) > most_rows:
        more = tr("and {count} more").format(count=len(sites) - most_rows)
        figure.text(left, y, more, size=8, color=palette.QUIET_INK)
        y -= _LIST_ROW_HEIGHT
    return y
