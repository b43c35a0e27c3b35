"""How each result layer looks in QGIS. The styles travel inside the GeoPackage."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from xml.etree.ElementTree import Element  # nosec B405

import geopandas as gpd

from ...common import palette
from ...common.i18n import fill, tr
from ...common.words.wording import class_label
from ...study.schema import InjuryClasses
from ..layers import PlanLayers, impact_keys
from .fields import ESTIMATE, aliases, formatted, map_tip, roughly
from .qml import Rule, labels, quoted, rgba, style, symbol, symbol_layer
from .streets import catchment_styles

Styles = dict[str, dict[str, str]]  # layer, then style name; the first style of a layer is its default
_AROUND_POINT, _HORIZONTAL, ORDERED_AROUND_POINT = 0, 4, 6
WHITE = "#ffffff"
_MAIN_FLOW_SHARE = 0.06
MAIN_ENTRANCE_SHARE = 0.05  # of a site's patients; an entrance that fewer take is not drawn
COMPARED_MEASURES = ("injured", "mean_minutes", "worst_minutes", "share_in_time", "unreachable", "share_served")


def plan_styles(classes: InjuryClasses, layers: PlanLayers, estimated: bool) -> Styles:
    return {
        "sites": {"sites": _sites(classes, layers.sites, estimated)},
        "entrances": {"entrances": entrance_style()},
        "routes": {"routes": _routes(classes, layers.routes)},
        "flows": {"flows": _flows(classes, layers.flows, len(layers.catchments) > 0)},
        "roads": road_styles(layers.roads),
        "areas": _areas(classes, layers.areas, layers.areas_are_polygons, estimated),
        "unreachable": {"unreachable": _unreachable(classes, layers.unreachable, layers.areas_are_polygons)},
        "catchments": catchment_styles(classes, layers.catchments, layers.sites),
    }


def road_styles(roads: gpd.GeoDataFrame) -> dict[str, str]:
    names = aliases((), "roads", roads)
    tip = map_tip("name", names, {"survival": 2, "capacity": 0, "ambulance_flow": 1, "congestion_ratio": 2})
    # Each direction is a line of its own, drawn on its right-hand side, and thinner when zoomed out.
    width = "clamp(0.08, 3200 / @map_scale, 0.8)"
    computed = {"outlineWidth": f'{width} * if("two_way", 1, 1.5)', "offset": f'if("two_way", 0.55 * {width}, 0)'}

    def line(colour: str) -> Element:
        return symbol(
            "line",
            symbol_layer(
                "SimpleLine", computed, line_color=rgba(colour), line_width=0.7, capstyle="round", joinstyle="round"
            ),
        )

    congestion = graded("congestion_ratio", palette.CONGESTION_BREAKS, palette.CONGESTION_COLOURS, line)
    survival = graded("survival", palette.SURVIVAL_BREAKS, palette.SURVIVAL_COLOURS, line, scale=100, unit=" %")
    slowed = symbol_layer("SimpleLine", level=1, line_color=rgba(palette.OWN_DELAY), line_width=0.45, capstyle="round")
    label = fill(tr("Ambulances add {share:.0%} or more to the time"), share=palette.OWN_DELAY_BREAK)
    if (roads["own_delay"] >= palette.OWN_DELAY_BREAK).any() if "own_delay" in roads else False:
        congestion.append(Rule(label, f'"own_delay" >= {palette.OWN_DELAY_BREAK}', symbol("line", slowed)))
    return {
        "congestion": style([*congestion, closed_rule()], names, tip, display='"name"'),
        "survival": style([*survival, closed_rule()], names, tip, display='"name"'),
        **({"blockage": _blockage(names, line)} if "p_blocked" in roads else {}),
    }


def _blockage(names: dict[str, str], line: Callable[[str], Element]) -> str:
    rules = graded("p_blocked", palette.CHANCE_BREAKS, palette.CHANCE_COLOURS, line, scale=100, unit=" %")
    rules = [Rule(rule.label, f'{rule.filter} AND NOT "closed"', rule.symbol) for rule in rules]
    tip = map_tip("name", names, {"p_blocked": 2, "pga_g": 2})
    return style([*rules, closed_rule()], names, tip, largest_first='-"p_blocked"', display='"name"')


def closed_rule() -> Rule:
    dashes = symbol_layer(
        "SimpleLine", level=1, line_color=rgba(palette.INK), line_width=0.7, line_style="dot", capstyle="flat"
    )
    return Rule(tr("Closed"), '"closed"', symbol("line", dashes))


def graded(
    field: str,
    breaks: tuple[float, ...],
    colours: tuple[str, ...],
    draw: Callable[[str], Element],
    scale: float = 1,
    unit: str = "",
) -> list[Rule]:
    ranges = itertools.pairwise((-1e300, *breaks, 1e300))
    return [
        Rule(label + unit, f'"{field}" >= {low} AND "{field}" < {high}', draw(colour))
        for (low, high), label, colour in zip(ranges, palette.range_labels(breaks, scale), colours, strict=True)
    ]


def marker(
    shape: str,
    colour: str,
    size_mm: float,
    size: str = "",
    outline: str = WHITE,
    level: int = 0,
    outline_mm: float = 0,
) -> Element:
    return symbol_layer(
        "SimpleMarker",
        {"size": size} if size else None,
        level=level,
        name=shape,
        color=rgba(colour),
        size=size_mm,
        outline_color=rgba(outline),
        outline_width=0.3 if outline != colour else outline_mm,
        scale_method="diameter",
        joinstyle="miter",
    )


def site_size(sites: gpd.GeoDataFrame, scale: float = 1) -> str:
    """An expression for a hospital's size in millimetres."""
    return f'({scale} * (3.2 + 4.8 * sqrt("load" / {max(sites["load"].max(), 1):.6g})))'


