"""How the queues of the first 72 hours look in QGIS, hour by hour. Sizes are in millimetres."""

from __future__ import annotations

import geopandas as gpd

from ...common import palette
from ...common.i18n import tr
from .fields import field_aliases, map_tip, roughly
from .qml import AROUND_POINT, ORDERED_AROUND_POINT, Rule, Styles, labels, quoted, rgba, style, symbol, symbol_layer
from .symbols import WHITE, marker

_LARGEST_MM = 24


def response_styles(queues: gpd.GeoDataFrame) -> Styles:
    """Each site as two half discs that grow with its two queues, and a label that tells the hour.

    While QGIS's temporal controller is off, only the last hour is drawn.
    """
    is_now = '"begins" <= @map_start_time AND @map_start_time < "ends"'
    is_shown = f'if(@map_start_time IS NULL, "hour" = {queues["hour"].max()}, {is_now})'
    longest_queue = max(queues[["waiting_to_be_seen", "seen_awaiting_surgery"]].to_numpy().max(), 10)

    def size(field: str) -> str:
        return f'{_LARGEST_MM} * sqrt("{field}" / {longest_queue:.6g})'

    def half_disc(field: str, state: str, angle: int) -> Rule:
        shape = symbol_layer(
            "SimpleMarker",
            computed={"size": size(field)},
            name="semi_circle",
            angle=angle,
            size=7,
            color=rgba(palette.STATE_COLOURS[state]),
            outline_color=rgba(WHITE),
            outline_width=0.3,
            scale_method="diameter",
        )
        return Rule(aliases[field], f'{is_shown} AND "{field}" >= 0.5', symbol("marker", shape))

    def dot(label: str, kind: str, shape: str, colour: str) -> Rule:
        return Rule(
            label, f"""{is_shown} AND "kind" = '{kind}'""", symbol("marker", marker(shape, colour, 2.6, level=1))
        )

    aliases = field_aliases(queues)
    rules = [
        half_disc("waiting_to_be_seen", "reception", -90),
        half_disc("seen_awaiting_surgery", "theatre", 90),
        dot(tr("Field hospital"), "temporary", "circle", palette.FIELD_HOSPITAL),
        dot(tr("Hospital"), "permanent", "square", palette.HOSPITAL),
    ]
    counts = " || ' | ' || ".join(roughly(f'"{field}"') for field in ("waiting_to_be_seen", "seen_awaiting_surgery"))
    names = labels(
        f"""if({is_shown}, "name" || '\\n' || {counts}, NULL)""",
        size_pt=7.5,
        bold=True,
        placement=ORDERED_AROUND_POINT,
        priority=8,
        distance_mm=f"1.5 + 0.5 * max({size('waiting_to_be_seen')}, {size('seen_awaiting_surgery')})",
        computed={"IsObstacle": is_shown},
    )
    tip = map_tip(
        "name", aliases, dict.fromkeys(("hour", "waiting_to_be_seen", "seen_awaiting_surgery", "without_bed"), 0)
    )
    hour_text = f"""if({is_shown}, replace({quoted(tr("Hour {hour}"))}, '{{hour}}', to_string("hour")), NULL)"""
    clock = labels(hour_text, size_pt=16, bold=True, placement=AROUND_POINT, priority=10)
    street = symbol_layer("SimpleLine", line_color=rgba(palette.CONGESTION_COLOURS[0]), line_width=0.15)
    return {
        "queues": {"queues": style(rules, aliases=aliases, tip=tip, labeling=names, display='"name"', timed=True)},
        "streets": {"streets": style([Rule(tr("Street"), "TRUE", symbol("line", street))])},
        "clock": {
            "clock": style([Rule("", "TRUE", symbol("marker", marker("circle", WHITE, 0)))], labeling=clock, timed=True)
        },
    }
