"""The two views of the streets where people live: to which site they go, and how long that takes."""

from __future__ import annotations

from xml.etree.ElementTree import Element  # nosec B405

import geopandas as gpd
import numpy as np
import shapely

from ...common import palette
from ...common.i18n import tr
from ...common.messages import listing
from ...common.words.wording import clipped
from ...study.schema import InjuryClasses
from .fields import aliases, map_tip
from .qml import Rule, quoted, rgba, style, symbol, symbol_layer

_WIDTH_MM = "clamp(0.55, 32000 / @map_scale, 2.4)"


def site_colours(sites: gpd.GeoDataFrame) -> dict[int, str]:
    """For each site in use, busiest first, the colour whose nearest other user is farthest away."""
    used = sites[sites["load"] > 0].sort_values("load", ascending=False, kind="stable")
    spots, colours = shapely.get_coordinates(used.geometry.to_numpy()), {}
    nearest_m = np.full((len(palette.CATCHMENT_COLOURS), len(used)), np.inf)
    for number, site in enumerate(used["site_id"].tolist()):
        choice = int(nearest_m[:, number].argmax())
        colours[site] = palette.CATCHMENT_COLOURS[choice]
        nearest_m[choice] = np.minimum(nearest_m[choice], np.linalg.norm(spots - spots[number], axis=1))
    return colours


def street_line(colour: str, dashed: bool = False) -> Element:
    line = symbol_layer(
        "SimpleLine",
        {"outlineWidth": _WIDTH_MM},
        line_color=rgba(colour),
        line_width=1.2,
        line_style="dot" if dashed else "solid",
        capstyle="round",
        joinstyle="round",
    )
    return symbol("line", line)


def catchment_styles(classes: InjuryClasses, catchments: gpd.GeoDataFrame, sites: gpd.GeoDataFrame) -> dict[str, str]:
    """``catchments_1``, ``minutes_1`` and so on, by class. A street that is shared shows its largest share on top."""
    names, colours, styles = aliases(classes, "catchments", catchments), site_colours(sites), {}
    tip = map_tip("name", names, {"site": None, "people": 1, "minutes": 1, "worst_minutes": 1})
    for number, injury in enumerate(classes, 1):
        mine, own = f'"class" = {quoted(injury.name)}', catchments[catchments["class"] == injury.name]
        lost = Rule(tr("Not in the plan"), '"site_id" < 0', street_line(palette.INK, dashed=True))
        by_colour: dict[str, dict[int, str]] = {}
        for site, name in own[own["site_id"] >= 0].groupby("site_id")["site"].first().items():
            by_colour.setdefault(colours[site], {})[site] = name
        to_sites = [
            Rule(_label(list(users.values())), f'"site_id" IN ({", ".join(map(str, users))})', street_line(colour))
            for colour, users in sorted(by_colour.items(), key=lambda pair: palette.CATCHMENT_COLOURS.index(pair[0]))
        ]
        for key, rules in (("catchments", to_sites), ("minutes", _minute_rules(injury.window_min))):
            rules = [*rules, *[lost] * bool((own["site_id"] < 0).any())]
            rules = [Rule(rule.label, f"{mine} AND {rule.filter}", rule.symbol) for rule in rules]
            styles[f"{key}_{number}"] = style(rules, names, tip, largest_first='-"share"', display='"name"')
    return styles


def _label(names: list[str]) -> str:
    """Short enough for two columns of a legend."""
    return str(listing((clipped(name, 44 if len(names) == 1 else 22) for name in names), 1))


def _minute_rules(window_min: float) -> list[Rule]:
    """Cool within the window, and warm beyond it."""
    breaks = tuple(share * window_min for share in palette.WINDOW_BREAKS)
    limits = (-1.0, *breaks, 1e300)
    return [
        Rule(label, f'"minutes" >= {low} AND "minutes" < {high}', street_line(colour))
        for low, high, label, colour in zip(
            limits, limits[1:], palette.range_labels(breaks), palette.WINDOW_COLOURS, strict=False
        )
    ]
