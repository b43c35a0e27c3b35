"""One picture of the plan, for those without QGIS."""

from __future__ import annotations

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from ...arrays import Floats
from ...common import palette
from ...common.i18n import tr
from ...common.messages import Message
from ...common.words.rounding import people_text
from ...common.words.wording import class_label, clipped
from ...study.schema import InjuryClasses
from ..layers import PlanLayers
from ..styles.layers import MAIN_ENTRANCE_SHARE
from .figures import picture, set_apart

_MAP_WIDTH_IN, _PANEL_WIDTH_IN = 9.6, 3.9
_MOST_LISTED, _MOST_NAMED_AREAS = 18, 40
_MARKER_RADIUS_PX = 18
_WIDTH_STEPS = 8  # so that widths are right to a sixteenth
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def draw_overview(
    path: Path, classes: InjuryClasses, credits: str, layers: PlanLayers, summary: dict[str, Any]
) -> None:
    with picture(path, (_MAP_WIDTH_IN + _PANEL_WIDTH_IN, 8.4), dpi=130, fitted=False) as figure:
        split = _MAP_WIDTH_IN / figure.get_figwidth()
        axes = figure.add_axes((0.01, 0.125, split - 0.02, 0.8))
        _frame(axes, layers)
        handles = [*_draw_ground(axes, layers), *_draw_flows(axes, classes, layers), *_draw_entrances(axes, layers)]
        used = layers.sites[layers.sites["load"] > 0].sort_values(["kind", "load"], ascending=False, kind="stable")
        site_handles, markers_px = _draw_sites(axes, layers, used)
        _name_areas(axes, layers, markers_px)
        figure.text(0.012, 0.955, textwrap.shorten(summary["name"], 90, placeholder="…"), size=17, weight="bold")
        _legends(figure, [*site_handles, *handles])
        _panel(figure, split + 0.005, summary, used)
        figure.text(0.012, 0.012, textwrap.shorten(credits, 230, placeholder="…"), size=7, color=palette.QUIET_INK)


def _paths(lines: Any) -> list[Floats]:
    points, line = shapely.get_coordinates(np.asarray(lines), return_index=True)
    return np.split(points, np.flatnonzero(np.diff(line)) + 1) if len(points) else []


