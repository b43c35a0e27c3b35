"""How the layers of a plan, and those of ``impact`` and ``damage``, look in QGIS.

Each function returns QML, which travels inside the GeoPackage. Sizes are in millimetres, and were chosen by eye.
"""

from __future__ import annotations

import functools
from xml.etree.ElementTree import Element  # nosec B405

import geopandas as gpd

from ...common import palette
from ...common.countries import keeps_left
from ...common.i18n import tr
from ...study.schema import InjuryClasses
from ..layers import PlanLayers, impact_keys
from .breaks import even_breaks, growing_breaks
from .fields import AS_TEXT, field_aliases, formatted, map_tip, people_format, roughly
from .qml import Rule, Styles, rgba, style, symbol, symbol_layer
from .roads import keep_clear_style, road_styles
from .sites import entrance_style, site_style
from .streets import catchment_styles, site_colours
from .symbols import WHITE, area_labels, area_symbol, class_rules, graded_rules, left_out_symbol, marker

_MAIN_FLOW_SHARE = 0.06  # of the largest flow; a smaller one from the side streets gets no arrows
_MOST_NAMED_AREAS = 30  # more names would hide the plan, so they then show only when zoomed in
_BREAK_COUNT = len(palette.HARM_COLOURS) - 1
_LEAST_PGA_STEP_G = 0.01


def plan_styles(classes: InjuryClasses, layers: PlanLayers, *, estimated: bool, country: str | None) -> Styles:
    """The styles of all the layers of a plan. If the injured are ``estimated``, their numbers are shown as rough."""
    polygons = layers.areas_are_polygons
    return {
        "sites": {"sites": site_style(classes, layers.sites, estimated=estimated)},
        "entrances": {"entrances": entrance_style()},
        "routes": {"routes": _route_style(classes, layers.routes)},
        "flows": {"flows": flow_style(classes, layers.flows, from_doors=len(layers.catchments) > 0)},
        "roads": road_styles(layers.roads, keeps_left=keeps_left(country)),
        "keep_clear": {"keep_clear": keep_clear_style(layers.keep_clear)},
        "areas": _area_styles(classes, layers.areas, polygons=polygons, estimated=estimated),
        "unreachable": {"unreachable": _unreachable_style(classes, layers.unreachable, polygons=polygons)},
        "catchments": catchment_styles(classes, layers.catchments, site_colours(layers.sites, taken={})),
    }


def flow_style(classes: InjuryClasses, flows: gpd.GeoDataFrame, *, from_doors: bool) -> str:
    """Flows as lines with arrows, coloured by injury class and wider for more people.

    With ``from_doors``, people start from their own streets, so there are very many small flows.
    """
    largest_flow = max([*flows["people"], 1])
    draw = functools.partial(_flow_line, class_count=len(classes), largest_flow=largest_flow, from_doors=from_doors)
    aliases = field_aliases(flows, classes=classes)
    tip = map_tip("class", aliases, {"people": 0})
    return style(class_rules(classes, draw), aliases=aliases, tip=tip, largest_first='"people"', display='"class"')


def _flow_line(class_index: int, *, class_count: int, largest_flow: float, from_doors: bool) -> Element:
    """The symbol of one class's flows: a white casing, a coloured line, and arrows along it.

    Flows ``from_doors`` begin as hairlines without casing or arrows, and the smallest show only when zoomed in.
    """
    share = f'("people" / {largest_flow:.6g})'
    if from_doors:
        width = f"(0.05 + 2.2 * {share} ^ 0.7)"
        is_main = f'"people" >= {_MAIN_FLOW_SHARE * largest_flow:.6g}'
        least_shown = _MAIN_FLOW_SHARE / 3 * largest_flow
    else:
        width = f"(0.55 + 2.2 * {share} ^ 1)"
        is_main = "TRUE"
        least_shown = 0
    is_shown = f'"people" >= {least_shown:.6g} OR @map_scale < 15000'

    # The first class is the gravest. It lies on top, and left of the street's centre line. The others are on the right.
    level = class_count - class_index
    side = -0.5 if class_index == 0 else 0.5
    offset = f"{side} * {width}"
    colour = palette.class_colour(class_index)
    casing = symbol_layer(
        "SimpleLine",
        computed={"outlineWidth": f"{width} + 0.7", "offset": offset, "enabled": is_main},
        line_color=rgba(WHITE),
        line_width=1.9,
        capstyle="round",
        joinstyle="round",
    )
    line = symbol_layer(
        "SimpleLine",
        computed={"outlineWidth": width, "offset": offset, "enabled": is_shown},
        level=level,
        line_color=rgba(colour),
        line_width=1.2,
        capstyle="round",
        joinstyle="round",
    )
    arrowhead = marker("filled_arrowhead", colour, 2.6, computed_size=f"1.9 + 1.6 * {width}", outline=colour)
    arrows = symbol_layer(
        "MarkerLine",
        computed={"offset": offset, "enabled": is_main},
        sub_symbol=symbol("marker", arrowhead),
        level=level,
        placement="interval",
        interval=18,
        offset_along_line=7 + 4 * class_index,
        rotate=1,
        average_angle_length=3,
    )
    return symbol("line", casing, line, arrows)


