"""Build QGIS layer styles (QML) without QGIS. ElementTree does all the escaping.

In QGIS's words, a *style* has *rules*. Each rule draws the features that meet its filter with a *symbol*, which is a
stack of *symbol layers* such as a line or a marker. Sizes are in millimetres unless a name says otherwise.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring  # nosec B405

from ...common.palette import INK

Styles = dict[str, dict[str, str]]  # QML by layer and then by style name; the first style of a layer is its default

# The numbers by which QGIS stores a label's placement.
AROUND_POINT = 0
ALONG_LINE = 2
HORIZONTAL = 4
ORDERED_AROUND_POINT = 6  # tries fixed positions around a point, in order

# Further numbers of QGIS's and Qt's enumerations.
_EXPRESSION_PROPERTY = 3
_START_AND_END_FIELDS = 2
_NORMAL_WEIGHT = 50
_BOLD_WEIGHT = 75
_ROUND_JOIN = 128
_BESIDE_THE_LINE = 6
_ALIGN_CENTRE = 1
_ALIGN_BY_PLACEMENT = 3


@dataclass(frozen=True)
class Rule:
    """One entry of a legend: the features that meet the QGIS expression ``filter`` are drawn with ``symbol``."""

    label: str
    filter: str
    symbol: Element


def quoted(text: str) -> str:
    """Text as a literal in a QGIS expression."""
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def rgba(colour: str, alpha: int = 255) -> str:
    """A colour as QML writes it: ``#ff8000`` becomes ``255,128,0,255``."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"{red},{green},{blue},{alpha}"


def _element(tag: str, parent: Element | None = None, /, **attributes: Any) -> Element:
    """A new XML element, within ``parent`` if there is one. A trailing underscore, as in ``class_``, is dropped."""
    texts = {key.rstrip("_"): str(value) for key, value in attributes.items()}
    return Element(tag, texts) if parent is None else SubElement(parent, tag, texts)


def _add_options(parent: Element, values: Mapping[str, Any], **attributes: str) -> None:
    """Write a dict, which may hold further dicts, under ``parent`` as QGIS's tree of ``Option`` elements."""
    option = _element("Option", parent, type="Map", **attributes)
    for name, value in values.items():
        if isinstance(value, Mapping):
            _add_options(option, value, name=name)
        elif isinstance(value, bool):
            _element("Option", option, name=name, type="bool", value=str(value).lower())
        elif name == "type" and isinstance(value, int):
            _element("Option", option, name=name, type="int", value=value)
        else:  # QGIS keeps other numbers as text
            _element("Option", option, name=name, type="QString", value=value)


def _add_computed(parent: Element, tag: str, expressions: Mapping[str, str]) -> None:
    """Add "data-defined" properties, which QGIS computes for each feature from these expressions."""
    properties = {
        key: {"active": True, "expression": text, "type": _EXPRESSION_PROPERTY} for key, text in expressions.items()
    }
    _add_options(_element(tag, parent), {"name": "", "properties": properties, "type": "collection"})


def symbol_layer(
    kind: str,
    *,
    computed: Mapping[str, str] | None = None,
    sub_symbol: Element | None = None,
    level: int = 0,
    **options: Any,
) -> Element:
    """One layer of a symbol. ``kind`` is QGIS's name for it, such as ``SimpleLine``, and ``options`` are its settings.

    ``computed`` overrides settings with expressions. ``sub_symbol`` is the marker that a ``MarkerLine`` repeats. A
    higher ``level`` is drawn over a lower one, across all features.
    """
    layer = _element("layer", class_=kind, enabled=1, locked=0, pass_=level)
    _add_options(layer, options)
    if computed:
        _add_computed(layer, "data_defined_properties", computed)
    if sub_symbol is not None:
        layer.append(sub_symbol)
    return layer


def symbol(kind: str, *layers: Element) -> Element:
    """A ``marker``, ``line`` or ``fill`` symbol made of these layers, the lowest first.

    It is named as a sub-symbol, and ``style`` renames it if a rule draws with it.
    """
    element = _element("symbol", type=kind, alpha=1, clip_to_extent=1, name="@inner")
    element.extend(layers)
    return element