def _broken_line(lines: Any) -> Floats:
    """X and Y, with gaps between the lines. That draws far faster than many lines."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    return np.insert(points, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0).T


def _frame(axes: Axes, layers: PlanLayers) -> None:
    shown = [*layers.areas.geometry, *layers.routes.geometry, *layers.sites.geometry[layers.sites["open"]]]
    west, south, east, north = shapely.total_bounds(shown)
    aspect = axes.bbox.width / axes.bbox.height
    width = 1.08 * max(east - west, (north - south) * aspect, 500)
    x, y = (west + east - width) / 2, (south + north - width / aspect) / 2
    axes.set(xlim=(x, x + width), ylim=(y, y + width / aspect), xticks=[], yticks=[])
    axes.spines[:].set_color("#d5d8db")
    power = 10 ** math.floor(math.log10(width / 6))
    bar_m = max(step * power for step in (1, 2, 5) if step * power <= width / 6)
    axes.plot(
        [0.03, 0.03 + bar_m / width],
        [0.035] * 2,
        color=palette.INK,
        lw=2.5,
        solid_capstyle="butt",
        transform=axes.transAxes,
    )
    axes.text(0.03, 0.048, f"{bar_m / 1000:g} km", size=8, transform=axes.transAxes, path_effects=_HALO)
    arrow = {"arrowstyle": "-|>", "color": palette.INK}
    axes.annotate(tr("N"), (0.97, 0.975), (0.97, 0.91), "axes fraction", ha="center", size=9, arrowprops=arrow)


def _draw_ground(axes: Axes, layers: PlanLayers) -> list[Any]:
    lost = layers.unreachable
    if layers.areas_are_polygons:
        land, cut_off = (
            _paths(shapely.get_exterior_ring(shapely.get_parts(frame.geometry))) for frame in (layers.areas, lost)
        )
        axes.add_collection(PolyCollection(land, facecolors=palette.LAND, edgecolors=palette.BORDER, linewidths=0.8))
        axes.add_collection(
            PolyCollection(cut_off, facecolors="none", edgecolors=palette.UNREACHABLE, hatch="//", zorder=3)
        )
    else:
        axes.scatter(
            lost.geometry.x, lost.geometry.y, 120, "none", edgecolors=palette.UNREACHABLE, hatch="////", zorder=5
        )
    band = np.where(
        layers.roads["closed"], -1, np.digitize(layers.roads["congestion_ratio"], palette.CONGESTION_BREAKS)
    )
    shut = LineCollection(
        _paths(layers.roads.geometry[band < 0]), colors=palette.INK, linewidths=1.6, linestyles=":", zorder=3
    )
    axes.add_collection(shut)
    for index, colour in enumerate(palette.CONGESTION_COLOURS):
        axes.plot(
            *_broken_line(layers.roads.geometry.to_numpy()[band == index]), color=colour, lw=0.5, alpha=0.8, zorder=2
        )
    unreachable = Patch(facecolor="none", edgecolor=palette.UNREACHABLE, hatch="////", label=tr("Unreachable area"))
    closed = Line2D([], [], color=palette.INK, lw=1.6, ls=":", label=tr("Closed"))
    return [handle for handle, shown in ((unreachable, len(lost)), (closed, (band < 0).any())) if shown]


def _draw_flows(axes: Axes, classes: InjuryClasses, layers: PlanLayers) -> list[Any]:
    most, gathering = max([*layers.flows["people"], 1]), len(layers.catchments) > 0
    handles: list[Any] = []
    for index, injury in enumerate(classes):
        flows, colour = layers.flows[layers.flows["class"] == injury.name], palette.class_colour(index)
        share = flows["people"].to_numpy() / most
        widths = 0.1 + 6 * share**0.7 if gathering else (1.5 if index else 0.7) + 6 * share
        steps = np.round(_WIDTH_STEPS * np.log(widths))
        for step in np.unique(steps):
            line = _broken_line(flows.geometry.to_numpy()[steps == step])
            axes.plot(
                *line, color=colour, lw=np.exp(step / _WIDTH_STEPS), zorder=4 - index / 100, solid_capstyle="round"
            )
        handles.append(
            Line2D([], [], color=colour, lw=3, label=tr("Injury class: {name}").format(name=class_label(injury.name)))
        )
    starts = layers.routes.geometry[~layers.routes["from_cell"]].to_numpy()
    if not len(starts):
        return handles
    origins = shapely.get_coordinates(shapely.get_point(starts, 0))
    handles.append(
        axes.scatter(
            origins[:, 0],
            origins[:, 1],
            22,
            "white",
            edgecolors=palette.INK,
            linewidths=1.2,
            zorder=5,
            label=tr("Start of routes"),
        )
    )
    return handles


def _draw_entrances(axes: Axes, layers: PlanLayers) -> list[Any]:
    """Only those that their site's marker does not hide, as in a small town or at large grounds."""
    west, east = axes.get_xlim()
    length_px = layers.entrances.length * axes.bbox.width / (east - west)
    shows = (layers.entrances["share"] >= MAIN_ENTRANCE_SHARE) & (length_px >= _MARKER_RADIUS_PX)
    lines = layers.entrances.geometry[shows].to_numpy()
    if not len(lines):
        return []
    axes.plot(*_broken_line(lines), color=palette.INK, lw=1, ls=":", zorder=5.1)
    x, y = shapely.get_coordinates(shapely.get_point(lines, 0)).T
    return [axes.scatter(x, y, 16, palette.INK, marker=">", linewidths=0, zorder=5.2, label=tr("Entrance"))]


def _draw_sites(axes: Axes, layers: PlanLayers, used: Any) -> tuple[list[Any], Floats]:
    """Also returns where the markers that a label must not cover are, in pixels."""
    sites = layers.sites
    handles: list[Any] = []
    permanent, load = (sites["kind"] == "permanent").to_numpy(), sites["load"].to_numpy()
    size_pt2 = np.where(load > 0, 170 + 300 * load / max(load.max(), 1), 40) * np.where(permanent, 0.8, 1)
    true, numbered = shapely.get_coordinates(sites.geometry.to_numpy()), sites.index.get_indexer(used.index)
    radius_px = np.sqrt(size_pt2[numbered]) / 2 * axes.figure.dpi / 72
    spots_px, clear = set_apart(axes.transData.transform(true[numbered]), radius_px)
    shown, in_front = true.copy(), np.isin(np.arange(len(sites)), numbered[clear])
    shown[numbered] = axes.transData.inverted().transform(spots_px)
    leaders = list(np.stack([true, shown], axis=1)[numbered])
    axes.add_collection(LineCollection(leaders, colors=palette.INK, linewidths=0.8, zorder=5.7))
    for which, marker, colour, label in (
        (~permanent & sites["open"], "o", palette.FIELD_HOSPITAL, tr("Field hospital to open")),
        (permanent & sites["open"] & (sites["overflow"] == 0), "s", palette.HOSPITAL, tr("Hospital")),
        (sites["overflow"] > 0, "D", palette.OVERFLOW, tr("Hospital over capacity")),
    ):
        for part, level in ((which & ~in_front, 5.6), (which & in_front, 6)):
            axes.scatter(
                shown[part, 0], shown[part, 1], size_pt2[part], colour, marker=marker, edgecolors="white", zorder=level
            )
        if which.any():
            handles.append(Line2D([], [], marker=marker, color=colour, ls="", ms=8, label=label))
    closed = sites["state"] == "closed"
    if closed.any():
        gone = sites.geometry[closed]
        handles.append(
            axes.scatter(
                gone.x,
                gone.y,
                70,
                palette.OVERFLOW,
                marker="X",
                edgecolors="white",
                zorder=5.6,
                label=tr("Hospital out of use"),
            )
        )
    idle = sites.geometry[~sites["open"] & ~closed]
    handles.append(
        axes.scatter(
            idle.x, idle.y, 12, "white", edgecolors=palette.UNUSED, linewidths=0.8, zorder=3, label=tr("Not used")
        )
    )
    for place in np.flatnonzero(clear):
        axes.text(
            shown[numbered[place], 0],
            shown[numbered[place], 1],
            str(place + 1),
            color="white",
            size=7.5,
            weight="bold",
            ha="center",
            va="center_baseline",
            zorder=7,
        )
    return handles, np.concatenate([spots_px, axes.transData.transform(true[closed.to_numpy()])])


