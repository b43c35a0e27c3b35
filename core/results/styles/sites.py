"""How hospitals, field hospitals and their entrances look in QGIS. Sizes are in millimetres."""

from __future__ import annotations

from xml.etree.ElementTree import Element  # nosec B405

import geopandas as gpd

from ...common import palette
from ...common.i18n import tr
from ...study.schema import InjuryClasses
from .fields import field_aliases, formatted, map_tip, people_format, roughly
from .qml import ORDERED_AROUND_POINT, Rule, labels, rgba, style, symbol, symbol_layer
from .symbols import WHITE, marker

MAIN_ENTRANCE_SHARE = 0.05  # of a site's patients; an entrance that fewer take is not drawn
_MOST_NAMED_SITES = 7  # more names would hide the plan, so the others show only when zoomed in
_LEAST_NAMED_SHARE = 0.1  # of the busiest site's patients
_CLOSE_SCALE = 25_000


def site_style(classes: InjuryClasses, sites: gpd.GeoDataFrame, *, estimated: bool) -> str:
    """The style of a plan's sites: sized by their patients, and labelled with their names and patients."""
    size = site_size(sites)
    rules = site_rules(sites, size)
    if "likely_unusable" in sites and (sites["likely_unusable"] & sites["open"]).any():
        ring = marker("circle", palette.WARNING, 6.5, computed_size=f"1.1 * {size} + 1.6", outline=palette.WARNING)
        label = tr("Its building is likely to be unusable")
        rules.append(Rule(label, '"likely_unusable" AND "open"', symbol("marker", ring)))

    load_text = "'≈\N{NO-BREAK SPACE}' || " + roughly('"load"') if estimated else formatted('"load"')
    labeling = labels(
        f"""if({_is_named(sites)}, "name" || ' (' || {load_text} || ')', NULL)""",
        size_pt=8,
        bold=True,
        placement=ORDERED_AROUND_POINT,
        priority=8,
        distance_mm=f"0.55 * {size} + 4",
        callout_from_mm=4,
        # The schools to open are the answer, so they are named first, and an unused one never stands in the way.
        computed={"Priority": """if("kind" = 'temporary', 9, 7)""", "IsObstacle": '"open"'},
    )
    aliases = field_aliases(sites, classes=classes)
    formats = {"load": people_format(estimated=estimated), "capacity": 0, "overflow": 0, "p_unusable": 2}
    formats = {field: shown for field, shown in formats.items() if field in aliases}  # an older result lacks some
    tip = map_tip("name", aliases, formats)
    return style(rules, aliases=aliases, tip=tip, labeling=labeling, largest_first='"load"', display='"name"')


def _is_named(sites: gpd.GeoDataFrame) -> str:
    """An expression for the sites that get a label: the busiest few, and when zoomed in all that have patients."""
    least_load = max(sites["load"].nlargest(_MOST_NAMED_SITES).min(), _LEAST_NAMED_SHARE * sites["load"].max())
    is_few_schools = (sites["open"] & (sites["kind"] == "temporary")).sum() <= _MOST_NAMED_SITES
    or_school = " OR \"kind\" = 'temporary'" if is_few_schools else ""
    return f'"load" > 0 AND ("load" >= {0.999 * least_load:.6g} OR @map_scale < {_CLOSE_SCALE}{or_school})'


def site_size(sites: gpd.GeoDataFrame, *, scale: float = 1) -> str:
    """An expression for a site's size: from 3.2 mm for an empty one to 8 mm for the busiest, times ``scale``."""
    largest_load = max(sites["load"].max(), 1)
    return f'({scale} * (3.2 + 4.8 * sqrt("load" / {largest_load:.6g})))'


def site_rules(sites: gpd.GeoDataFrame, size: str) -> list[Rule]:
    """The rules for all sites: those that are open, hospitals out of use if there are any, and unused sites."""
    rules = open_site_rules(size)
    if "closed" in set(sites["state"]):
        cross = marker("cross2", palette.OVERFLOW, 3, outline=palette.OVERFLOW, stroke_mm=0.8)
        rules.append(Rule(tr("Hospital out of use"), "\"state\" = 'closed'", symbol("marker", cross)))
    dot = marker("circle", WHITE, 1.5, outline=palette.UNUSED)
    rules.append(Rule(tr("Not used"), 'NOT "open" AND "state" != \'closed\'', symbol("marker", dot)))
    return rules


def open_site_rules(size: str) -> list[Rule]:
    """The rules for field hospitals, hospitals, and hospitals over capacity. ``size`` is an expression."""

    def sign(shape: str, colour: str, scale: float) -> Element:
        """A coloured shape with a white cross on it."""
        ground = marker(shape, colour, 5 * scale, computed_size=f"{scale} * {size}", level=1)
        cross = marker("cross_fill", WHITE, 2.7, computed_size=f"0.56 * {size}", level=1)
        return symbol("marker", ground, cross)

    permanent = "\"kind\" = 'permanent'"
    temporary = "\"kind\" = 'temporary'"
    return [
        Rule(tr("Field hospital to open"), f'{temporary} AND "open"', sign("circle", palette.FIELD_HOSPITAL, 1.1)),
        Rule(tr("Hospital"), f'{permanent} AND "open" AND "overflow" = 0', sign("square", palette.HOSPITAL, 0.9)),
        Rule(tr("Hospital over capacity"), f'{permanent} AND "overflow" > 0', sign("diamond", palette.OVERFLOW, 1.3)),
    ]


def entrance_style(*, only: str = "TRUE") -> str:
    """A small arrow where ambulances leave the road, and a dotted line from there into the site.

    It draws the main entrances that also meet the expression ``only``.
    """
    dots = symbol_layer("SimpleLine", line_color=rgba(palette.INK), line_width=0.4, line_style="dot", capstyle="round")
    arrow = symbol("marker", marker("filled_arrowhead", palette.INK, 3.2))
    at_the_road = symbol_layer("MarkerLine", sub_symbol=arrow, level=1, placement="firstvertex", rotate=1)
    rule = Rule(tr("Entrance"), f'"share" >= {MAIN_ENTRANCE_SHARE} AND {only}', symbol("line", dots, at_the_road))
    aliases = field_aliases(["site_id", "site", "people", "share", "snap_m"], layer="entrances")
    tip = map_tip("site", aliases, {"share": 2, "snap_m": 0})
    return style([rule], aliases=aliases, tip=tip, display='"site"')
