"""Processing parameters made from the study's declarations, and the study read back from them.

A parameter's id is its study key in capitals: ``earthquake.magnitude`` is ``EARTHQUAKE_MAGNITUDE``.
A study consists of *sections*, such as ``earthquake``, and a *setting* is one value in a section. A ``Spec`` declares
either: its kind, label, help and limits. A *definition* is Processing's object for a parameter.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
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
from ....core.study.layers import AMBULANCES_ONLY_HELP, Hospitals, Layer
from ....core.study.presets import RECOMMENDED, default_under
from ....core.study.response import Response
from ....core.study.schema import RescueTime, SiteChoices, Study
from ....core.study.spec import REQUIRED, AssumedChoice, Kind, Shape, Spec, declared, spec_of

# The sections that a study has at most one of, by their keys.
SECTIONS = {key: spec for key, spec, _ in declared(Study) if spec.section and spec.shape is Shape.ONE}
# The sections whose data is a layer of the project.
LAYERS = [key for key, spec in SECTIONS.items() if issubclass(spec.section, Layer) and key != "observed"]
# The parameters for files that the engine opens itself, each with the section that it fills.
FILES = {"SHAKING_GRID": "shaking", "VS30_GRID": "vs30", "HOMES_GRID": "homes", "OBSERVED": "observed"}
_CLOSURES = spec_of(Study, "closures")
# The parameters for lists of small sections, each with the list's declaration. A released table cannot gain a column,
# so the closures that are for ambulances only have a table of their own.
LISTS = {
    "CLOSURES": _CLOSURES,
    "EMERGENCY_ROUTES": replace(_CLOSURES, label="Emergency routes", help=AMBULANCES_ONLY_HELP),
    "SITES_ADDED": spec_of(SiteChoices, "added"),
    "SITES_CAPACITIES": spec_of(SiteChoices, "capacities"),
    "HOSPITALS_CHANGES": spec_of(Hospitals, "changes"),
    "RESPONSE_REINFORCEMENTS": spec_of(Response, "reinforcements"),
}
SHARE_UNIT = "0\u2060–\u20601"  # "0–1" with word joiners, so that a label never breaks inside it

# These keys get no parameter. QGIS has already opened and filtered a project layer, and the injured and their join have
# parameters of their own.
_NOT_PARAMETERS = {*(key for key, _, _ in declared(Layer)), "joins", "injured_fields", "version"}
_ADVANCED_LAYERS = ("zones", "study_area", "shaking", "barriers", "homes", "vs30")
_SOURCE_TYPES = {  # the layers of all other sections may have any geometry
    "roads": QgsProcessing.SourceType.TypeVectorLine,
    "areas": QgsProcessing.SourceType.TypeVector,  # which includes a table without geometry
    "zones": QgsProcessing.SourceType.TypeVectorPolygon,
    "study_area": QgsProcessing.SourceType.TypeVectorPolygon,
}
_FLAG_OF_TEXT = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_READ_AS = {Kind.NUMBER: "Double", Kind.INTEGER: "Int", Kind.FLAG: "Boolean"}  # all other kinds are read as "String"


@dataclass(frozen=True)
class Setting:
    """One value of a study, as it is declared."""

    section: str  # blank for a setting at the top of the study, such as its name
    key: str
    spec: Spec
    default: Any  # under the paper's preset; None if there is none to show

    @property
    def id(self) -> str:
        """The id of its Processing parameter, such as ``EARTHQUAKE_MAGNITUDE``."""
        return f"{self.section}_{self.key}".strip("_").upper()

    @property
    def label(self) -> str:
        """Its translated label, with its unit in brackets if it has one."""
        is_share_of_one = self.spec.unit == "share" and self.spec.high == 1
        unit = SHARE_UNIT if is_share_of_one else tr(self.spec.unit)
        return f"{tr(self.spec.label)} ({unit})" if unit else tr(self.spec.label)

    @property
    def full_label(self) -> str:
        """Its label after that of its section, such as "Earthquake: Magnitude"."""
        return f"{tr(SECTIONS[self.section].label)}: {self.label}" if self.section else self.label

    @property
    def follows_preset(self) -> bool:
        """Whether its default differs between the paper's preset and the recommended one."""
        return self.spec.recommended is not None

    def default_under(self, preset: str) -> Any:
        """The value that it has under this preset, if it is not set."""
        return _for_qt(default_under(preset, self.spec, self.default))


def _for_qt(value: Any) -> Any:
    """Turn a subclass of float, such as an assumed default, into a plain float, which Qt knows. Other values pass."""
    return float(value) if isinstance(value, float) else value


def _rescue_hours() -> Setting:
    """The setting for the hours to rescue everyone. Users give these, while a study stores their inverse, a rate."""
    key, spec, default = next(declared(RescueTime))
    return Setting(section="rescue", key=key, spec=spec, default=default)


RESCUE_HOURS = _rescue_hours()


