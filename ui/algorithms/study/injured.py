"""The Processing parameters that say who is injured and where: classes, their fields, and shapes for a table."""

from __future__ import annotations

from collections.abc import Sequence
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
from ....core.study.response import CLASS_NEEDS
from ....core.study.schema import DEFAULT_CLASSES
from .parameters import Values, as_number, with_help

# The columns of the tables CLASSES, CLASS_COSTS and CLASS_NEEDS. All but "field" are keys of a study's class.
CLASS_KEYS = ("name", "field", "window_min", "lateness_cost", "share")
COST_KEYS = ("name", "minute_cost", "late_minute_cost", "field_penalty_min")
NEED_KEYS = ("name", *CLASS_NEEDS["heavy"])


def injured_parameters() -> list[Any]:
    """The parameters that go with the layer of areas, but do not follow from a study's declarations."""
    return [*_class_parameters(), *_shape_parameters()]


def _class_parameters() -> list[Any]:
    """The fields of the two usual injury classes, and the tables for the user's own classes and for their costs."""
    heavy = _field_parameter("HEAVY_FIELD", tr("Areas: Heavily injured"), layer="AREAS")
    moderate = _field_parameter("MODERATE_FIELD", tr("Areas: Moderately injured"), layer="AREAS")
    class_headers = [tr("Class"), tr("Field"), tr("Window (min)"), tr("Lateness cost"), tr("Share")]
    classes = QgsProcessingParameterMatrix(
        "CLASSES", tr("Injury classes"), numberRows=2, headers=class_headers, optional=True
    )
    classes_help = tr("Your own classes and windows, in place of the heavily and the moderately injured.")
    cost_headers = [tr("Class"), tr("Minute cost"), tr("Late minute cost"), tr("Onward transfer")]
    costs = QgsProcessingParameterMatrix(
        "CLASS_COSTS", tr("Costs of the classes"), numberRows=2, headers=cost_headers, optional=True
    )
    costs_help = tr(
        "What a minute of a trip costs, what a late one costs on top, and the onward transfer from a field "
        "hospital. Blank cells follow the preset."
    )
    need_headers = [tr("Class"), tr("Share by ambulance"), tr("Share who need surgery")]
    need_headers += [f"{tr('Seen within')} ({tr('h')})", f"{tr('Surgery within')} ({tr('h')})"]
    needs = QgsProcessingParameterMatrix(
        "CLASS_NEEDS", tr("Needs of the classes"), numberRows=2, headers=need_headers, optional=True
    )
    return [
        with_help(heavy, tr("People who should reach care within 10 minutes.")),
        with_help(moderate, tr("People who should reach care within 30 minutes.")),
        with_help(classes, classes_help, advanced=True),
        with_help(costs, costs_help, advanced=True),
        with_help(needs, needs_help(), advanced=True),
    ]


def needs_help() -> str:
    """The help for the table of the classes' needs, which the panel shows too."""
    return tr(
        "The shares of each class who wait for an ambulance and who need surgery, and the hours within which they "
        "should be seen and operated on. These change the first 72 hours, and not the plan."
    )


def _shape_parameters() -> list[Any]:
    """The parameters that join a table of areas, which has no geometry, to a layer of shapes."""
    shapes = QgsProcessingParameterFeatureSource(
        "SHAPES", tr("Shapes for a table of areas"), [QgsProcessing.SourceType.TypeVectorAnyGeometry], optional=True
    )
    table_keys = _field_parameter(
        "AREAS_KEY_FIELDS", tr("Shapes: Key fields of the table"), layer="AREAS", several=True
    )
    shape_keys = _field_parameter(
        "SHAPES_KEY_FIELDS", tr("Shapes: Key fields of the shapes"), layer="SHAPES", several=True
    )
    alias_headers = [tr("In the table"), tr("In the shapes")]
    aliases = QgsProcessingParameterMatrix(
        "SHAPES_ALIASES", tr("Shapes: Aliases"), numberRows=1, headers=alias_headers, optional=True
    )
    ignored_words = QgsProcessingParameterString("SHAPES_IGNORE_WORDS", tr("Shapes: Ignored words"), optional=True)
    return [
        with_help(shapes, tr("Needed only if the areas are a table without geometry."), advanced=True),
        with_help(
            table_keys,
            tr("The fields of the table that identify an area, such as a code, or a district and a name."),
            advanced=True,
        ),
        with_help(
            shape_keys,
            tr("The matching fields in the layer of shapes, in the same order as those of the table."),
            advanced=True,
        ),
        with_help(aliases, tr("Names that the two layers spell differently."), advanced=True),
        with_help(ignored_words, tr("Words left out when names are compared, such as Mahallesi."), advanced=True),
    ]


