"""The two views of the streets where people live: to which site they go, and how long that takes."""

from __future__ import annotations

import itertools
from xml.etree.ElementTree import Element  # nosec B405

import geopandas as gpd
import numpy as np
import shapely

from ...common import palette
from ...common.i18n import tr
from ...common.messages import listing
from ...common.words.wording import clipped
from ...study.schema import InjuryClasses
from ..journeys import NO_SITE
from .breaks import even_breaks
from .fields import AS_TEXT, field_aliases, map_tip
from .qml import Rule, quoted, rgba, style, symbol, symbol_layer
from .symbols import NO_LIMIT

_WIDTH_MM = "clamp(0.55, 32000 / @map_scale, 2.4)"
_LEGEND_LETTERS = 44  # what fits into one of a legend's two columns


def catchment_styles(
    classes: InjuryClasses, catchments: gpd.GeoDataFrame, colour_of_site: dict[int, str]
) -> dict[str, str]:
    """Two styles for each injury class: ``catchments_1`` colours streets by site, ``minutes_1`` by time, and so on.

    Where a street's people go to several sites, the largest share is drawn on top.
    """
    aliases = field_aliases(catchments, classes=classes)
    tip = map_tip("name", aliases, {"site": AS_TEXT, "people": 1, "minutes": 1, "worst_minutes": 1})
    styles = {}
    for number, injury in enumerate(classes, 1):
        class_rows = catchments[catchments["class"] == injury.name]
        is_of_class = f'"class" = {quoted(injury.name)}'
        views = {
            "catchments": _site_rules(class_rows, colour_of_site),
            "minutes": _minute_rules(class_rows, injury.window_min),
        }
        for view, rules in views.items():
            if (class_rows["site_id"] == NO_SITE).any():
                rules.append(Rule(tr("Not in the plan"), '"site_id" < 0', _street_line(palette.INK, dotted=True)))
            for_class = [Rule(rule.label, f"{is_of_class} AND {rule.filter}", rule.symbol) for rule in rules]
            styles[f"{view}_{number}"] = style(
                for_class, aliases=aliases, tip=tip, largest_first='-"share"', display='"name"'
            )
    return styles


def site_colours(sites: gpd.GeoDataFrame, *, taken: dict[int, str]) -> dict[int, str]:
    """A colour for each site that has patients, by its id. There may be more sites than colours.

    A site keeps the colour that it has ``taken`` on an earlier map. Of the others, the busiest chooses first. Each
    takes the colour whose nearest other user is farthest away.
    """
    used = sites[sites["load"] > 0].sort_values("load", ascending=False, kind="stable")
    site_ids = used["site_id"].tolist()
    points = shapely.get_coordinates(used.geometry.to_numpy())
    nearest_user_m = {colour: np.full(len(used), np.inf) for colour in palette.CATCHMENT_COLOURS}
    colour_of_site = dict(taken)
    for row in sorted(range(len(used)), key=lambda row: site_ids[row] not in taken):
        farthest = max(nearest_user_m, key=lambda colour: nearest_user_m[colour][row])
        colour = colour_of_site.setdefault(site_ids[row], farthest)
        distance_m = np.linalg.norm(points - points[row], axis=1)
        nearest_user_m[colour] = np.minimum(nearest_user_m[colour], distance_m)
    return colour_of_site


def _site_rules(catchments: gpd.GeoDataFrame, colour_of_site: dict[int, str]) -> list[Rule]:
    """Rules that colour streets by the site that they go to. Sites of one colour share a rule."""
    name_of_site = catchments[catchments["site_id"] != NO_SITE].groupby("site_id")["site"].first()
    rules = []
    for colour in palette.CATCHMENT_COLOURS:
        names = {site_id: name for site_id, name in name_of_site.items() if colour_of_site[site_id] == colour}
        if names:
            id_list = ", ".join(map(str, names))
            rules.append(Rule(_legend_label(list(names.values())), f'"site_id" IN ({id_list})', _street_line(colour)))
    return rules


def _legend_label(site_names: list[str]) -> str:
    """One or two shortened names, or the first "and 3 more", so that the label fits a legend's column."""
    letters = _LEGEND_LETTERS if len(site_names) == 1 else _LEGEND_LETTERS // 2
    return str(listing((clipped(name, letters) for name in site_names), most=1))


def _minute_rules(catchments: gpd.GeoDataFrame, window_min: float) -> list[Rule]:
    """Rules that colour streets by travel time: ever darker blues within a class's window, and dark red beyond it."""
    minutes = catchments["minutes"].astype(float)
    within = even_breaks(minutes[minutes < window_min], len(palette.WINDOW_COLOURS) - 2, least_step=window_min / 40)
    if within[-1] >= window_min:
        within = tuple(share * window_min for share in (0.25, 0.5, 0.75))
    breaks_min = (*within, window_min)
    ranges = itertools.pairwise((-1.0, *breaks_min, NO_LIMIT))
    range_labels = palette.range_labels(breaks_min)
    return [
        Rule(label, f'"minutes" >= {low} AND "minutes" < {high}', _street_line(colour))
        for (low, high), label, colour in zip(ranges, range_labels, palette.WINDOW_COLOURS, strict=True)
    ]


def _street_line(colour: str, *, dotted: bool = False) -> Element:
    """A broad line along a street, thinner when zoomed out."""
    line = symbol_layer(
        "SimpleLine",
        computed={"outlineWidth": _WIDTH_MM},
        line_color=rgba(colour),
        line_width=1.2,
        line_style="dot" if dotted else "solid",
        capstyle="round",
        joinstyle="round",
    )
    return symbol("line", line)