def site_rules(size: str, some_closed: bool = False) -> list[Rule]:
    def hospital(shape: str, colour: str, scale: float = 1) -> Element:
        cross = marker("cross_fill", WHITE, 2.7, f"0.56 * {size}", level=1)
        return symbol("marker", marker(shape, colour, 5 * scale, f"{scale} * {size}", level=1), cross)

    permanent, temporary = "\"kind\" = 'permanent'", "\"kind\" = 'temporary'"
    return [
        Rule(tr("Field hospital to open"), f'{temporary} AND "open"', hospital("circle", palette.FIELD_HOSPITAL, 1.1)),
        Rule(tr("Hospital"), f'{permanent} AND "open" AND "overflow" = 0', hospital("square", palette.HOSPITAL, 0.9)),
        Rule(
            tr("Hospital over capacity"), f'{permanent} AND "overflow" > 0', hospital("diamond", palette.OVERFLOW, 1.3)
        ),
        *[
            Rule(
                tr("Hospital out of use"),
                "\"state\" = 'closed'",
                symbol("marker", marker("cross2", palette.OVERFLOW, 3, outline=palette.OVERFLOW, outline_mm=0.8)),
            )
        ]
        * some_closed,
        Rule(
            tr("Not used"),
            'NOT "open" AND "state" != \'closed\'',
            symbol("marker", marker("circle", WHITE, 1.5, outline=palette.UNUSED)),
        ),
    ]


