"""The dock's study, kept in the project: Processing parameters by their ids, clicks, and scenarios."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.common.messages import Message, QuakeCareError
from ...core.common.versions import PROJECT_VERSION
from ...core.study.file import SCENARIO_SECTIONS
from ...core.study.parse import to_plain
from ...core.study.presets import RECOMMENDED, class_without_defaults
from ...core.study.schema import DEFAULT_CLASSES
from ...core.study.spec import Kind
from ..algorithms.analyses import USUAL_VALUES
from ..algorithms.study.injured import CLASS_KEYS, COST_KEYS
from ..algorithms.study.parameters import LAYERS, SECTIONS, settings_of
from ..algorithms.study.project_study import SCENARIO_COLUMNS, SHAKING_SOURCES
from . import guesses
from .candidates import Candidates, read_candidates
from .choices import Choices, Site

DEGREES = QgsCoordinateReferenceSystem("EPSG:4326")
SETTINGS = {setting.id: setting for section in ("", *SECTIONS) for setting in settings_of(section)}
LAYER_IDS = (*(section.upper() for section in LAYERS), "SHAPES")
POPULATION_IDS, RATE_IDS = (
    ("AREAS_POPULATION_FIELD", "AREAS_POPULATION"),
    ("AREAS_INJURY_RATE", "AREAS_INJURY_RATE_FIELD"),
)
_BUILDING_IDS = ("AREAS_STOCK", *(f"AREAS_{key}_FIELDS" for key in ("AGE", "HEIGHT", "TYPE", "DAMAGE")), "OBSERVED")
_DEFAULTS = {
    **{name: setting.default for name, setting in SETTINGS.items() if isinstance(setting.default, (int, float, str))},
    **{
        name: "; ".join(map(str, setting.default))
        for name, setting in SETTINGS.items()
        if isinstance(setting.default, tuple)
    },
    **{name: None for name, setting in SETTINGS.items() if setting.follows_preset},
    "PRESET": RECOMMENDED,
    "classes": [{**class_without_defaults("paper", injury), "field": ""} for injury in to_plain(DEFAULT_CLASSES)],
    "injured_from": "counts",
    "shaking_from": "FAULTS",
    "scenarios": [],
    "SHARED": True,
    "KEY": "sites.max_open",
    "VALUES": USUAL_VALUES,
    "sweep_up_to": 10,
}


def only_set(values: Mapping[str, Any], preset: str) -> dict[str, Any]:
    """A value that the preset would supply anyway counts as not set, and so follows a change of preset."""
    kept = dict(values)
    for name in kept.keys() & SETTINGS.keys():
        if SETTINGS[name].follows_preset and kept[name] == SETTINGS[name].default_under(preset):
            kept[name] = None
    if preset != RECOMMENDED and kept.get("HOSPITALS_DAMAGE_RATIO") == 0:
        kept["HOSPITALS_DAMAGE_RATIO"] = None
    if "classes" in kept:
        kept["classes"] = [class_without_defaults(preset, injury) for injury in kept["classes"]]
    return kept


class State(QObject):
    """Values with ids in capitals go to the algorithms as they are; the others are the dock's own."""

    changed = pyqtSignal()
    sites_changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.project = QgsProject.instance()
        self.fault: Message | None = None
        self._values: dict[str, Any] = {}
        self._history, self._position = [Choices()], 0
        self._candidates: Candidates | None = None
        self._watched: Any = None
        self.project.readProject.connect(self.load)
        self.project.cleared.connect(self.load)
        self.project.layersRemoved.connect(self._on_removed)
        self.load()

    def __getitem__(self, name: str) -> Any:
        value = self._values.get(name, _DEFAULTS.get(name))
        if value is None and name in SETTINGS and SETTINGS[name].follows_preset:
            return SETTINGS[name].default_under(self["PRESET"])
        return value

    def layer(self, name: str) -> Any:
        layer = self.project.mapLayer(self[name] or "")
        return layer if isinstance(layer, QgsVectorLayer) else None

    def set(self, **values: Any) -> None:
        plain = {name: value for name, value in values.items() if name != "classes"}  # their table sees to its own
        self._values.update(values | only_set(plain, values.get("PRESET", self["PRESET"])))
        self._save()
        if any(name.startswith(("CANDIDATES", "STUDY_AREA")) or name in ("ROADS", "AREAS") for name in values):
            self._reread_sites()
        else:
            self.changed.emit()

    def set_layer(self, name: str, layer: Any) -> None:
        """The old layer's fields mean nothing for the new one, so they are guessed afresh."""
        values: dict[str, Any] = {
            key: None
            for key, setting in SETTINGS.items()
            if setting.section == name.lower() and setting.spec.kind is Kind.FIELD
        }
        values |= {key: guesses.guess_field(layer, guesses.FIELDS[key]) for key in values if key in guesses.FIELDS}
        if name == "AREAS":
            values["classes"] = [
                {**injury, "field": guesses.guess_injured(layer, injury["name"])} for injury in self["classes"]
            ]
        self.set(**{name: layer.id() if layer else None}, **values)

    def guess_layers(self) -> None:
        """Only for roles that the user has never touched."""
        for role in guesses.LAYERS:
            if role not in self._values and (layer := guesses.guess_layer(self.project.mapLayers().values(), role)):
                self.set_layer(role, layer)

    def replace_all(self, values: Mapping[str, Any]) -> None:
        self._values, self._history, self._position, self.fault = dict(values), [Choices()], 0, None
        self._save()
        self._reread_sites()

    # Clicks, with undo.

    @property
    def choices(self) -> Choices:
        return self._history[self._position]

    def choose(self, choices: Choices) -> None:
        if choices != self.choices:
            self._history[self._position + 1 :] = [choices]
            self.step(1)

    def can_step(self, steps: int) -> bool:
        return 0 <= self._position + steps < len(self._history)

    def step(self, steps: int) -> None:
        """Undo with -1, and redo with 1."""
        if self.can_step(steps):
            self._position += steps
            self._save()
            self.sites_changed.emit()

    def change_sites(self, ids: Iterable[str], **changes: Any) -> None:
        self.choose(self.choices.changing(self.features(), ids, **changes))

    def sites(self) -> list[Site]:
        """Those in play, and any others that carry a mark, so that it can be taken off."""
        outside = self.candidates.outside
        return [
            site
            for site in self.choices.applied(self.features())[0]
            if site.id not in outside or site.given or site.state == "must_open"
        ]

    def features(self) -> list[Site]:
        return self.candidates.features

    @property
    def candidates(self) -> Candidates:
        if self._candidates is None:
            self._candidates = read_candidates(self.layer, self.__getitem__, self.project)
        return self._candidates

    # What the algorithms get.

    @property
    def knows_buildings(self) -> bool:
        """A table of fields counts once one of its second cells is filled."""
        return any(any(self[name][1::2]) if isinstance(self[name], list) else self[name] for name in _BUILDING_IDS)

    def applies(self, name: str) -> bool:
        """Whether a setting has any effect under the models that are chosen."""
        mapped = str(self["shaking_from"]).startswith("SHAKING")
        if name in ("EARTHQUAKE_GAMMA", "EARTHQUAKE_FIT_GAMMA"):
            return not mapped and self["EARTHQUAKE_GROUND_MOTION"] == "paper"
        if name in ("EARTHQUAKE_VS30", "EARTHQUAKE_MECHANISM"):
            return not mapped and self["EARTHQUAKE_GROUND_MOTION"] != "paper"
        if name in ("EARTHQUAKE_BRIDGE_CLASS", "ROADS_BRIDGE_CLASS_FIELD", "ROUTES_BLOCKED_PENALTY_MIN"):
            return bool(self["EARTHQUAKE_ROAD_DAMAGE"] != "paper")
        return {
            "EARTHQUAKE_GROUND_MOTION": not mapped,
            "TRAFFIC_VEHICLE_SPACING_M": self["TRAFFIC_CAPACITY_RULE"] == "spacing",
            "SOLVER_ACCELERATIONS": self["SOLVER_METHOD"] in ("classic", "two-phase"),
        }.get(name, True)

    def uses(self, name: str) -> bool:
        """Whether a population or a rate counts, given where the injured come from. A field beats a single number."""
        if name in RATE_IDS:
            wanted = self["injured_from"] == "population"
        else:
            wanted = self["injured_from"] != "counts" or self.knows_buildings
        return bool(
            wanted
            and (
                self.layer("AREAS") if name.endswith("_FIELD") else not (self.layer("AREAS") and self[f"{name}_FIELD"])
            )
        )

    def parameters(self, with_sites: bool = True) -> dict[str, Any]:
        if self.fault:
            raise QuakeCareError.saying(self.fault)
        values = {name: value for name, value in {**_DEFAULTS, **self._values}.items() if name.isupper()}
        values |= {name: None for name in LAYER_IDS if not self.layer(name)}
        values |= {name: None for name in SHAKING_SOURCES if name != self["shaking_from"]}
        counted = self["injured_from"] == "counts"
        values |= {name: None for name in (*POPULATION_IDS, *RATE_IDS) if not self.uses(name)}
        rows = [injury if counted else {**injury, "field": ""} for injury in self["classes"]]
        values["CLASSES"] = [injury.get(key, "") for injury in rows for key in CLASS_KEYS]
        values["CLASS_COSTS"] = [injury.get(key, "") for injury in rows for key in COST_KEYS]
        values["CLOSURES"] = self.choices.closure_cells()
        values["SCENARIOS"] = [
            cell for row in self["scenarios"] for cell in self._scenario_cells(row, values["CLASSES"])
        ]
        return values | (self.choices.site_parameters(self.features()) if with_sites else {})

    def earthquake(self) -> dict[str, Any]:
        """What a scenario remembers: the Earthquake page, and who is injured."""
        values = self.parameters(with_sites=False)
        sections = SCENARIO_SECTIONS - {"areas", "hospitals", "traffic"}
        names = [name for name, setting in SETTINGS.items() if setting.section in sections]
        names += [
            *SHAKING_SOURCES,
            *POPULATION_IDS,
            *RATE_IDS,
            "VS30",
            "VS30_GRID",
            "OBSERVED",
            "ZONES",
            "BARRIERS",
            "CLOSURES",
            "CLASSES",
            "AREAS_INJURED_FACTOR",
            "TRAFFIC_BACKGROUND_SHARE",
        ]
        return {name: values.get(name) for name in names}

    @staticmethod
    def _scenario_cells(scenario: Mapping[str, Any], classes: list[Any]) -> list[Any]:
        """A scenario keeps its own fields of injured, but follows the study's windows and costs."""
        changes, width = dict(scenario["changes"]), len(CLASS_KEYS)
        if own := changes.get("CLASSES"):
            fields, changes["CLASSES"] = dict(zip(own[::width], own[1::width])), list(classes)
            changes["CLASSES"][1::width] = [fields.get(*pair) for pair in zip(classes[::width], classes[1::width])]
        numbers = [changes.pop(name) for name in SCENARIO_COLUMNS]  # as typed, so the algorithm checks them
        return [scenario["name"], scenario["weight"], *numbers, json.dumps(changes)]

    # The project.

    def load(self, *_: object) -> None:
        self._values, self._history, self._position, self.fault = {}, [Choices()], 0, None
        try:
            if text := self.project.readEntry("quakecare", "study")[0]:
                data = json.loads(text)
                if data["version"] > PROJECT_VERSION:
                    self.fault = Message(
                        "newer_project", "This project's study comes from a newer QuakeCare. Update the plugin."
                    )
                else:
                    self._values, self._history = (
                        {**data["values"], "live": False},
                        [Choices.from_plain(data["choices"])],
                    )
                    if data["version"] == 1:  # which had no presets, and stored the defaults as if they were set
                        self._values = only_set(self._values | {"PRESET": "paper", "classes": self["classes"]}, "paper")
        except (ValueError, KeyError, TypeError):
            self.fault = Message(
                "damaged_project", "This project's study is damaged. Import a study, or start a new project."
            )
        self._reread_sites()

    def _save(self) -> None:
        if not self.fault:  # what cannot be read must not be overwritten
            data = {
                "version": PROJECT_VERSION,
                "values": {"PRESET": self["PRESET"], **self._values},
                "choices": to_plain(self.choices),
            }
            self.project.writeEntry("quakecare", "study", json.dumps(data))

    def _reread_sites(self, *_: object) -> None:
        layer = self.layer("CANDIDATES")
        if layer is not self._watched:
            self._watch(layer)
        self._candidates = None
        self.changed.emit()
        self.sites_changed.emit()

    def _on_removed(self, ids: list[str]) -> None:
        if any(self[name] in ids for name in LAYER_IDS):
            self._reread_sites()

    def _watch(self, layer: Any) -> None:
        for name in ("dataChanged", "layerModified", "subsetStringChanged", "crsChanged", "editingStopped"):
            with suppress(RuntimeError, TypeError, AttributeError):  # there was none, or it is deleted
                getattr(self._watched, name).disconnect(self._reread_sites)
            if layer:
                getattr(layer, name).connect(self._reread_sites)
        self._watched = layer

    def close(self) -> None:
        self._watch(None)
        self.project.readProject.disconnect(self.load)
        self.project.cleared.disconnect(self.load)
        self.project.layersRemoved.disconnect(self._on_removed)