def _name_areas(axes: Axes, layers: PlanLayers, markers_px: Floats) -> None:
    """Name the areas with the most injured first, each at the first spot that is still free."""
    renderer = RendererAgg(1, 1, axes.figure.dpi)  # only measures
    taken = [shapely.Point(spot).buffer(_MARKER_RADIUS_PX, cap_style="square") for spot in markers_px]
    for _, area in layers.areas.nlargest(_MOST_NAMED_AREAS, "injured").iterrows():
        name = textwrap.fill(area["name"], 16, max_lines=2, placeholder="…")
        spot = area.geometry.representative_point().coords[0]
        label = axes.annotate(
            name,
            spot,
            (0, 0),
            textcoords="offset points",
            size=7,
            style="italic",
            color=palette.QUIET_INK,
            ha="center",
            va="center",
            path_effects=_HALO,
            zorder=5.5,
        )
        for offset in ((0, 12), (0, -12), (0, 22), (0, -22)):
            label.set_position(offset)
            box = shapely.box(*label.get_window_extent(renderer).extents)
            if not shapely.intersects(box, taken).any():
                taken.append(box)
                break
        else:
            label.remove()


def _legends(figure: Figure, handles: list[Any]) -> None:
    common: dict[str, Any] = {
        "frameon": False,
        "fontsize": 8,
        "title_fontsize": 8,
        "alignment": "left",
        "loc": "upper left",
    }
    figure.legend(
        handles=handles,
        ncols=4,
        bbox_to_anchor=(0.006, 0.122),
        title=tr("Size and width show the number of people"),
        **common,
    )
    bands = zip(palette.CONGESTION_COLOURS, palette.range_labels(palette.CONGESTION_BREAKS), strict=True)
    lines = [Line2D([], [], color=colour, lw=2.5, label=label) for colour, label in bands]
    figure.legend(handles=lines, ncols=3, bbox_to_anchor=(0.71, 0.122), title=tr("Roads: traffic ÷ capacity"), **common)


def _panel(figure: Figure, left: float, summary: dict[str, Any], used: Any) -> None:
    y = 0.925
    for headline in summary["headlines"]:
        if headline["code"] not in ("headline_open", "headline_field") and y > 0.4:  # the list below has the sites
            text = textwrap.fill(str(Message.from_json(headline)), 60, max_lines=4, placeholder="…")
            figure.text(left, y, text, size=8.3, va="top", linespacing=1.3)
            y -= 0.0183 * (text.count("\n") + 1) + 0.008
    for kind, title in (("temporary", tr("Field hospitals to open")), ("permanent", tr("Hospitals"))):
        rows = [(number, site) for number, site in enumerate(used.itertuples(), 1) if site.kind == kind]
        room = min(_MOST_LISTED, int((y - 0.2) / 0.021))
        if not rows or room < 1:
            continue
        figure.text(left, y - 0.025, f"{title} ({len(rows)})", size=9, weight="bold")
        figure.text(0.99, y - 0.025, tr("patients / places"), size=7.5, ha="right", color=palette.QUIET_INK)
        y -= 0.05
        for number, site in rows[:room]:
            figure.text(left, y, f"{number}  {clipped(site.name, 39)}", size=8)
            counts = (people_text(people, estimated=summary["estimated"]) for people in (site.load, site.capacity))
            figure.text(0.99, y, " / ".join(counts), size=8, ha="right")
            y -= 0.021
        if len(rows) > room:
            figure.text(left, y, tr("and {count} more").format(count=len(rows) - room), size=8, color=palette.QUIET_INK)
            y -= 0.021