def _sites(classes: InjuryClasses, sites: gpd.GeoDataFrame, estimated: bool) -> str:
    size, names = site_size(sites), aliases(classes, "sites", sites)
    load = "'≈\N{NO-BREAK SPACE}' || " + roughly('"load"') if estimated else formatted('"load"')
    label = f"""if("load" > 0, "name" || ' (' || {load} || ')', NULL)"""
    shown: dict[str, int | None] = {"load": ESTIMATE * estimated, "capacity": 0, "overflow": 0, "p_unusable": 2}
    rules = site_rules(size, "closed" in set(sites["state"]))
    if "likely_unusable" in sites and (sites["likely_unusable"] & sites["open"]).any():
        ring = symbol("marker", marker("circle", palette.WARNING, 6.5, f"1.1 * {size} + 1.6", outline=palette.WARNING))
        rules.append(Rule(tr("Its building is likely to be unusable"), '"likely_unusable" AND "open"', ring))
    # The schools to open are the answer, so they are named first, and an unused one never stands in the way.
    labeling = labels(
        label,
        8,
        bold=True,
        placement=ORDERED_AROUND_POINT,
        priority=8,
        distance=f"0.55 * {size} + 1",
        Priority="""if("kind" = 'temporary', 9, 7)""",
        IsObstacle='"open"',
    )
    return style(
        rules,
        names,
        map_tip("name", names, {key: places for key, places in shown.items() if key in names}),
        labeling,
        '"load"',
        '"name"',
    )


def entrance_style(only: str = "TRUE") -> str:
    """A small mark where ambulances leave the road, and a dotted line from there into the site."""
    dots = symbol_layer("SimpleLine", line_color=rgba(palette.INK), line_width=0.4, line_style="dot", capstyle="round")
    gate = symbol("marker", marker("filled_arrowhead", palette.INK, 3.2))
    at_the_road = symbol_layer("MarkerLine", None, gate, level=1, placement="firstvertex", rotate=1)
    rule = Rule(tr("Entrance"), f'"share" >= {MAIN_ENTRANCE_SHARE} AND {only}', symbol("line", dots, at_the_road))
    names = aliases((), "entrances", ["site_id", "site", "people", "share", "snap_m"])
    return style([rule], names, map_tip("site", names, {"share": 2, "snap_m": 0}), display='"site"')


def class_rules(classes: InjuryClasses, draw: Callable[[int], Element]) -> list[Rule]:
    return [
        Rule(
            tr("Injury class: {name}").format(name=class_label(injury.name)),
            f'"class" = {quoted(injury.name)}',
            draw(index),
        )
        for index, injury in enumerate(classes)
    ]


def _flows(classes: InjuryClasses, flows: gpd.GeoDataFrame, gathering: bool) -> str:
    most = max([*flows["people"], 1])
    main = f'"people" >= {_MAIN_FLOW_SHARE * most:.6g}' if gathering else "TRUE"
    # Flows that gather from the side streets begin as hairlines, without arrows.
    width = f'({0.05 if gathering else 0.55} + 2.2 * ("people" / {most:.6g}) ^ {0.7 if gathering else 1})'

    def arrowed(index: int) -> Element:
        colour, level = palette.class_colour(index), len(classes) - index  # the gravest class on top
        # The gravest class runs on the left of the street's centre line, the others on its right.
        offset = f"{-0.5 if index == 0 else 0.5} * {width}"
        line = symbol_layer(
            "SimpleLine",
            {
                "outlineWidth": width,
                "offset": offset,
                "enabled": f'"people" >= {_MAIN_FLOW_SHARE / 3 * most * gathering:.6g} OR @map_scale < 15000',
            },
            level=level,
            line_color=rgba(colour),
            line_width=1.2,
            capstyle="round",
            joinstyle="round",
        )
        head = symbol("marker", marker("filled_arrowhead", colour, 2.6, f"1.9 + 1.6 * {width}", outline=colour))
        arrows = symbol_layer(
            "MarkerLine",
            {"offset": offset, "enabled": main},
            head,
            level,
            placement="interval",
            interval=18,
            offset_along_line=7 + 4 * index,
            rotate=1,
            average_angle_length=3,
        )
        casing = symbol_layer(
            "SimpleLine",
            {"outlineWidth": f"{width} + 0.7", "offset": offset, "enabled": main},
            line_color=rgba(WHITE),
            line_width=1.9,
            capstyle="round",
            joinstyle="round",
        )
        return symbol("line", casing, line, arrows)

    names = aliases(classes, "flows", flows)
    return style(
        class_rules(classes, arrowed),
        names,
        map_tip("class", names, {"people": 0}),
        largest_first='"people"',
        display='"class"',
    )


