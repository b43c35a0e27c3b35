"""The Processing parameters that say who is injured and where: classes, their fields, and shapes for a table."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMatrix,
    QgsProcessingParameterString,
)

from ....core.common.i18n import tr
from ....core.common.messages import QuakeCareError, suggestion
from ....core.study.schema import DEFAULT_CLASSES
from .parameters import Values, as_number, described

CLASS_KEYS = ("name", "field", "window_min", "lateness_cost", "share")
COST_KEYS = ("name", "minute_cost", "late_minute_cost", "field_penalty_min")


def class_headers() -> list[str]:
    return [tr("Class"), tr("Field"), tr("Window (min)"), tr("Lateness cost"), tr("Share")]


def injured_parameters() -> list[Any]:
    def field(name: str, label: str, parent: str, several: bool = False) -> Any:
        return QgsProcessingParameterField(name, label, None, parent, allowMultiple=several, optional=True)

    shapes = QgsProcessingParameterFeatureSource(
        "SHAPES", tr("Shapes for a table of areas"), [QgsProcessing.SourceType.TypeVectorAnyGeometry], optional=True
    )
    aliases = QgsProcessingParameterMatrix(
        "SHAPES_ALIASES", tr("Shapes: Aliases"), 1, headers=[tr("In the table"), tr("In the shapes")], optional=True
    )
    cost_headers = [tr("Class"), tr("Minute cost"), tr("Late minute cost"), tr("Onward transfer")]
    return [
        described(
            field("HEAVY_FIELD", tr("Areas: Heavily injured"), "AREAS"),
            tr("People who should reach care within 10 minutes."),
        ),
        described(
            field("MODERATE_FIELD", tr("Areas: Moderately injured"), "AREAS"),
            tr("People who should reach care within 30 minutes."),
        ),
        described(
            QgsProcessingParameterMatrix("CLASSES", tr("Injury classes"), 2, headers=class_headers(), optional=True),
            tr("Your own classes and windows, in place of the heavily and the moderately injured."),
            advanced=True,
        ),
        described(
            QgsProcessingParameterMatrix(
                "CLASS_COSTS", tr("Costs of the classes"), 2, headers=cost_headers, optional=True
            ),
            tr(
                "What a minute of a trip costs, what a late one costs on top, and the onward transfer from a field "
                "hospital. Blank cells follow the preset."
            ),
            advanced=True,
        ),
        described(shapes, tr("Needed only if the areas are a table without geometry."), advanced=True),
        described(
            field("AREAS_KEY_FIELDS", tr("Shapes: Key fields of the table"), "AREAS", True),
            tr("A code, or a district and a name."),
            True,
        ),
        described(
            field("SHAPES_KEY_FIELDS", tr("Shapes: Key fields of the shapes"), "SHAPES", True),
            tr("In the same order as the table's."),
            True,
        ),
        described(aliases, tr("Names that the two layers spell differently."), advanced=True),
        described(
            QgsProcessingParameterString("SHAPES_IGNORE_WORDS", tr("Shapes: Ignored words"), optional=True),
            tr("Words left out when names are compared, such as Mahallesi."),
            advanced=True,
        ),
    ]


def read_classes(values: Values) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """The study's classes, and the field of each."""
    fields = {"heavy": values.read("String", "HEAVY_FIELD"), "moderate": values.read("String", "MODERATE_FIELD")}
    rows = values.rows("CLASSES", len(CLASS_KEYS))
    classes: list[dict[str, Any]] = [{"name": injury.name} for injury in DEFAULT_CLASSES]
    if rows:
        if any(fields.values()):
            raise QuakeCareError(
                "classes_twice", "Give the injured either in the two fields or in the table of classes, not in both."
            )
        fields = {str(row[0]): str(row[1]) for row in rows}
        classes = [
            {"name": str(row[0])}
            | {key: as_number(cell, tr("Injury classes")) for key, cell in zip(CLASS_KEYS[2:], row[2:]) if cell != ""}
            for row in rows
        ]
    by_name = {injury["name"]: injury for injury in classes}
    for name, *cells in values.rows("CLASS_COSTS", len(COST_KEYS)):
        if str(name) not in by_name:
            raise QuakeCareError(
                "unknown_class",
                '"{key}" names the unknown class "{name}". {hint}',
                key=tr("Costs of the classes"),
                name=name,
                hint=suggestion(str(name), by_name),
            )
        label = tr("Costs of the classes")
        by_name[str(name)] |= {key: as_number(cell, label) for key, cell in zip(COST_KEYS[1:], cells) if cell != ""}
    return classes, {name: field for name, field in fields.items() if field}


def read_join(values: Values) -> dict[str, Any]:
    ours, theirs = values.fields("AREAS_KEY_FIELDS"), values.fields("SHAPES_KEY_FIELDS")
    if not ours or len(ours) != len(theirs):
        raise QuakeCareError(
            "join_fields", "Choose as many key fields in the shapes as in the table of areas, at least one."
        )
    aliases = {str(name): str(alias) for name, alias in values.rows("SHAPES_ALIASES", 2)}
    return {"on": dict(zip(ours, theirs)), "aliases": aliases, "ignore_words": values.words("SHAPES_IGNORE_WORDS")}