def settings_of(section: str) -> Iterator[Setting]:
    """The settings of a section that have a parameter each. A blank ``section`` means the top of the study."""
    section_class = SECTIONS[section].section if section else Study
    for key, spec, default in declared(section_class):
        if key in _NOT_PARAMETERS or spec.kind is Kind.SECTION:
            continue
        # A damage ratio of 0 says that no beds are lost, which is not the same as giving none. So it shows no default.
        # Nor does a choice that a layer may supply.
        shows_default = default is not REQUIRED and key != "damage_ratio" and not isinstance(default, AssumedChoice)
        yield Setting(section=section, key=key, spec=spec, default=_for_qt(default) if shows_default else None)


def keys_of(section_class: type) -> list[str]:
    """The keys that a study, or a section of one, declares."""
    return [key for key, _, _ in declared(section_class)]


# From declarations to parameters.


def with_help(definition: Any, help_text: str, *, advanced: bool = False) -> Any:
    """Give a parameter's definition its help, put it among the advanced parameters if asked, and return it."""
    definition.setHelp(help_text)
    if advanced:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


def layer_parameter(section: str, *, optional: bool) -> Any:
    """The parameter for a section's layer, such as ``ROADS``."""
    spec = SECTIONS[section]
    source_type = _SOURCE_TYPES.get(section, QgsProcessing.SourceType.TypeVectorAnyGeometry)
    definition = QgsProcessingParameterFeatureSource(section.upper(), tr(spec.label), [source_type], optional=optional)
    return with_help(definition, tr(spec.help), advanced=section in _ADVANCED_LAYERS)


def setting_parameter(setting: Setting) -> Any:
    """The parameter for one setting.

    If its default depends on the preset, the parameter has no default, and its help names both values instead.
    """
    default = setting.default
    help_text = tr(setting.spec.help)
    if setting.follows_preset:
        both = tr("If it is not set: {paper} under the paper's preset, and {recommended} under the recommended one.")
        paper_default = "–" if default is None else default
        help_text += " " + both.format(paper=paper_default, recommended=setting.default_under(RECOMMENDED))
        default = None
    return with_help(_definition_of(setting, default), help_text, advanced=setting.spec.advanced)


def _definition_of(setting: Setting, default: Any) -> Any:
    """The type of Processing parameter that suits a setting's shape and kind, with this default and without help."""
    spec = setting.spec
    name = setting.id
    label = setting.full_label
    if spec.shape is Shape.TABLE:
        headers = [tr("Kind"), tr("Field")] if spec.kind is Kind.FIELD else [tr("Value"), tr("Meaning")]
        return QgsProcessingParameterMatrix(name, label, numberRows=1, headers=headers, optional=True)
    if spec.kind is Kind.FIELD:
        return QgsProcessingParameterField(
            name,
            label,
            defaultValue=default or None,
            parentLayerParameterName=setting.section.upper(),
            allowMultiple=spec.shape is Shape.LIST,
            optional=True,
        )
    if spec.shape is Shape.LIST:  # typed as one line, with semicolons
        default_text = "; ".join(str(item) for item in default)
        return QgsProcessingParameterString(name, label, defaultValue=default_text or None, optional=True)
    if spec.kind is Kind.FLAG:
        return QgsProcessingParameterBoolean(name, label, defaultValue=default)
    if spec.kind is Kind.TEXT:
        return QgsProcessingParameterString(name, label, defaultValue=default or None, optional=True)
    if spec.kind is Kind.CHOICE:
        return _choice_definition(setting, default)
    return _number_definition(setting, default)


def _choice_definition(setting: Setting, default: str | None) -> Any:
    """A parameter whose value is the text of one of the setting's choices. Without a default, it is optional."""
    definition = QgsProcessingParameterEnum(
        setting.id,
        setting.full_label,
        list(setting.spec.choices),
        defaultValue=default,
        optional=default is None,
        usesStaticStrings=True,
    )
    if setting.id == "PRESET":  # a script that omits it gets the paper's preset, but the dialog offers the better one
        definition.setGuiDefaultValueOverride(RECOMMENDED)
    return definition


def _number_definition(setting: Setting, default: float | None) -> Any:
    """A parameter for a number within the setting's limits. Without a default, it is optional."""
    spec = setting.spec
    number_types = QgsProcessingParameterNumber.Type
    definition = QgsProcessingParameterNumber(
        setting.id,
        setting.full_label,
        type=number_types.Integer if spec.kind is Kind.INTEGER else number_types.Double,
        defaultValue=default,
        optional=default is None,
        minValue=spec.low,
        maxValue=spec.high,
    )
    definition.setMetadata({"widget_wrapper": {"decimals": decimals(spec)}})
    return definition


def _columns_of(spec: Spec) -> list[tuple[str, Spec, Any]]:
    """The key, the declaration and the default of each column of one of the ``LISTS``."""
    return [column for column in declared(spec.section) if column[0] != "ambulances_only"]


def list_parameter(name: str, spec: Spec) -> Any:
    """The parameter for a list of small sections, such as the closures: a table with a column for each key."""
    headers = [tr(column.label) for _, column, _ in _columns_of(spec)]
    table = QgsProcessingParameterMatrix(name, tr(spec.label), numberRows=1, headers=headers, optional=True)
    return with_help(table, tr(spec.help), advanced=True)