def check_styles() -> Styles:
    def problem(severity: str, label: str, shape: str, colour: str) -> Rule:
        return Rule(label, f'"severity" = {quoted(severity)}', symbol("marker", marker(shape, colour, 4)))

    def lines(label: str, colour: str, fields: list[str], shown: dict[str, int | None]) -> dict[str, str]:
        names, drawn = (
            aliases((), "", fields),
            symbol("line", symbol_layer("SimpleLine", line_color=rgba(colour), line_width=0.6)),
        )
        return {"check": style([Rule(label, "TRUE", drawn)], names, map_tip("name", names, shown))}

    names = aliases((), "", ["severity", "code", "message"])
    rules = [
        problem("error", tr("Error"), "diamond", palette.OVERFLOW),
        problem("warning", tr("Warning"), "triangle", palette.WARNING),
    ]
    return {
        "problems": {"check": style(rules, names, map_tip("message", names, {}), display='"message"')},
        "islands": lines(
            tr("Cannot be both reached and left"), palette.OVERFLOW, ["source_id", "name"], {"source_id": None}
        ),
        "snaps": lines(tr("From a place to its road"), palette.class_colour(1), ["name", "snap_m"], {"snap_m": 0}),
    }


def _routes(classes: InjuryClasses, routes: gpd.GeoDataFrame) -> str:
    def line(index: int) -> Element:
        return symbol(
            "line",
            symbol_layer(
                "SimpleLine", line_color=rgba(palette.class_colour(index)), line_width=0.7, offset=0.8 * index
            ),
        )

    names = aliases(classes, "routes", routes)
    tip = map_tip("area", names, {"site": None, "class": None, "people": 0, "minutes": 1, "lateness": 1})
    return style(class_rules(classes, line), names, tip, display='"area" || \' → \' || "site"')


def _patch(polygons: bool, colour: str) -> Element:
    if polygons:
        shade = rgba(colour, 110 if colour == palette.LAND else 255)  # water and a base map show through plain land
        fill = symbol_layer("SimpleFill", color=shade, outline_color=rgba(palette.BORDER), outline_width=0.3)
        return symbol("fill", fill)
    return symbol("marker", marker("circle", colour, 3.5, outline=palette.QUIET_INK))


def difference_style(polygons: bool, cut_off: bool) -> str:
    patch = functools.partial(_patch, polygons)
    names = aliases((), "", ["name", *COMPARED_MEASURES, *(f"{key}_change" for key in COMPARED_MEASURES)])
    rules = graded("worst_minutes_change", palette.CHANGE_BREAKS, palette.CHANGE_COLOURS, patch)
    rules.append(Rule(tr("No trips"), '"worst_minutes_change" IS NULL', patch(palette.UNUSED)))
    rules += [
        Rule(tr("Not in the plan"), '"unreachable" > "injured" / 2 OR "unreachable_change" >= 0.5', _hatched(polygons))
    ] * cut_off
    tip = map_tip("name", names, {"injured_change": 0, "mean_minutes_change": 1, "worst_minutes_change": 1})
    label = labels(
        '"name"', 7.5, bold=False, placement=_HORIZONTAL if polygons else _AROUND_POINT, priority=3, distance="2"
    )
    return style(rules, names, tip, label, display='"name"')


def chosen_sites_style(has_shared_set: bool) -> str:
    def dot(colour: str) -> Element:
        return symbol("marker", marker("circle", colour, 3.5, 'min(7, 2.4 + 0.9 * "times_chosen")', palette.INK))

    rules = [Rule(tr("In the shared set"), '"shared"', dot(palette.FIELD_HOSPITAL))] if has_shared_set else []
    rules.append(Rule(tr("Chosen for some scenarios"), 'NOT coalesce("shared", FALSE)', dot(WHITE)))
    names = aliases((), "", ["source_id", "name", "times_chosen", "chosen_in", "shared"])
    label = labels('"name"', 7.5, bold=True, placement=ORDERED_AROUND_POINT, priority=8, distance="3")
    return style(rules, names, map_tip("name", names, {"chosen_in": None}), label, display='"name"')