def labels(
    expression: str,
    *,
    size_pt: float,
    colour: str = INK,
    bold: bool,
    placement: int,
    priority: int,
    distance_mm: str = "0",
    at_centre: bool = False,
    callout_from_mm: float | None = None,
    computed: Mapping[str, str] | None = None,
) -> Element:
    """The settings that label each feature with the text of ``expression``, on a white halo.

    A label is either bold or italic. Other labels keep off the symbols of a bold layer, even if its ``expression`` is
    empty and so draws no text. ``priority`` runs from 0 to 10. ``distance_mm`` is an expression for the gap between a
    feature and its label. ``at_centre`` puts the label at the feature's point that is nearest to its centroid.
    With ``callout_from_mm``, a thin line leads to the label from that far off the feature. ``computed`` gives further
    properties of QGIS's labels as expressions.
    """
    labeling = _element("labeling", type="simple")
    settings = _element("settings", labeling)
    text_style = _element(
        "text-style",
        settings,
        fieldName=expression,
        isExpression=1,
        fontSize=size_pt,
        fontSizeUnit="Point",
        fontFamily="Sans Serif",
        fontWeight=_BOLD_WEIGHT if bold else _NORMAL_WEIGHT,
        fontItalic=int(not bold),
        textColor=rgba(colour),
        textOpacity=1,
        allowHtml=0,
        multilineHeight=1,
    )
    _element(
        "text-buffer",
        text_style,
        bufferDraw=1,
        bufferSize=0.8,
        bufferSizeUnits="MM",
        bufferColor="255,255,255,255",
        bufferOpacity=0.85,
        bufferJoinStyle=_ROUND_JOIN,
    )
    alignment = _ALIGN_BY_PLACEMENT if bold else _ALIGN_CENTRE
    _element("text-format", settings, autoWrapLength=22, useMaxLineLengthForAutoWrap=1, multilineAlign=alignment)
    _element(
        "placement",
        settings,
        placement=placement,
        priority=priority,
        distUnits="MM",
        placementFlags=_BESIDE_THE_LINE,
        centroidInside=1,
        geometryGeneratorEnabled=int(at_centre),
        geometryGenerator="closest_point($geometry, centroid($geometry))" if at_centre else "",
        geometryGeneratorType="PointGeometry",
        predefinedPositionOrder="R,L,TR,TL,BR,BL,T,B",
    )
    _element(
        "rendering", settings, drawLabels=int(bool(expression)), obstacle=int(bold), obstacleFactor=2, scaleVisibility=0
    )
    _add_computed(settings, "dd_properties", {"LabelDistance": distance_mm, **(computed or {})})
    if callout_from_mm is not None:
        line = symbol("line", symbol_layer("SimpleLine", line_color=rgba(INK), line_width=0.2))
        options = {
            "enabled": 1,
            "offsetFromAnchor": callout_from_mm,
            "offsetFromAnchorUnit": "MM",
            "lineSymbol": tostring(line, encoding="unicode"),
            "labelAnchorPoint": "point_on_exterior",
        }
        settings.set("calloutType", "simple")
        _add_options(_element("callout", settings, type="simple"), options)
    return labeling


def style(
    rules: Sequence[Rule],
    *,
    aliases: Mapping[str, str] | None = None,
    tip: str = "",
    labeling: Element | None = None,
    largest_first: str = "",
    display: str = "",
    timed: bool = False,
) -> str:
    """A whole style, as QML text. A feature is drawn by each rule that it meets.

    ``aliases`` are the names shown for the fields, and ``tip`` is the HTML shown under the mouse. ``largest_first`` is
    an expression: features with its largest values are drawn first, and so lie beneath the others. ``display`` is the
    expression that names a feature in QGIS's lists. A ``timed`` layer shows each feature from its field ``begins`` to
    its field ``ends``.
    """
    root = _element(
        "qgis",
        version="3.22.0",
        labelsEnabled=int(labeling is not None),
        styleCategories="Symbology|Labeling|Fields|MapTips" + ("|Temporal" if timed else ""),
    )
    renderer = _element(
        "renderer-v2", root, type="RuleRenderer", symbollevels=0, enableorderby=int(bool(largest_first))
    )
    rule_list = _element("rules", renderer, key="root")
    symbol_list = _element("symbols", renderer)
    for number, rule in enumerate(rules):
        _element("rule", rule_list, key=f"rule{number}", label=rule.label, filter=rule.filter, symbol=number)
        rule.symbol.set("name", str(number))
        symbol_list.append(rule.symbol)
    if largest_first:
        _element("orderByClause", _element("orderby", renderer), asc=0, nullsFirst=0).text = largest_first
    if labeling is not None:
        root.append(labeling)
    if timed:
        _element(
            "temporal", root, enabled=1, mode=_START_AND_END_FIELDS, startField="begins", endField="ends", limitMode=0
        )
    alias_list = _element("aliases", root)
    for index, (field, alias) in enumerate((aliases or {}).items()):
        _element("alias", alias_list, field=field, index=index, name=alias)
    _element("previewExpression", root).text = display
    _element("mapTip", root, enabled=1).text = tip
    return tostring(root, encoding="unicode")
