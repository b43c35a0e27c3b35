"""The styles that only the printed report uses."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree.ElementTree import Element  # nosec B405

from ...common import palette
from ...common.i18n import tr
from ...common.words.wording import class_label
from ...study.schema import InjuryClasses
from ..layers import PlanLayers
from .layers import ORDERED_AROUND_POINT, Styles, class_rules, closed_rule, entrance_style, site_rules, site_size
from .qml import Rule, labels, quoted, rgba, style, symbol, symbol_layer

_THIS_PAGE = "\"site_id\" = attribute(@atlas_feature, 'site_id')"


def report_styles(classes: InjuryClasses, layers: PlanLayers, listed: Sequence[int]) -> Styles:
    """``listed`` holds the sites' ids in the order of the table of hospitals."""
    size = site_size(layers.sites, 1 if len(listed) <= 30 else 0.6)
    row = f'to_string(array_find(array({", ".join(map(str, listed))}), to_int("site_id")) + 1)'
    label = labels(
        f'if("open", {row}, NULL)',
        7,
        bold=True,
        placement=ORDERED_AROUND_POINT,
        priority=10,
        distance=f"0.55 * {size} + 0.3",
    )
    grey = symbol_layer(
        "SimpleLine",
        {"outlineWidth": "clamp(0.06, 3000 / @map_scale, 0.3)"},
        line_color=rgba("#b4b9be"),
        line_width=0.3,
    )

    thin = symbol_layer("SimpleLine", line_color=rgba(palette.UNUSED), line_width=0.08)
    land = symbol_layer("SimpleFill", color=rgba(palette.BORDER, 110), outline_style="no")
    main_roads = "\"road_class\" IN ('motorway', 'trunk', 'primary', 'secondary')"

    def route(index: int) -> Element:
        line = symbol_layer(
            "SimpleLine",
            line_color=rgba(palette.class_colour(index)),
            line_width=0.7,
            offset=0.75 * index,
            capstyle="round",
            joinstyle="round",
        )
        dot = symbol(
            "marker",
            symbol_layer(
                "SimpleMarker",
                name="circle",
                color=rgba("#ffffff"),
                size=2.2,
                outline_color=rgba(palette.INK),
                outline_width=0.4,
            ),
        )
        start = symbol_layer("MarkerLine", None, dot, level=1, placement="firstvertex")
        return symbol("line", line, *[start] * (not len(layers.catchments)))

    def served(index: int) -> Element:
        """The gravest class is the thinnest, and on top."""
        colour, level = palette.tint(palette.class_colour(index)), len(classes) - index
        return symbol(
            "line",
            symbol_layer(
                "SimpleLine", level=level, line_color=rgba(colour), line_width=0.6 + 0.9 * index, capstyle="round"
            ),
        )

    def on_this_page(rules: list[Rule]) -> str:
        return style([Rule(rule.label, f"({rule.filter}) AND {_THIS_PAGE}", rule.symbol) for rule in rules], {}, "")

    return {
        "sites": {
            "report": style(site_rules(size, "closed" in set(layers.sites["state"])), {}, "", label, '"load"'),
            "unlabelled": style(site_rules("3.8")[:3], {}, "", labels("", 8, bold=True, placement=0, priority=0)),
            "atlas": on_this_page(site_rules("6")[:3]),
        },
        "entrances": {"atlas": entrance_style(only=_THIS_PAGE)},
        "areas": {"locator": style([Rule("", "TRUE", symbol("fill", land))], {}, "")},
        "roads": {
            "locator": style([Rule("", main_roads, symbol("line", thin))], {}, ""),
            "plain": style([Rule(tr("Roads"), "TRUE", symbol("line", grey)), closed_rule()], {}, ""),
        },
        "catchments": {
            "atlas": on_this_page(
                [
                    Rule(
                        tr("Streets that it serves: {name}").format(name=class_label(injury.name)),
                        f'"class" = {quoted(injury.name)}',
                        served(index),
                    )
                    for index, injury in enumerate(classes)
                ]
            )
        },
        "arrivals": {"arrivals": on_this_page(class_rules(classes, route))},
    }