def decimals(spec: Spec) -> int:
    """How many decimals the box for this number takes. A share gets more, because it can be very small."""
    if spec.kind is Kind.INTEGER or spec.unit == "people":  # or "50.000" could be typed, and would mean 50
        return 0
    return 6 if spec.unit == "share" else 3


# From the parameters' values back to a study.


def is_blank(value: Any) -> bool:
    """Whether a value is None, an empty text or list, or NULL. Some versions of Qt hand NULL over as a QVariant."""
    if value is None:
        return True
    if isinstance(value, (str, list)):
        return not value
    return hasattr(value, "isNull") and value.isNull()


@dataclass(frozen=True)
class Values:
    """The values that were given to one run of an algorithm, and ways to read them. A ``name`` is a parameter's id."""

    algorithm: Any
    parameters: Mapping[str, Any]
    context: Any

    def read(self, qgis_type: str, name: str) -> Any:
        """Read a parameter, or its default, through Processing. The type "Int" calls ``parameterAsInt``, and so on."""
        reader = getattr(self.algorithm, f"parameterAs{qgis_type}")
        return reader(self.parameters, name, self.context)

    def given(self, name: str) -> bool:
        """Whether the caller gave this parameter a value that is not blank. A default does not count."""
        return not is_blank(self.parameters.get(name))

    def path(self, name: str) -> Path:
        """The full path of a file or folder parameter that is given."""
        return Path(self.read("File", name)).absolute()

    def rows(self, name: str, *, width: int) -> list[Sequence[Any]]:
        """The rows of a table, which Processing holds as one flat list of cells.

        A blank cell becomes "", a short last row is filled up with those, and a row of nothing else is left out.
        """
        if not self.given(name):
            return []
        cells = ["" if is_blank(cell) else cell for cell in self.read("Matrix", name)]
        while len(cells) % width:
            cells.append("")
        rows = (cells[start : start + width] for start in range(0, len(cells), width))
        return [row for row in rows if any(cell != "" for cell in row)]

    def listed_sections(self, name: str) -> list[dict[str, Any]]:
        """Read one of the ``LISTS``. Each row becomes a section, with a key for each cell that is not blank."""
        spec = LISTS[name]
        columns = _columns_of(spec)
        sections = []
        for row in self.rows(name, width=len(columns)):
            section: dict[str, Any] = {}
            for (key, column, _default), cell in zip(columns, row):
                if cell != "":
                    section[key] = _cell_value(cell, column, tr(spec.label))
            sections.append(section)
        return sections

    def items(self, name: str) -> list[str]:
        """The items of a text that lists them with semicolons, trimmed and without empty ones."""
        items = (item.strip() for item in self.read("String", name).split(";"))
        return [item for item in items if item]

    def fields(self, name: str) -> list[str]:
        """The names that are chosen in a parameter for several fields."""
        if not self.given(name):
            return []
        qgis_type = "Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields"  # as older QGIS calls it
        return list(self.read(qgis_type, name))

    def section(self, section: str) -> dict[str, Any]:
        """The settings of a section that are given, by their keys, as a study file would hold them."""
        return {setting.key: self._value_of(setting) for setting in settings_of(section) if self.given(setting.id)}

    def changed(self, changes: Mapping[str, Any]) -> Values:
        """A copy in which some parameters have other values."""
        return Values(self.algorithm, {**self.parameters, **changes}, self.context)

    def _value_of(self, setting: Setting) -> Any:
        """Read a setting's parameter as a study holds it: a table as a dict, a list as a list, or else one value."""
        spec = setting.spec
        if spec.shape is Shape.TABLE:
            rows = self.rows(setting.id, width=2)
            if spec.keys:  # the keys are fixed, so a blank value only means that its key is not used
                rows = [(key, value) for key, value in rows if value != ""]
            return {str(key): str(value) for key, value in rows}
        if spec.shape is Shape.LIST:
            if spec.kind is Kind.FIELD:
                return self.fields(setting.id)
            if spec.kind is Kind.NUMBER:
                return [as_number(item, setting.label) for item in self.items(setting.id)]
            return self.items(setting.id)
        return self.read(_READ_AS.get(spec.kind, "String"), setting.id)


def _cell_value(cell: Any, column: Spec, label: str) -> Any:
    """Read a typed cell as its column's kind. A flag that is not understood stays text, for the parser to refuse."""
    if column.kind in (Kind.NUMBER, Kind.INTEGER):
        return as_number(cell, label)
    if column.kind is Kind.FLAG:
        return _FLAG_OF_TEXT.get(str(cell).lower(), str(cell))
    return str(cell)


def as_number(cell: Any, label: str) -> float:
    """Read a typed number, which may have a decimal comma. If it is none, the error names the input by ``label``."""
    try:
        return float(str(cell).replace(",", "."))
    except ValueError:
        raise QuakeCareError(
            "parameter_not_a_number", '{label}: "{text}" is not a number. Correct it.', label=label, text=cell
        ) from None