def _field_parameter(name: str, label: str, *, layer: str, several: bool = False) -> Any:
    """An optional parameter for one field, or several, of the layer in the parameter ``layer``."""
    return QgsProcessingParameterField(
        name, label, parentLayerParameterName=layer, allowMultiple=several, optional=True
    )


def read_classes(values: Values) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """Read the injury classes as a study holds them, and the field that counts each one's injured, by its name.

    The classes come from the table CLASSES or, if that is empty, are the two usual ones. A class without a field is
    left out of the fields.
    """
    usual_fields = {
        "heavy": values.read("String", "HEAVY_FIELD"),
        "moderate": values.read("String", "MODERATE_FIELD"),
    }
    rows = values.rows("CLASSES", width=len(CLASS_KEYS))
    if rows and any(usual_fields.values()):
        raise QuakeCareError(
            "classes_twice", "Give the injured either in the two fields or in the table of classes, not in both."
        )
    classes: list[dict[str, Any]] = []
    if rows:
        field_by_class = {}
        for name, field, *number_cells in rows:
            field_by_class[str(name)] = str(field)
            numbers = _numbers_by_key(CLASS_KEYS[2:], number_cells, label=tr("Injury classes"))
            classes.append({"name": str(name), **numbers})
    else:
        field_by_class = usual_fields
        classes = [{"name": injury_class.name} for injury_class in DEFAULT_CLASSES]
    _add_columns(classes, values, "CLASS_COSTS", COST_KEYS, label=tr("Costs of the classes"))
    _add_columns(classes, values, "CLASS_NEEDS", NEED_KEYS, label=tr("Needs of the classes"))
    return classes, {name: field for name, field in field_by_class.items() if field}


def _add_columns(classes: list[dict[str, Any]], values: Values, table: str, keys: Sequence[str], *, label: str) -> None:
    """Write each row of a table, whose columns are ``keys``, into the class that it names. That class must exist."""
    class_by_name = {injury_class["name"]: injury_class for injury_class in classes}
    for name, *cells in values.rows(table, width=len(keys)):
        if str(name) not in class_by_name:
            raise QuakeCareError(
                "unknown_class",
                '"{key}" names the unknown class "{name}". {hint}',
                key=label,
                name=name,
                hint=suggestion(str(name), class_by_name),
            )
        class_by_name[str(name)].update(_numbers_by_key(keys[1:], cells, label=label))


def _numbers_by_key(keys: Sequence[str], cells: Sequence[Any], *, label: str) -> dict[str, float]:
    """Pair keys with the numbers in these cells, and skip blank cells. ``label`` names the table in an error."""
    return {key: as_number(cell, label) for key, cell in zip(keys, cells) if cell != ""}


def read_join(values: Values) -> dict[str, Any]:
    """Read how the table of areas is matched to the shapes, as the keys of a join in a study."""
    table_fields = values.fields("AREAS_KEY_FIELDS")
    shape_fields = values.fields("SHAPES_KEY_FIELDS")
    if not table_fields or len(table_fields) != len(shape_fields):
        raise QuakeCareError(
            "join_fields", "Choose as many key fields in the shapes as in the table of areas, at least one."
        )
    return {
        "on": dict(zip(table_fields, shape_fields)),
        "aliases": {str(name): str(alias) for name, alias in values.rows("SHAPES_ALIASES", width=2)},
        "ignore_words": values.items("SHAPES_IGNORE_WORDS"),
    }
