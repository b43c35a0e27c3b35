"""Build QGIS layer styles (QML) without QGIS. ElementTree does all the escaping."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring  # nosec B405

from ...common.palette import INK

_EXPRESSION_PROPERTY = 3


@dataclass(frozen=True)
class Rule:
    label: str
    filter: str
    symbol: Element


def quoted(text: str) -> str:
    """Text as a literal in a QGIS expression."""
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, (*bytes.fromhex(colour[1:]), alpha)))


def _element(tag: str, parent: Element | None = None, /, **attributes: Any) -> Element:
    texts = {key.rstrip("_"): str(value) for key, value in attributes.items()}
    return Element(tag, texts) if parent is None else SubElement(parent, tag, texts)


def _options(parent: Element, values: Mapping[str, Any], **attributes: str) -> None:
    option = _element("Option", parent, type="Map", **attributes)
    for name, value in values.items():
        if isinstance(value, Mapping):
            _options(option, value, name=name)
        else:
            kind = (
                "bool" if isinstance(value, bool) else "int" if name == "type" and isinstance(value, int) else "QString"
            )
            _element("Option", option, name=name, type=kind, value=str(value).lower() if kind == "bool" else value)


def _computed(parent: Element, tag: str, expressions: Mapping[str, str]) -> None:
    properties = {
        key: {"active": True, "expression": text, "type": _EXPRESSION_PROPERTY} for key, text in expressions.items()
    }
    _options(_element(tag, parent), {"name": "", "properties": properties, "type": "collection"})


def symbol_layer(
    kind: str, computed: Mapping[str, str] | None = None, inner: Element | None = None, level: int = 0, **options: Any
) -> Element:
    layer = _element("layer", class_=kind, enabled=1, locked=0, pass_=level)
    _options(layer, options)
    if computed:
        _computed(layer, "data_defined_properties", computed)
    if inner is not None:
        layer.append(inner)
    return layer


def symbol(kind: str, *layers: Element) -> Element:
    element = _element("symbol", type=kind, alpha=1, clip_to_extent=1, name="@inner")
    element.extend(layers)
    return element


def labels(
    expression: str,
    size_pt: float,
    colour: str = INK,
    *,
    bold: bool,
    placement: int,
    priority: int,
    distance: str = "0",
    at_centre: bool = False,
    **computed: str,
) -> Element:
    """Other labels keep off the symbols of a bold layer, even if it has no ``expression``.

    ``computed`` gives further properties of QGIS's labels as expressions.
    """
    labeling = _element("labeling", type="simple")
    settings = _element("settings", labeling)
    text = _element(
        "text-style",
        settings,
        fieldName=expression,
        isExpression=1,
        fontSize=size_pt,
        fontSizeUnit="Point",
        fontFamily="Sans Serif",
        fontWeight=75 if bold else 50,
        fontItalic=int(not bold),
        textColor=rgba(colour),
        textOpacity=1,
        allowHtml=0,
        multilineHeight=1,
    )
    _element(
        "text-buffer",
        text,
        bufferDraw=1,
        bufferSize=0.8,
        bufferSizeUnits="MM",
        bufferColor="255,255,255,255",
        bufferOpacity=0.85,
        bufferJoinStyle=128,
    )
    _element("text-format", settings, autoWrapLength=22, useMaxLineLengthForAutoWrap=1, multilineAlign=3 if bold else 1)
    _element(
        "placement",
        settings,
        placement=placement,
        priority=priority,
        distUnits="MM",
        centroidInside=1,
        geometryGeneratorEnabled=int(at_centre),
        geometryGenerator="closest_point($geometry, centroid($geometry))" * at_centre,
        geometryGeneratorType="PointGeometry",
        predefinedPositionOrder="R,L,TR,TL,BR,BL,T,B",
    )
    _element(
        "rendering", settings, drawLabels=int(bool(expression)), obstacle=int(bold), obstacleFactor=2, scaleVisibility=0
    )
    _computed(settings, "dd_properties", {"LabelDistance": distance, **computed})
    return labeling


def style(
    rules: Sequence[Rule],
    aliases: Mapping[str, str],
    tip: str,
    labeling: Element | None = None,
    largest_first: str = "",
    display: str = "",
) -> str:
    """A whole style. A feature is drawn by each rule that it meets."""
    root = _element(
        "qgis",
        version="3.22.0",
        labelsEnabled=int(labeling is not None),
        styleCategories="Symbology|Labeling|Fields|MapTips",
    )
    renderer = _element(
        "renderer-v2", root, type="RuleRenderer", symbollevels=0, enableorderby=int(bool(largest_first))
    )
    listed, symbols = _element("rules", renderer, key="root"), _element("symbols", renderer)
    for number, rule in enumerate(rules):
        _element("rule", listed, key=f"rule{number}", label=rule.label, filter=rule.filter, symbol=number)
        rule.symbol.set("name", str(number))
        symbols.append(rule.symbol)
    if largest_first:
        _element("orderByClause", _element("orderby", renderer), asc=0, nullsFirst=0).text = largest_first
    if labeling is not None:
        root.append(labeling)
    named = _element("aliases", root)
    for index, (field, alias) in enumerate(aliases.items()):
        _element("alias", named, field=field, index=index, name=alias)
    _element("previewExpression", root).text = display
    _element("mapTip", root, enabled=1).text = tip
    return tostring(root, encoding="unicode")
