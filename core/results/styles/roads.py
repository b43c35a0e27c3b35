"""How the roads look in QGIS. Sizes are in millimetres, and were chosen by eye."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element  # nosec B405

import geopandas as gpd
import numpy as np

from ...common import palette
from ...common.i18n import fill, tr
from .breaks import even_breaks
from .fields import field_aliases, map_tip
from .qml import AROUND_POINT, Rule, labels, rgba, style, symbol, symbol_layer
from .symbols import NO_LIMIT, WHITE, closed_rule, graded_rules

_PLAIN_WIDTH_MM = "clamp(0.08, 3200 / @map_scale, 0.8)"
_BUSIEST_QUANTILE = 0.99  # of the roads; busier ones are drawn no wider
_LEAST_BUSY_FLOW = 1500  # vehicles an hour; so that a quiet town's roads do not look like motorways


def road_styles(roads: gpd.GeoDataFrame, *, keeps_left: bool) -> dict[str, str]:
    """The styles ``congestion``, ``change`` from an ordinary day, ``survival`` and, if it is known, ``blockage``.

    Each direction of a two-way street lies on the side where one drives, which is the left if the country
    ``keeps_left``.
    """
    aliases = field_aliases(roads, layer="roads")
    side = -1 if keeps_left else 1
    plain = partial(_road_line, width=f'{_PLAIN_WIDTH_MM} * if("two_way", 1, 1.5)', side=side)
    by_volume = partial(_road_line, width=_width_by_volume(roads), side=side)
    marks = [_emergency_route_rule()] if "ambulances_only" in roads and roads["ambulances_only"].any() else []
    marks.append(closed_rule())

    def styled(rules: list[Rule], tip_formats: dict[str, int], *, on_top: str = "") -> str:
        tip = map_tip("name", aliases, {key: decimals for key, decimals in tip_formats.items() if key in roads})
        return style(
            [*rules, *marks], aliases=aliases, tip=tip, largest_first=on_top and f"-({on_top})", display='"name"'
        )

    congestion = graded_rules("congestion_ratio", palette.CONGESTION_BREAKS, palette.CONGESTION_COLOURS, by_volume)
    if "own_delay" in roads and (roads["own_delay"] >= palette.AMBULANCE_DELAY_BREAK).any():
        congestion.append(_ambulance_delay_rule())
    traffic_tip = {"background_flow": 0, "wanted_flow": 0, "ambulance_flow": 1, "capacity": 0, "congestion_ratio": 2}
    survival = graded_rules("survival", _survival_breaks(roads), palette.SURVIVAL_COLOURS, plain, as_percent=True)
    styles = {
        "congestion": styled(congestion, traffic_tip, on_top='"background_flow"'),
        "survival": styled(survival, {"survival": 2, "capacity": 0, "pga_g": 2}),
    }
    if "ordinary_minutes" in roads:
        change_tip = {"ordinary_flow": 0, "background_flow": 0, "ordinary_minutes": 2, "minutes": 2}
        styles["change"] = styled(_change_rules(by_volume), change_tip, on_top='"background_flow"')
    if "p_blocked" in roads:
        rules = graded_rules("p_blocked", palette.CHANCE_BREAKS, palette.CHANCE_COLOURS, plain, as_percent=True)
        rules = [Rule(rule.label, f'{rule.filter} AND NOT "closed"', rule.symbol) for rule in rules]
        styles["blockage"] = styled(rules, {"p_blocked": 2, "pga_g": 2}, on_top='"p_blocked"')
    return styles


def _survival_breaks(roads: gpd.GeoDataFrame) -> tuple[float, ...]:
    """Breaks that follow the data, unless the roads are so nearly whole that dark colours would be a false alarm."""
    breaks = even_breaks(roads["survival"], len(palette.SURVIVAL_BREAKS), least_step=0.02)
    return breaks if breaks[-1] <= palette.SURVIVAL_BREAKS[-1] else palette.SURVIVAL_BREAKS


def _width_by_volume(roads: gpd.GeoDataFrame) -> str:
    """An expression for a width that grows in step with the traffic, from a hairline on an empty road."""
    cars = "wanted_flow" if "wanted_flow" in roads else "background_flow"  # all that an earlier release stored
    busy_flow = max(np.quantile(roads[cars], _BUSIEST_QUANTILE), _LEAST_BUSY_FLOW)
    share_of_busy = f'min(("{cars}" + "ambulance_flow") / {busy_flow:.0f}, 1)'
    return f"(clamp(0.5, 22000 / @map_scale, 1.4) * (0.14 + 1.5 * {share_of_busy}))"


def _change_rules(draw: Callable[[str], Element]) -> list[Rule]:
    """Rules that colour roads by how many times as long they take as on an ordinary day."""
    range_labels = [
        tr("Quicker"),
        tr("About the same"),
        *(
            tr("{factor} times as long").format(factor=label)
            for label in palette.range_labels(palette.TIME_FACTOR_BREAKS)[2:]
        ),
    ]
    ranges = itertools.pairwise((0, *palette.TIME_FACTOR_BREAKS, NO_LIMIT))
    factor = '"minutes" / "ordinary_minutes"'
    return [
        Rule(label, f"{factor} >= {low} AND {factor} < {high}", draw(colour))
        for (low, high), label, colour in zip(ranges, range_labels, palette.TIME_FACTOR_COLOURS, strict=True)
    ]


def _road_line(colour: str, *, width: str, side: int) -> Element:
    """One direction of a road. A two-way street has a line on each side of its centre; ``side`` 1 is the right."""
    computed = {"outlineWidth": width, "offset": f'if("two_way", {0.55 * side} * {width}, 0)'}
    line = symbol_layer(
        "SimpleLine", computed=computed, line_color=rgba(colour), line_width=0.9, capstyle="round", joinstyle="round"
    )
    return symbol("line", line)


def _emergency_route_rule() -> Rule:
    line = symbol_layer(
        "SimpleLine", level=1, line_color=rgba(palette.EMERGENCY_ROUTE), line_width=1.1, capstyle="round"
    )
    return Rule(tr("Kept for ambulances"), '"ambulances_only"', symbol("line", line))


def _ambulance_delay_rule() -> Rule:
    """Mark the roads that the plan's ambulances make noticeably slower."""
    label = fill(tr("Ambulances add {share:.0%} or more to the time"), share=palette.AMBULANCE_DELAY_BREAK)
    line = symbol_layer(
        "SimpleLine", level=1, line_color=rgba(palette.AMBULANCE_DELAY), line_width=0.45, capstyle="round"
    )
    return Rule(label, f'"own_delay" >= {palette.AMBULANCE_DELAY_BREAK}', symbol("line", line))


def keep_clear_style(roads: gpd.GeoDataFrame) -> str:
    """The roads to keep clear, as outlined bands that are labelled with their rank and, when zoomed in, their name."""
    look: dict[str, Any] = {"capstyle": "round", "joinstyle": "round"}
    outline = symbol_layer("SimpleLine", line_color=rgba(WHITE), line_width=2.2, **look)
    band = symbol_layer("SimpleLine", level=1, line_color=rgba(palette.KEEP_CLEAR), line_width=1.3, **look)
    aliases = field_aliases(roads, layer="keep_clear")
    text = """"rank" || if(@map_scale < 20000, '. ' || "name", '')"""
    names = labels(
        text,
        size_pt=9,
        colour=palette.KEEP_CLEAR,
        placement=AROUND_POINT,
        priority=7,
        distance_mm="1.5",
        at_centre=True,
        bold=True,
    )
    return style(
        [Rule(tr("The injured lose the most minutes here"), "TRUE", symbol("line", outline, band))],
        aliases=aliases,
        tip=map_tip("name", aliases, {"lost_minutes": 0, "people": 0}),
        labeling=names,
        display='"name"',
    )
