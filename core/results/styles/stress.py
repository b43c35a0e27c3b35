"""How the layers of a stress test look in QGIS. Sizes are in millimetres."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element  # nosec B405

from ...common import palette
from ...common.i18n import tr
from .fields import field_aliases, map_tip
from .qml import ORDERED_AROUND_POINT, Rule, Styles, labels, rgba, style, symbol, symbol_layer
from .symbols import WHITE, graded_rules, marker


def stress_styles(result: Mapping[str, Any]) -> Styles:
    """The styles of the layers of ``stress.gpkg``. ``result`` is the content of ``stress.json``."""
    site_aliases = field_aliases(result["sites"][0])
    site_styles = {"risk": _site_risk_style(site_aliases)}
    if result["robust"]:
        site_styles["chosen"] = _chosen_sites_style(site_aliases)
    return {
        "clear_first": {"clear_first": _clear_first_style()},
        "sites": site_styles,
        "streets": {"cut_off": _cut_off_style()},
    }


def _cut_off_style() -> str:
    """Streets coloured by their chance of being cut off from care. Those that never have a way to it are dotted."""

    def line(colour: str) -> Element:
        width = "clamp(0.1, 3200 / @map_scale, 0.8)"
        if colour != palette.CHANCE_COLOURS[0]:  # all but the lowest chances are drawn wider
            width += " * 2.6"
        layer = symbol_layer(
            "SimpleLine", computed={"outlineWidth": width}, line_color=rgba(colour), line_width=0.8, capstyle="round"
        )
        return symbol("line", layer)

    rules = graded_rules("p_cut_off", palette.CHANCE_BREAKS, palette.CHANCE_COLOURS, line, as_percent=True)
    dots = symbol_layer("SimpleLine", line_color=rgba(palette.UNUSED), line_width=0.25, line_style="dot")
    rules.append(Rule(tr("No road to care even when nothing is blocked"), '"p_cut_off" IS NULL', symbol("line", dots)))
    aliases = field_aliases(["source_id", "name", "p_cut_off"])
    tip = map_tip("name", aliases, {"p_cut_off": 2})
    return style(rules, aliases=aliases, tip=tip, largest_first='-"p_cut_off"', display='"name"')


def _clear_first_style() -> str:
    """The streets and bridges that are most worth clearing, as thick lines that are labelled with their rank."""
    casing = symbol_layer("SimpleLine", level=0, line_color=rgba(WHITE), line_width=2.8, capstyle="round")
    line = symbol_layer("SimpleLine", level=1, line_color=rgba(palette.CLEAR_FIRST), line_width=1.9, capstyle="round")
    rule = Rule(tr("Numbered by rank"), "TRUE", symbol("line", casing, line))
    labeling = labels(
        '"rank"',
        size_pt=11,
        colour=palette.CLEAR_FIRST,
        bold=True,
        placement=ORDERED_AROUND_POINT,
        priority=10,
        distance_mm="2",
        at_centre=True,
    )
    decimals = {"p_blocked": 2, "reconnects": 1, "beds": 1, "minutes_saved": 0}
    aliases = field_aliases(["rank", "name", "source_id", "bridge", *decimals])
    tip = map_tip("name", aliases, decimals)
    return style([rule], aliases=aliases, tip=tip, labeling=labeling, display='"name"')


def _site_risk_style(aliases: dict[str, str]) -> str:
    """The plan's open sites, coloured by the larger of two chances: of being overrun, and of being out of reach."""

    def sign(colour: str) -> Element:
        """A white cross on a circle for a field hospital, or on a square for a hospital."""
        ground = symbol_layer(
            "SimpleMarker",
            computed={"name": "if(\"kind\" = 'temporary', 'circle', 'square')"},
            name="square",
            color=rgba(colour),
            size=4,
            outline_color=rgba(WHITE),
            outline_width=0.3,
        )
        return symbol("marker", ground, marker("cross_fill", WHITE, 2.2))

    # The layer has no field "risk". That name only holds the place of this expression in the rules.
    risk = 'max("p_overrun", "p_out_of_reach")'
    colours = (palette.HOSPITAL, palette.WARNING, palette.OVERFLOW)
    rules = graded_rules("risk", palette.SITE_RISK_BREAKS, colours, sign, as_percent=True)
    rules = [Rule(rule.label, '"open" AND ' + rule.filter.replace('"risk"', risk), rule.symbol) for rule in rules]
    tip = map_tip("name", aliases, {"mean_load": 0, "p_overrun": 2, "p_out_of_reach": 2})
    return style(rules, aliases=aliases, tip=tip, largest_first=f"-{risk}", display='"name"')


def _chosen_sites_style(aliases: dict[str, str]) -> str:
    """Candidates as dots that grow with the share of the simulated earthquakes in which they are among the best.

    The colour says whether a candidate is in the plan, among the robust sites, in both or in neither.
    """
    size = '(1.6 + 5.5 * sqrt("share_chosen"))'

    def rule(label: str, condition: str, colour: str) -> Rule:
        dot = marker("circle", colour, 4, computed_size=size, outline=palette.INK)
        return Rule(label, condition, symbol("marker", dot))

    rules = [
        rule(tr("In the plan and among the robust sites"), '"in_plan" AND "in_robust"', palette.FIELD_HOSPITAL),
        rule(tr("Among the robust sites only"), '"in_robust" AND NOT "in_plan"', palette.PLAN_COLOURS["robust"]),
        rule(tr("In the plan only"), '"in_plan" AND NOT "in_robust"', palette.PLAN_COLOURS["plan"]),
        rule(tr("Chosen in some earthquakes"), '"share_chosen" > 0 AND NOT ("in_plan" OR "in_robust")', WHITE),
    ]
    labeling = labels(
        """if("in_plan" OR "in_robust", "name" || ' (' || round(100 * "share_chosen") || ' %)', NULL)""",
        size_pt=7.5,
        bold=True,
        placement=ORDERED_AROUND_POINT,
        priority=8,
        distance_mm=f"0.5 * {size} + 0.6",
    )
    tip = map_tip("name", aliases, {"share_chosen": 2})
    return style(rules, aliases=aliases, tip=tip, labeling=labeling, largest_first='"share_chosen"', display='"name"')
