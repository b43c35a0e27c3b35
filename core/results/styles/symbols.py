"""The symbols, rules and labels that the styles of several layers share. Sizes are in millimetres."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from xml.etree.ElementTree import Element  # nosec B405

from ...common import palette
from ...common.i18n import tr
from ...common.words.wording import class_label
from ...study.schema import InjuryClasses
from .qml import AROUND_POINT, HORIZONTAL, Rule, labels, quoted, rgba, symbol, symbol_layer

WHITE = "#ffffff"
NO_LIMIT = 1e300  # stands for infinity in an expression
_CONTRASTING_OUTLINE_MM = 0.3
_LAND_ALPHA = 110  # out of 255; water and a base map show through plain land


def graded_rules(
    field: str,
    breaks: tuple[float, ...],
    colours: tuple[str, ...],
    draw: Callable[[str], Element],
    *,
    as_percent: bool = False,
) -> list[Rule]:
    """A rule for each range into which ``breaks`` cut a field's values. ``draw`` makes a symbol of a given colour.

    There is one colour more than there are breaks. With ``as_percent``, the legend shows shares as percentages.
    """
    ranges = itertools.pairwise((-NO_LIMIT, *breaks, NO_LIMIT))
    if as_percent:
        range_labels = [f"{label} %" for label in palette.range_labels(breaks, 100)]
    else:
        range_labels = palette.range_labels(breaks)
    return [
        Rule(label, f'"{field}" >= {low} AND "{field}" < {high}', draw(colour))
        for (low, high), label, colour in zip(ranges, range_labels, colours, strict=True)
    ]


def class_rules(classes: InjuryClasses, draw: Callable[[int], Element]) -> list[Rule]:
    """A rule for each injury class. ``draw`` makes the symbol for the class with a given index."""
    rules = []
    for index, injury in enumerate(classes):
        label = tr("Injury class: {name}").format(name=class_label(injury.name))
        rules.append(Rule(label, f'"class" = {quoted(injury.name)}', draw(index)))
    return rules


def closed_rule() -> Rule:
    """Draw closed roads as a dotted line, over the other roads."""
    dots = symbol_layer(
        "SimpleLine", level=1, line_color=rgba(palette.INK), line_width=0.7, line_style="dot", capstyle="flat"
    )
    return Rule(tr("Closed"), '"closed"', symbol("line", dots))


def marker(
    shape: str,
    colour: str,
    size_mm: float,
    *,
    computed_size: str = "",
    outline: str = WHITE,
    level: int = 0,
    stroke_mm: float = 0,
) -> Element:
    """A symbol layer with one of QGIS's simple shapes.

    If there is an expression ``computed_size``, it sizes the marker on the map, and ``size_mm`` is only a fallback. An
    outline in another colour is thin. One in the marker's colour is ``stroke_mm`` wide, which thickens a cross.
    """
    return symbol_layer(
        "SimpleMarker",
        computed={"size": computed_size} if computed_size else None,
        level=level,
        name=shape,
        color=rgba(colour),
        size=size_mm,
        outline_color=rgba(outline),
        outline_width=_CONTRASTING_OUTLINE_MM if outline != colour else stroke_mm,
        scale_method="diameter",
        joinstyle="miter",
    )


def area_symbol(colour: str, *, polygons: bool) -> Element:
    """An area in one colour: a fill if the areas are polygons, and a dot if they are points."""
    if not polygons:
        return symbol("marker", marker("circle", colour, 3.5, outline=palette.QUIET_INK))
    alpha = _LAND_ALPHA if colour == palette.LAND else 255
    fill = symbol_layer("SimpleFill", color=rgba(colour, alpha), outline_color=rgba(palette.BORDER), outline_width=0.3)
    return symbol("fill", fill)


def left_out_symbol(*, polygons: bool) -> Element:
    """An area whose people are not in the plan: hatching if the areas are polygons, and a triangle if not."""
    if not polygons:
        return symbol("marker", marker("triangle", palette.UNREACHABLE, 5))
    colour = rgba(palette.UNREACHABLE)
    hatching = symbol_layer("SimpleFill", color=colour, style="b_diagonal", outline_color=colour, outline_width=0.6)
    return symbol("fill", hatching)


def area_labels(expression: str, *, polygons: bool, priority: int, colour: str = palette.INK) -> Element:
    """Small italic labels for areas: inside a polygon, or beside a point."""
    placement = HORIZONTAL if polygons else AROUND_POINT
    return labels(
        expression, size_pt=7.5, colour=colour, bold=False, placement=placement, priority=priority, distance_mm="2"
    )
