"""Processing parameters made from the study's declarations, and the study read back from them.

A parameter's id is its study key in capitals: ``earthquake.magnitude`` is ``EARTHQUAKE_MAGNITUDE``.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMatrix,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ....core.common.i18n import tr
from ....core.common.messages import QuakeCareError
from ....core.study.layers import Layer
from ....core.study.presets import RECOMMENDED, default_under
from ....core.study.schema import RescueTime, SiteChoices, Study
from ....core.study.spec import REQUIRED, Kind, Shape, Spec, declared

SECTIONS = {key: spec for key, spec, _ in declared(Study) if spec.section and spec.shape is Shape.ONE}
LAYERS = [key for key, spec in SECTIONS.items() if issubclass(spec.section, Layer) and key != "observed"]
FILES = {"SHAKING_GRID": "shaking", "VS30_GRID": "vs30", "OBSERVED": "observed"}  # which the engine opens itself
LISTS = {
    "CLOSURES": next(spec for key, spec, _ in declared(Study) if key == "closures"),
    "SITES_ADDED": next(spec for key, spec, _ in declared(SiteChoices) if key == "added"),
}
# QGIS has already opened and filtered a project layer, and the injured have parameters of their own.
_NOT_PARAMETERS = {*(key for key, _, _ in declared(Layer)), "joins", "injured_fields", "version"}
SHARE_UNIT = "0\u2060–\u20601"  # joined, so that a label never breaks inside it
_TYPES = QgsProcessing.SourceType
_GEOMETRY = {
    "roads": _TYPES.TypeVectorLine,
    "areas": _TYPES.TypeVector,
    "zones": _TYPES.TypeVectorPolygon,
    "study_area": _TYPES.TypeVectorPolygon,
}


@dataclass(frozen=True)
class Setting:
    """One value of a study; ``section`` is empty for those at its top."""

    section: str
    key: str
    spec: Spec
    default: Any

    @property
    def id(self) -> str:
        return f"{self.section}_{self.key}".strip("_").upper()

    @property
    def label(self) -> str:
        unit = SHARE_UNIT if self.spec.unit == "share" and self.spec.high == 1 else tr(self.spec.unit)
        return tr(self.spec.label) + (f" ({unit})" if unit else "")

    @property
    def follows_preset(self) -> bool:
        return self.spec.recommended is not None

    def default_under(self, preset: str) -> Any:
        default = default_under(preset, self.spec, self.default)
        return float(default) if isinstance(default, float) else default

    @property
    def full_label(self) -> str:
        return f"{tr(SECTIONS[self.section].label)}: {self.label}" if self.section else self.label


RESCUE_HOURS = Setting("rescue", *next(iter(declared(RescueTime))))


def settings_of(section: str) -> Iterator[Setting]:
    for key, spec, default in declared(SECTIONS[section].section if section else Study):
        if key not in _NOT_PARAMETERS and spec.kind is not Kind.SECTION:
            # No beds lost is not the same as none given, so that one has no default to show.
            plain = float(default) if isinstance(default, float) else default  # Qt knows no kinds of float
            yield Setting(section, key, spec, None if default is REQUIRED or key == "damage_ratio" else plain)


def described(definition: Any, help_text: str, advanced: bool = False) -> Any:
    definition.setHelp(help_text)
    if advanced:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


def layer_parameter(section: str, optional: bool) -> Any:
    spec, geometry = SECTIONS[section], _GEOMETRY.get(section, _TYPES.TypeVectorAnyGeometry)
    definition = QgsProcessingParameterFeatureSource(section.upper(), tr(spec.label), [geometry], optional=optional)
    return described(
        definition, tr(spec.help), advanced=section in ("zones", "study_area", "shaking", "barriers", "homes", "vs30")
    )


def setting_parameter(setting: Setting) -> Any:
    spec, default, label, help_text = setting.spec, setting.default, setting.full_label, tr(setting.spec.help)
    if setting.follows_preset:
        both = tr("If it is not set: {paper} under the paper's preset, and {recommended} under the recommended one.")
        help_text += " " + both.format(
            paper="–" if default is None else default, recommended=setting.default_under(RECOMMENDED)
        )
        default = None
    if spec.shape is Shape.TABLE:
        definition = QgsProcessingParameterMatrix(
            setting.id,
            label,
            1,
            headers=[tr("Kind"), tr("Field")] if spec.kind is Kind.FIELD else [tr("Value"), tr("Meaning")],
            optional=True,
        )
    elif spec.kind is Kind.FIELD:
        definition = QgsProcessingParameterField(
            setting.id,
            label,
            default or None,
            setting.section.upper(),
            allowMultiple=spec.shape is Shape.LIST,
            optional=True,
        )
    elif spec.shape is Shape.LIST:
        definition = QgsProcessingParameterString(
            setting.id, label, "; ".join(map(str, default)) or None, optional=True
        )
    elif spec.kind is Kind.FLAG:
        definition = QgsProcessingParameterBoolean(setting.id, label, default)
    elif spec.kind is Kind.CHOICE:
        definition = QgsProcessingParameterEnum(
            setting.id,
            label,
            list(spec.choices),
            defaultValue=default,
            optional=default is None,
            usesStaticStrings=True,
        )
        if setting.id == "PRESET":  # a call without it keeps its meaning, but the dialog begins with the better one
            definition.setGuiDefaultValueOverride(RECOMMENDED)
    elif spec.kind is Kind.TEXT:
        definition = QgsProcessingParameterString(setting.id, label, default or None, optional=True)
    else:
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if spec.kind is Kind.INTEGER else kinds.Double
        definition = QgsProcessingParameterNumber(
            setting.id, label, kind, default, default is None, spec.low, spec.high
        )
        definition.setMetadata({"widget_wrapper": {"decimals": decimals(spec)}})
    return described(definition, help_text, spec.advanced)


def keys_of(cls: type) -> list[str]:
    return [key for key, _, _ in declared(cls)]


def list_parameter(name: str, spec: Spec) -> Any:
    """A list of small sections, as a table with a column for each key."""
    headers = [tr(column.label) for _, column, _ in declared(spec.section)]
    return described(
        QgsProcessingParameterMatrix(name, tr(spec.label), 1, headers=headers, optional=True), tr(spec.help), True
    )


def decimals(spec: Spec) -> int:
    return 0 if spec.kind is Kind.INTEGER else 6 if spec.unit == "share" else 3


def is_blank(value: Any) -> bool:
    """NULL reaches Python as None or as a QVariant, depending on the Qt version."""
    return (
        value is None or (isinstance(value, (str, list)) and not value) or (hasattr(value, "isNull") and value.isNull())
    )


@dataclass(frozen=True)
class Values:
    """The values given to one run of an algorithm."""

    algorithm: Any
    parameters: Mapping[str, Any]
    context: Any

    def read(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def given(self, name: str) -> bool:
        return not is_blank(self.parameters.get(name))

    def rows(self, name: str, width: int) -> list[Sequence[Any]]:
        cells = ["" if is_blank(cell) else cell for cell in self.read("Matrix", name)] if self.given(name) else []
        cells += [""] * (-len(cells) % width)
        rows = (cells[start : start + width] for start in range(0, len(cells), width))
        return [row for row in rows if any(cell != "" for cell in row)]

    def sections(self, name: str, spec: Spec) -> list[dict[str, Any]]:
        """The rows of a :func:`list_parameter`."""
        columns = list(declared(spec.section))
        return [
            {
                key: as_number(cell, tr(spec.label)) if column.kind is Kind.NUMBER else str(cell)
                for (key, column, _), cell in zip(columns, row)
                if cell != ""
            }
            for row in self.rows(name, len(columns))
        ]

    def words(self, name: str) -> list[str]:
        return [word.strip() for word in self.read("String", name).split(";") if word.strip()]

    def fields(self, name: str) -> list[str]:
        return (
            list(self.read("Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields", name))
            if self.given(name)
            else []
        )

    def section(self, section: str) -> dict[str, Any]:
        return {setting.key: self._setting(setting) for setting in settings_of(section) if self.given(setting.id)}

    def changed(self, changes: Mapping[str, Any]) -> Values:
        return Values(self.algorithm, {**self.parameters, **changes}, self.context)

    def _setting(self, setting: Setting) -> Any:
        spec, name = setting.spec, setting.id
        if spec.shape is Shape.TABLE:
            return {str(key): str(value) for key, value in self.rows(name, 2) if value != "" or not spec.keys}
        if spec.shape is Shape.LIST and spec.kind is Kind.FIELD:
            return self.fields(name)
        if spec.shape is Shape.LIST:
            return [as_number(word, setting.label) if spec.kind is Kind.NUMBER else word for word in self.words(name)]
        return self.read(
            {Kind.NUMBER: "Double", Kind.INTEGER: "Int", Kind.FLAG: "Boolean"}.get(spec.kind, "String"), name
        )


def as_number(cell: Any, label: str) -> float:
    try:
        return float(str(cell).replace(",", "."))
    except ValueError:
        raise QuakeCareError(
            "parameter_not_a_number", '{label}: "{text}" is not a number. Correct it.', label=label, text=cell
        ) from None