def _route_style(classes: InjuryClasses, routes: gpd.GeoDataFrame) -> str:
    """Routes as thin lines, coloured by injury class. The classes run side by side."""

    def line(class_index: int) -> Element:
        colour = rgba(palette.class_colour(class_index))
        return symbol("line", symbol_layer("SimpleLine", line_color=colour, line_width=0.7, offset=0.8 * class_index))

    aliases = field_aliases(routes, classes=classes)
    tip = map_tip("area", aliases, {"site": AS_TEXT, "class": AS_TEXT, "people": 0, "minutes": 1, "lateness": 1})
    return style(class_rules(classes, line), aliases=aliases, tip=tip, display='"area" || \' → \' || "site"')


def _area_styles(classes: InjuryClasses, areas: gpd.GeoDataFrame, *, polygons: bool, estimated: bool) -> dict[str, str]:
    """Two styles of a plan's areas: ``areas`` is a plain background, and ``minutes`` shows each one's longest trip."""
    draw = functools.partial(area_symbol, polygons=polygons)
    aliases = field_aliases(areas, classes=classes)
    share = "share_served" if "share_served" in areas else "share_in_time"  # all that an earlier release measured
    formats = {"injured": people_format(estimated=estimated), share: 2, "mean_minutes": 1, "worst_minutes": 1}
    tip = map_tip("name", aliases, formats)

    name = '"name"' if len(areas) <= _MOST_NAMED_AREAS else 'if(@map_scale < 20000, "name", NULL)'
    plain_labels = area_labels(name, polygons=polygons, priority=2, colour=palette.QUIET_INK)
    plain_rules = [Rule(tr("Area"), "TRUE", draw(palette.LAND))]

    longest_trip = formatted('"worst_minutes"', 1)
    minute_labels = area_labels(
        f"\"name\" || coalesce(' (' || {longest_trip} || ')', '')", polygons=polygons, priority=5
    )
    minute_breaks = even_breaks(areas["worst_minutes"], _BREAK_COUNT, least_step=1)
    minute_rules = graded_rules("worst_minutes", minute_breaks, palette.MINUTES_COLOURS, draw)
    minute_rules.append(Rule(tr("No trips"), '"worst_minutes" IS NULL', draw(WHITE)))
    return {
        "areas": style(plain_rules, aliases=aliases, tip=tip, labeling=plain_labels, display='"name"'),
        "minutes": style(minute_rules, aliases=aliases, tip=tip, labeling=minute_labels, display='"name"'),
    }


def _unreachable_style(classes: InjuryClasses, areas: gpd.GeoDataFrame, *, polygons: bool) -> str:
    """Mark the areas with people who are not in the plan. The map tip says how many, and why."""
    rule = Rule(tr("Unreachable area"), "TRUE", left_out_symbol(polygons=polygons))
    aliases = field_aliases(areas, classes=classes)
    tip = map_tip("name", aliases, {"injured": 0, "reason": AS_TEXT})
    return style([rule], aliases=aliases, tip=tip, display='"name"')


def impact_styles(
    classes: InjuryClasses,
    areas: gpd.GeoDataFrame,
    *,
    polygons: bool,
    estimated: bool,
) -> dict[str, str]:
    """The two styles of ``impact.gpkg``: areas coloured by their ``injured``, and by their ``shaking``."""
    draw = functools.partial(area_symbol, polygons=polygons)
    aliases = field_aliases(areas, classes=classes)
    count_fields = [field for field in ("injured", *impact_keys(classes)) if field in areas]
    count_formats = dict.fromkeys(count_fields, people_format(estimated=estimated))
    tip = map_tip("name", aliases, {**count_formats, "pga_g": 2})

    def graded_style(field: str, breaks: tuple[float, ...], colours: tuple[str, ...], figure: str) -> str:
        """Each area is labelled with its name and the expression ``figure``; if they are many, only when zoomed in."""
        text = f"""if(@map_scale < 120000 OR {len(areas)} < 60, "name" || '\\n' || {figure}, NULL)"""
        labeling = area_labels(text, polygons=polygons, priority=5)
        rules = graded_rules(field, breaks, colours, draw)
        return style(rules, aliases=aliases, tip=tip, labeling=labeling, display='"name"')

    injured_text = "'≈ ' || " + roughly('"injured"') if estimated else formatted('"injured"')
    pga_breaks = even_breaks(areas["pga_g"], _BREAK_COUNT, least_step=_LEAST_PGA_STEP_G)
    shaking_text = formatted('"pga_g"', 2) + " || ' g'"
    return {
        "injured": graded_style(
            "injured", growing_breaks(areas["injured"], _BREAK_COUNT), palette.HARM_COLOURS, injured_text
        ),
        "shaking": graded_style("pga_g", pga_breaks, palette.MINUTES_COLOURS, shaking_text),
    }
