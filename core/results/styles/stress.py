"""How the layers of a stress test look."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element  # nosec B405

from ...common import palette
from ...common.i18n import tr
from .fields import aliases, map_tip
from .layers import ORDERED_AROUND_POINT, WHITE, Styles, graded, marker
from .qml import Rule, labels, rgba, style, symbol, symbol_layer


def stress_styles(result: Mapping[str, Any]) -> Styles:
    names = aliases((), "", result["sites"][0])
    views = {"risk": _site_risks(names)} | ({"chosen": _chosen(names)} if result["robust"] else {})
    return {"clear_first": {"clear_first": _clear_first()}, "sites": views, "streets": {"cut_off": _streets()}}


def _streets() -> str:
    def line(colour: str) -> Element:
        width = "clamp(0.1, 3200 / @map_scale, 0.8)"
        width += " * 2.6" if colour != palette.CHANCE_COLOURS[0] else ""
        drawn = symbol_layer(
            "SimpleLine", {"outlineWidth": width}, line_color=rgba(colour), line_width=0.8, capstyle="round"
        )
        return symbol("line", drawn)

    names = aliases((), "", ["source_id", "name", "p_cut_off"])
    rules = graded("p_cut_off", palette.CHANCE_BREAKS, palette.CHANCE_COLOURS, line, scale=100, unit=" %")
    dots = symbol_layer("SimpleLine", line_color=rgba(palette.UNUSED), line_width=0.25, line_style="dot")
    rules.append(Rule(tr("No way to care on any day"), '"p_cut_off" IS NULL', symbol("line", dots)))
    return style(rules, names, map_tip("name", names, {"p_cut_off": 2}), largest_first='-"p_cut_off"', display='"name"')


def _clear_first() -> str:
    shown: dict[str, int | None] = {"p_blocked": 2, "reconnects": 1, "beds": 1, "minutes_saved": 0}
    names = aliases((), "", ["rank", "name", "source_id", "bridge", *shown])
    lines = (
        symbol_layer("SimpleLine", level=level, line_color=rgba(colour), line_width=width, capstyle="round")
        for level, (colour, width) in enumerate(((WHITE, 2.8), (palette.CLEAR_FIRST, 1.9)))
    )
    rules = [Rule(tr("Numbered by rank"), "TRUE", symbol("line", *lines))]
    label = labels(
        '"rank"',
        11,
        palette.CLEAR_FIRST,
        bold=True,
        placement=ORDERED_AROUND_POINT,
        priority=10,
        distance="2",
        at_centre=True,
    )
    return style(rules, names, map_tip("name", names, shown), label, display='"name"')


def _site_risks(names: dict[str, str]) -> str:
    shape = "if(\"kind\" = 'temporary', 'circle', 'square')"

    def sign(colour: str) -> Element:
        drawn = symbol_layer(
            "SimpleMarker",
            {"name": shape},
            name="square",
            color=rgba(colour),
            size=4,
            outline_color=rgba(WHITE),
            outline_width=0.3,
        )
        return symbol("marker", drawn, marker("cross_fill", WHITE, 2.2))

    worse = 'max("p_overrun", "p_out_of_reach")'
    rules = graded(
        "risk",
        palette.SITE_RISK_BREAKS,
        (palette.HOSPITAL, palette.WARNING, palette.OVERFLOW),
        sign,
        scale=100,
        unit=" %",
    )
    rules = [Rule(rule.label, '"open" AND ' + rule.filter.replace('"risk"', worse), rule.symbol) for rule in rules]
    tip = map_tip("name", names, {"mean_load": 0, "p_overrun": 2, "p_out_of_reach": 2})
    return style(rules, names, tip, largest_first=f"-{worse}", display='"name"')


def _chosen(names: dict[str, str]) -> str:
    size = '(1.6 + 5.5 * sqrt("share_chosen"))'

    def rule(label: str, condition: str, colour: str) -> Rule:
        return Rule(label, condition, symbol("marker", marker("circle", colour, 4, size, palette.INK)))

    rules = [
        rule(tr("In the plan and among the robust sites"), '"in_plan" AND "in_robust"', palette.FIELD_HOSPITAL),
        rule(tr("Among the robust sites only"), '"in_robust" AND NOT "in_plan"', palette.PLAN_COLOURS["robust"]),
        rule(tr("In the plan only"), '"in_plan" AND NOT "in_robust"', palette.PLAN_COLOURS["plan"]),
        rule(tr("Chosen in some earthquakes"), '"share_chosen" > 0 AND NOT ("in_plan" OR "in_robust")', WHITE),
    ]
    text = """if("in_plan" OR "in_robust", "name" || ' (' || round(100 * "share_chosen") || ' %)', NULL)"""
    label = labels(text, 7.5, bold=True, placement=ORDERED_AROUND_POINT, priority=8, distance=f"0.5 * {size} + 0.6")
    return style(rules, names, map_tip("name", names, {"share_chosen": 2}), label, '"share_chosen"', '"name"')