def impact_styles(classes: InjuryClasses, areas: gpd.GeoDataFrame, polygons: bool, estimated: bool) -> dict[str, str]:
    patch, names = functools.partial(_patch, polygons), aliases(classes, "areas", areas)
    counts = dict.fromkeys(["injured", *impact_keys(classes)], ESTIMATE * estimated)
    tip = map_tip("name", names, {**counts, "pga_g": 2})
    injured = "'≈ ' || " + roughly('"injured"') if estimated else formatted('"injured"')
    # Round breaks, each two or three times the last: finer ones would claim more than an estimate knows.
    low, high = areas["injured"].quantile([0.05, 0.95])
    steps = [step * 10**power for power in range(7) for step in ((1, 3) if high > 20 * low else (1, 2, 5))]
    top = max(sum(step <= high for step in steps), 4)

    def view(field: str, breaks: tuple[float, ...], colours: tuple[str, ...], figure: str) -> str:
        label = f"""if(@map_scale < 120000 OR {len(areas)} < 60, "name" || '\\n' || {figure}, NULL)"""
        placement = _HORIZONTAL if polygons else _AROUND_POINT
        labeling = labels(label, 7.5, bold=False, placement=placement, priority=5, distance="2")
        return style(graded(field, breaks, colours, patch), names, tip, labeling, display='"name"')

    return {
        "injured": view("injured", tuple(steps[top - 4 : top]), palette.HARM_COLOURS, injured),
        "shaking": view("pga_g", palette.PGA_BREAKS, palette.MINUTES_COLOURS, formatted('"pga_g"', 2) + " || ' g'"),
    }


def _areas(classes: InjuryClasses, areas: gpd.GeoDataFrame, polygons: bool, estimated: bool) -> dict[str, str]:
    patch = functools.partial(_patch, polygons)
    names = aliases(classes, "areas", areas)
    share = "share_served" if "share_served" in areas else "share_in_time"  # a plan from an earlier release
    tip = map_tip("name", names, {"injured": ESTIMATE * estimated, share: 2, "mean_minutes": 1, "worst_minutes": 1})
    placement = _HORIZONTAL if polygons else _AROUND_POINT
    name = '"name"' if len(areas) <= 30 else 'if(@map_scale < 20000, "name", NULL)'  # more would hide the plan
    plain = labels(name, 7.5, palette.QUIET_INK, bold=False, placement=placement, priority=2, distance="2")
    worst = formatted('"worst_minutes"', 1)
    timed = labels(
        f"\"name\" || coalesce(' (' || {worst} || ')', '')",
        7.5,
        bold=False,
        placement=placement,
        priority=5,
        distance="2",
    )
    minutes = graded("worst_minutes", palette.MINUTES_BREAKS, palette.MINUTES_COLOURS, patch)
    return {
        "areas": style([Rule(tr("Area"), "TRUE", patch(palette.LAND))], names, tip, plain, display='"name"'),
        "minutes": style(
            [*minutes, Rule(tr("No trips"), '"worst_minutes" IS NULL', patch(WHITE))],
            names,
            tip,
            timed,
            display='"name"',
        ),
    }


def _hatched(polygons: bool) -> Element:
    colour = rgba(palette.UNREACHABLE)
    if polygons:
        return symbol(
            "fill",
            symbol_layer("SimpleFill", color=colour, style="b_diagonal", outline_color=colour, outline_width=0.6),
        )
    return symbol("marker", marker("triangle", palette.UNREACHABLE, 5))


def _unreachable(classes: InjuryClasses, areas: gpd.GeoDataFrame, polygons: bool) -> str:
    names = aliases(classes, "unreachable", areas)
    return style(
        [Rule(tr("Unreachable area"), "TRUE", _hatched(polygons))],
        names,
        map_tip("name", names, {"injured": 0, "reason": None}),
        display='"name"',
    )
