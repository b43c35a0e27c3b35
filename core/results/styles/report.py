"""The styles that only the printed report and its atlas use. Sizes are in millimetres."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element  # nosec B405

import geopandas as gpd
import pandas as pd

from ...common import palette
from ...common.i18n import tr
from ...common.words.wording import FIRST_RANKS, class_label
from ...study.schema import InjuryClasses
from ..layers import PlanLayers
from .breaks import growing_breaks
from .fields import formatted, roughly
from .qml import (
    ALONG_LINE,
    AROUND_POINT,
    ORDERED_AROUND_POINT,
    Rule,
    Styles,
    labels,
    quoted,
    rgba,
    style,
    symbol,
    symbol_layer,
)
from .sites import entrance_style, open_site_rules, site_rules, site_size
from .symbols import WHITE, area_symbol, class_rules, closed_rule, graded_rules, marker

# The atlas has a page for each open site. This expression picks the features that belong to the page being drawn.
_THIS_PAGE = "\"site_id\" = attribute(@atlas_feature, 'site_id')"
_MOST_NAMED_AREAS = 20
_MOST_FULL_SIZE_SITES = 30  # with more open sites, their markers are drawn smaller


def report_styles(
    classes: InjuryClasses, layers: PlanLayers, listed_site_ids: Sequence[int], summary: Mapping[str, Any]
) -> Styles:
    """The report's styles for each layer. ``listed_site_ids`` are the open sites, in the order of the report's table.

    An ``atlas`` style draws only what belongs to the atlas's current page. A ``locator`` style is for the small map
    that shows where a page lies.
    """
    fault = summary.get("fault")
    estimated = bool(summary.get("estimated"))
    land = symbol_layer("SimpleFill", color=rgba(palette.BORDER, 110), outline_style="no")
    route_line = functools.partial(_route_line, mark_start=not len(layers.catchments))
    return {
        "sites": {
            "report": _numbered_sites_style(layers.sites, listed_site_ids),
            "schools": _numbered_sites_style(layers.sites, listed_site_ids, only_schools=True),
            "unlabelled": _unlabelled_sites_style(),
            "atlas": _atlas_style(open_site_rules("6")),
        },
        "entrances": {"atlas": entrance_style(only=_THIS_PAGE)},
        "areas": {
            "locator": style([Rule("", "TRUE", symbol("fill", land))]),
            "unlabelled": style([Rule("", "TRUE", area_symbol(palette.LAND, polygons=layers.areas_are_polygons))]),
        },
        "roads": {"locator": _main_roads_style(), "plain": _plain_roads_style()},
        "catchments": {"atlas": _atlas_style(_served_street_rules(classes))},
        "injured": {"injured": _injured_style(layers.areas["injured"], estimated=estimated)},
        "streets": {"atlas": _street_names_style()},
        "keep_clear": {"first": _first_ranks_style(palette.KEEP_CLEAR, '"rank"', tr("Road to keep clear"))},
        "stress/clear_first": {
            "first": _first_ranks_style(palette.AMBULANCE_DELAY, 'char(64 + "rank")', tr("Street to clear first"))
        },
        "fault": {"fault": _fault_style(is_epicentre=bool(fault and fault["is_epicentre"]))},
        "arrivals": {"arrivals": _atlas_style(class_rules(classes, route_line))},
    }


def _atlas_style(rules: list[Rule]) -> str:
    """A style that applies these rules only to the features of the site whose atlas page is being drawn."""
    return style([Rule(rule.label, f"({rule.filter}) AND {_THIS_PAGE}", rule.symbol) for rule in rules])


def _numbered_sites_style(
    sites: gpd.GeoDataFrame, listed_site_ids: Sequence[int], *, only_schools: bool = False
) -> str:
    """The sites in use, labelled by their row numbers in the report's table of hospitals.

    With ``only_schools``, the hospitals are small and have no number.
    """
    size = site_size(sites, scale=0.8 if len(listed_site_ids) <= _MOST_FULL_SIZE_SITES else 0.55)
    is_numbered = '"open"'
    if only_schools:
        size = f"""if("kind" = 'temporary', {size}, 2.8)"""
        is_numbered += " AND \"kind\" = 'temporary'"
    id_list = ", ".join(map(str, listed_site_ids))
    row_number = f'to_string(array_find(array({id_list}), to_int("site_id")) + 1)'
    labeling = labels(
        f"if({is_numbered}, {row_number}, NULL)",
        size_pt=8.5,
        bold=True,
        placement=ORDERED_AROUND_POINT,
        priority=10,
        distance_mm=f"0.5 * {size} + 0.3",
    )
    *rules, _unused = site_rules(sites, size)
    if not sites["overflow"].any():
        rules = [rule for rule in rules if '"overflow" > 0' not in rule.filter]
    return style(rules, labeling=labeling, largest_first='"load"')


def _injured_style(injured: pd.Series, *, estimated: bool) -> str:
    """A circle for each area, sized by its injured. A filled polygon would make a wide, empty area look the worst."""
    largest_mm = 13 if len(injured) <= _MOST_NAMED_AREAS else 8
    size = f'max({largest_mm} * sqrt("injured" / {max(injured.max(), 1):.6g}), 1)'

    def circle(colour: str) -> Element:
        return symbol("marker", marker("circle", colour, 3, computed_size=size, outline=palette.QUIET_INK))

    count = "'≈ ' || " + roughly('"injured"') if estimated else formatted('"injured"')
    least_named = 0.999 * injured.nlargest(_MOST_NAMED_AREAS).min()
    names = labels(
        f"""if("injured" >= {least_named:.6g}, "name" || '\\n' || {count}, NULL)""",
        size_pt=6.5,
        bold=True,
        placement=ORDERED_AROUND_POINT,
        priority=10,
        distance_mm=f"0.5 * {size} + 0.5",
    )
    breaks = growing_breaks(injured, len(palette.HARM_COLOURS) - 1)
    return style(
        graded_rules("injured", breaks, palette.HARM_COLOURS, circle), labeling=names, largest_first='"injured"'
    )


def _first_ranks_style(colour: str, label: str, meaning: str) -> str:
    """The few roads that head a ranked list, as bands that are marked with the expression ``label``."""
    is_first = f'"rank" <= {FIRST_RANKS}'
    outline = symbol_layer("SimpleLine", line_color=rgba(WHITE), line_width=1.8, capstyle="round")
    band = symbol_layer("SimpleLine", level=1, line_color=rgba(colour), line_width=1.1, capstyle="round")
    marks = labels(
        f"if({is_first}, {label}, NULL)",
        size_pt=9,
        colour=colour,
        bold=True,
        placement=AROUND_POINT,
        priority=10,
        distance_mm="3",
        at_centre=True,
        callout_from_mm=0,
    )
    return style([Rule(meaning, is_first, symbol("line", outline, band))], labeling=marks)


def _street_names_style() -> str:
    """Only the names of the streets that lead to the site of the atlas's page."""
    names = labels(
        f'if({_THIS_PAGE}, "name", NULL)', size_pt=6.5, bold=False, placement=ALONG_LINE, priority=6, distance_mm="0.6"
    )
    unseen = symbol_layer("SimpleLine", line_style="no")
    return style([Rule("", _THIS_PAGE, symbol("line", unseen))], labeling=names)


