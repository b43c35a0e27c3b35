"""How the layers of ``check.gpkg``, which shows the problems in a study's inputs, look in QGIS."""

from __future__ import annotations

from collections.abc import Mapping

from ...common import palette
from ...common.i18n import tr
from .fields import AS_TEXT, FieldFormat, field_aliases, map_tip
from .qml import Rule, Styles, quoted, rgba, style, symbol, symbol_layer
from .symbols import marker


def check_styles() -> Styles:
    """The styles of the problems, of the streets apart from the network, and of the lines from places to roads."""
    islands = _line_style(
        tr("No way both in and out"),
        palette.OVERFLOW,
        fields=["source_id", "name"],
        tip_formats={"source_id": AS_TEXT},
    )
    snaps = _line_style(
        tr("Link from a site or an area to its road"),
        palette.class_colour(1),
        fields=["name", "snap_m"],
        tip_formats={"snap_m": 0},
    )
    return {"problems": {"check": _problem_style()}, "islands": {"check": islands}, "snaps": {"check": snaps}}


def _problem_style() -> str:
    """A diamond for each error and a triangle for each warning. The map tip has the message."""

    def rule(severity: str, label: str, shape: str, colour: str) -> Rule:
        return Rule(label, f'"severity" = {quoted(severity)}', symbol("marker", marker(shape, colour, 4)))

    rules = [
        rule("error", tr("Error"), "diamond", palette.OVERFLOW),
        rule("warning", tr("Warning"), "triangle", palette.WARNING),
    ]
    aliases = field_aliases(["severity", "code", "message"])
    return style(rules, aliases=aliases, tip=map_tip("message", aliases, {}), display='"message"')


def _line_style(label: str, colour: str, *, fields: list[str], tip_formats: Mapping[str, FieldFormat]) -> str:
    """Draw all of a layer's lines in one colour, under one ``label`` in the legend."""
    line = symbol("line", symbol_layer("SimpleLine", line_color=rgba(colour), line_width=0.6))
    aliases = field_aliases(fields)
    return style([Rule(label, "TRUE", line)], aliases=aliases, tip=map_tip("name", aliases, tip_formats))