def _fault_style(*, is_epicentre: bool) -> str:
    if is_epicentre:
        star = symbol("marker", marker("star", palette.FAULT, 6))
        at_start = symbol_layer("MarkerLine", sub_symbol=star, placement="firstvertex")
        return style([Rule(tr("Epicentre"), "TRUE", symbol("line", at_start))])
    line = symbol_layer("SimpleLine", line_color=rgba(palette.FAULT), line_width=0.8, capstyle="round")
    return style([Rule(tr("Fault"), "TRUE", symbol("line", line))])


def _unlabelled_sites_style() -> str:
    """The open sites, all of one size. Their empty labels only keep other layers' labels off the markers."""
    labeling = labels("", size_pt=8, bold=True, placement=AROUND_POINT, priority=0)
    return style(open_site_rules("3.8"), labeling=labeling)


def _main_roads_style() -> str:
    """Only the main roads, as hairlines."""
    line = symbol_layer("SimpleLine", line_color=rgba(palette.UNUSED), line_width=0.08)
    is_main = "\"road_class\" IN ('motorway', 'trunk', 'primary', 'secondary')"
    return style([Rule("", is_main, symbol("line", line))])


def _plain_roads_style() -> str:
    """All roads in grey, as a background. Closed ones are dotted."""
    width = "clamp(0.06, 3000 / @map_scale, 0.3)"
    line = symbol_layer("SimpleLine", computed={"outlineWidth": width}, line_color=rgba("#b4b9be"), line_width=0.3)
    return style([Rule(tr("Roads"), "TRUE", symbol("line", line)), closed_rule()])


def _served_street_rules(classes: InjuryClasses) -> list[Rule]:
    """For each class, a pale band along the streets where its people live.

    The first class is the gravest. Its band is the thinnest and lies on top, so that all the bands show.
    """
    rules = []
    for index, injury in enumerate(classes):
        band = symbol_layer(
            "SimpleLine",
            level=len(classes) - index,
            line_color=rgba(palette.tint(palette.class_colour(index))),
            line_width=0.6 + 0.9 * index,
            capstyle="round",
        )
        label = tr("Streets that it serves: {name}").format(name=class_label(injury.name))
        rules.append(Rule(label, f'"class" = {quoted(injury.name)}', symbol("line", band)))
    return rules


def _route_line(class_index: int, *, mark_start: bool) -> Element:
    """A route in its class's colour, beside those of the other classes. ``mark_start`` puts a dot where it begins."""
    line = symbol_layer(
        "SimpleLine",
        line_color=rgba(palette.class_colour(class_index)),
        line_width=0.7,
        offset=0.75 * class_index,
        capstyle="round",
        joinstyle="round",
    )
    if not mark_start:
        return symbol("line", line)
    dot = symbol_layer(
        "SimpleMarker", name="circle", color=rgba(WHITE), size=2.2, outline_color=rgba(palette.INK), outline_width=0.4
    )
    start = symbol_layer("MarkerLine", sub_symbol=symbol("marker", dot), level=1, placement="firstvertex")
    return symbol("line", line, start)
