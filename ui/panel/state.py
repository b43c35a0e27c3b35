"""The panel's study, kept in the project: Processing parameters by their ids, clicks, and scenarios.

A *role* is the id of a parameter that holds a layer, such as ``ROADS``. The *choices* are the analyst's clicks on sites
and roads. A scenario is a name, a weight and its *changes*: the parameters that it has in place of the study's.
Processing takes a table as one flat list of *cells*, row after row.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Callable

from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...core.common.messages import Message, QuakeCareError
from ...core.study.file import SCENARIO_SECTIONS
from ...core.study.presets import RECOMMENDED
from ...core.study.spec import Kind
from ..algorithms.analyses import USUAL_VALUES
from ..algorithms.study.injured import CLASS_KEYS, COST_KEYS, NEED_KEYS
from ..algorithms.study.project_study import SCENARIO_COLUMNS, SHAKING_SOURCES
from ..project.sources import with_paths
from . import guesses
from .candidates import CandidateFeatures, read_candidates
from .choices import Choices, HospitalMark, Site
from .countries import country_of
from .hospitals import Hospital, read_hospitals
from .missing import LAYER_IDS, Missing, missing_inputs
from .stored_study import SETTINGS, USUAL_CLASSES, StoredStudy, entry_of, only_set, read_study, write_study

DEGREES = QgsCoordinateReferenceSystem("EPSG:4326")
EDIT_SIGNALS = ("dataChanged", "layerModified", "subsetStringChanged", "crsChanged", "editingStopped")
POPULATION_IDS = ("AREAS_POPULATION_FIELD", "AREAS_POPULATION")
RATE_IDS = ("AREAS_INJURY_RATE", "AREAS_INJURY_RATE_FIELD")
_BUILDING_IDS = ("AREAS_STOCK", *(f"AREAS_{key}_FIELDS" for key in ("AGE", "HEIGHT", "TYPE", "DAMAGE")), "OBSERVED")
DEFAULTS = {
    **{name: setting.default for name, setting in SETTINGS.items() if isinstance(setting.default, (int, float, str))},
    # A list is edited as one line of text.
    **{
        name: "; ".join(map(str, setting.default))
        for name, setting in SETTINGS.items()
        if isinstance(setting.default, tuple)
    },
    # These have no fixed default, because the preset supplies it.
    **{name: None for name, setting in SETTINGS.items() if setting.follows_preset},
    "PRESET": RECOMMENDED,
    "classes": USUAL_CLASSES,
    "injured_from": "counts",  # or "population", or "buildings"
    "shaking_from": "FAULTS",  # one of SHAKING_SOURCES
    "scenarios": [],
    "sweeps": [],  # the name and the path of each, newest first
    "SHARED": True,
    "KEY": "sites.max_open",
    "VALUES": USUAL_VALUES,
    "sweep_up_to": 10,
}


class State(QObject):
    """The study of the open project. Values with ids in capitals go to the algorithms; the others are the dock's own.

    Only a user's own action writes the study into the project: through ``set``, ``choose``, ``step``, ``replace_all``
    or ``save``. Guesses, and all that happens to the layers, never do.
    """

    changed = pyqtSignal()  # a value, or the content of one of the study's layers
    sites_changed = pyqtSignal()  # the candidates, or the choices
    loaded = pyqtSignal()  # a project has been opened, or closed
    layer_repaired = pyqtSignal()  # any layer of the project has a new source

    def __init__(self, parent: QObject | None) -> None:
        super().__init__(parent)
        self.project = QgsProject.instance()
        self.fault: Message | None = None  # why the project's study cannot be read; nothing to do with geology
        self._values: dict[str, Any] = {}
        self._history = [Choices()]  # for undo and redo, oldest first
        self._position = 0  # of the present choices in the history
        self._stored = StoredStudy()  # as the project holds it, and so without guesses
        self._entry = ""  # the project's text for it
        self._candidates: CandidateFeatures | None = None
        self._hospitals: list[Hospital] | None = None
        self._watched: list[tuple[Any, Callable[..., None]]] = []  # layers, each with the slot for its edits
        # QGIS announces a change of joins while it is still rebuilding the layer, which must not be read yet.
        self._reread_soon = QTimer(self, singleShot=True, interval=0, timeout=self._reread_sites)
        self._project_signals = (
            (self.project.readProject, self.load),
            (self.project.cleared, self.load),
            (self.project.writeProject, self.follow_project_file),
            (self.project.layersAdded, self._on_added),
            (self.project.layersRemoved, self._on_removed),
        )
        for signal, slot in self._project_signals:
            signal.connect(slot)
        self._on_added(list(self.project.mapLayers().values()))
        self.load()

    def __getitem__(self, name: str) -> Any:
        """A value of the study, or its default if it is not set."""
        value = self._values.get(name, DEFAULTS.get(name))
        if value is None and name in SETTINGS and SETTINGS[name].follows_preset:
            return SETTINGS[name].default_under(self["PRESET"])
        return value

    @property
    def values(self) -> dict[str, Any]:
        """A copy of the values that are set or guessed, without the defaults."""
        return dict(self._values)

    def layer(self, name: str) -> Any:
        """The layer of a role. None if there is none, or if it is unavailable."""
        layer = self.project.mapLayer(self[name] or "")
        return layer if isinstance(layer, QgsVectorLayer) and layer.isValid() else None

    def layer_ids(self) -> list[str]:
        """The ids of all the layers that the study or its scenarios name."""
        studies = [self._values, *(scenario["changes"] for scenario in self["scenarios"])]
        return [study[name] for study in studies for name in LAYER_IDS if study.get(name)]

    def set(self, **values: Any) -> None:
        """Change some values at the user's wish, store the study, and tell the pages."""
        self._update(values)
        self.save()
        self._announce(values)

    def set_layer(self, name: str, layer: Any) -> None:
        """Give a role a layer, or None, and guess its fields."""
        self.set(**self._values_for_layer(name, layer))

    def credits_with(self, credit: str) -> str:
        """The study's credits with this one at their end, and only there."""
        return f"{self['CREDITS'].replace(credit, '').strip()} {credit}".strip()

    def set_earthquake(self, keys: Mapping[str, Any], *, credit: str = "", **values: Any) -> None:
        """Give the study another earthquake, by its ``keys`` in a study file and any further ``values``.

        One that comes from a publisher has a ``credit``. What an earlier such earthquake set is taken back.
        """
        changes: dict[str, Any] = {"shaking_from": "EARTHQUAKE_RUPTURE_WKT", "quake_credit": credit}
        credits = self["CREDITS"]
        if earlier_credit := self["quake_credit"]:
            changes |= dict.fromkeys(("EARTHQUAKE_KIND", "EARTHQUAKE_DEPTH_KM", "EARTHQUAKE_MECHANISM"))
            credits = credits.replace(earlier_credit, "").strip()
        changes |= {f"EARTHQUAKE_{key.upper()}": value for key, value in keys.items()}
        self.set(**(changes | values), CREDITS=f"{credits} {credit}".strip())

    def guess_layers(self) -> None:
        """Fill the roles that the user has never touched. The guesses are stored with the user's next action."""
        if self.is_loading:
            return
        for role in guesses.LAYERS:
            if role in self._values:
                continue
            if layer := guesses.guess_layer(self.project.mapLayers().values(), role):
                guessed = self._values_for_layer(role, layer)
                self._update(guessed)
                self._announce(guessed)

    def _values_for_layer(self, name: str, layer: Any) -> dict[str, Any]:
        """The values that give a role this layer.

        Its fields are guessed afresh. But a layer that takes the place of a missing one is most likely the same data,
        so it keeps the fields that it has too.
        """
        replaces_missing = self[name] and not self.layer(name)

        def still_there(chosen: Any) -> bool:
            """``chosen`` is one field, or the cells of a table whose rows are a key and a field."""
            fields = chosen[1::2] if isinstance(chosen, list) else [chosen]
            return bool(replaces_missing and layer and chosen) and set(fields) <= set(layer.fields().names())

        values: dict[str, Any] = {name: layer.id() if layer else None}
        for key, setting in SETTINGS.items():
            if setting.section == name.lower() and setting.spec.kind is Kind.FIELD and not still_there(self[key]):
                values[key] = guesses.guess_field(layer, guesses.FIELDS.get(key, ()))
        if name == "AREAS":
            values["classes"] = [
                injury
                if still_there(injury["field"])
                else {**injury, "field": guesses.guess_injured(layer, injury["name"])}
                for injury in self["classes"]
            ]
        if replaces_missing and self["scenarios"]:
            values["scenarios"] = [
                {**scenario, "changes": {**scenario["changes"], name: values[name]}}
                if scenario["changes"].get(name) == self[name]
                else scenario
                for scenario in self["scenarios"]
            ]
        return values

    def _update(self, values: dict[str, Any]) -> None:
        """Take in some values, without storing or announcing them. One that the preset supplies becomes None."""
        preset = values.get("PRESET", self["PRESET"])
        # The table of classes drops the preset's defaults by itself.
        all_but_classes = {name: value for name, value in values.items() if name != "classes"}
        self._values.update(values | only_set(all_but_classes, preset))

    def _announce(self, names: Iterable[str]) -> None:
        """Signal that these values have changed. The sites are read again if they may depend on one."""
        if any(name.startswith(("CANDIDATES", "HOSPITALS", "STUDY_AREA")) or name in LAYER_IDS for name in names):
            self._reread_sites()
        else:
            self.changed.emit()

    def snapshot(self) -> StoredStudy:
        """The study as it is now, guesses included, to store or to bring back later."""
        return StoredStudy({"PRESET": self["PRESET"], **self._values}, self.choices)

    def replace_all(self, study: StoredStudy) -> None:
        """Put another study in this one's place, even if this one cannot be read."""
        self.fault = None
        self._take(study)
        self.save()
        self._reread_sites()

    def _take(self, study: StoredStudy) -> None:
        """Hold this study in memory, with nothing to undo."""
        self._values = dict(study.values)
        self._history = [study.choices]
        self._position = 0

    # Clicks, with undo.

    @property
    def choices(self) -> Choices:
        """The analyst's clicks as they stand now."""
        return self._history[self._position]

    def choose(self, choices: Choices) -> None:
        """Make these the present choices, as one step that can be undone. Whatever could be redone is dropped."""
        if choices != self.choices:
            self._history[self._position + 1 :] = [choices]
            self.step(1)

    def can_step(self, steps: int) -> bool:
        """Whether there is something to undo, for -1, or to redo, for 1."""
        return 0 <= self._position + steps < len(self._history)

    def step(self, steps: int) -> None:
        """Undo with -1, and redo with 1."""
        if self.can_step(steps):
            self._position += steps
            self.save()
            self.sites_changed.emit()

    def change_sites(self, ids: Iterable[str], **changes: Any) -> None:
        """Give the sites with these ids new values, such as a ``state``, as one step that can be undone."""
        self.choose(self.choices.changing(self.features(), ids, **changes))

    def sites(self) -> list[Site]:
        """The sites to list and draw, with their states.

        One that takes no part is left out, unless it must open or is given: the user must be able to take that back.
        """
        outside = self.candidates.outside
        sites, _lost_marks = self.choices.applied(self.features())
        return [site for site in sites if site.id not in outside or site.given or site.state == "must_open"]

    def features(self) -> list[Site]:
        """All the sites in the layer of candidates, without the analyst's choices."""
        return self.candidates.features

    @property
    def candidates(self) -> CandidateFeatures:
        """The layer of candidates as the engine will see it. It is read when first needed after a change."""
        if self._candidates is None:
            self._candidates = read_candidates(self.layer, self.__getitem__, self.project)
        return self._candidates

    @property
    def hospitals(self) -> list[Hospital]:
        """The features of the layer of hospitals, without the analyst's choices."""
        if self._hospitals is None:
            self._hospitals = read_hospitals(self.layer("HOSPITALS"), self.__getitem__, self.project)
        return self._hospitals

    def change_hospital(self, hospital_id: str, **changes: Any) -> None:
        """Put a hospital in or out of service, or correct its figures, as one step that can be undone."""
        self.choose(self.choices.changing_hospital(self.hospitals, hospital_id, **changes))

    def hospitals_with_marks(self) -> list[tuple[Hospital, HospitalMark]]:
        return list(zip(self.hospitals, self.choices.hospital_marks(self.hospitals)))

    def toggle_hospital(self, hospital: Hospital, mark: HospitalMark) -> None:
        """Put a hospital out of service, or back into it. Back to what its layer says, it is as if never touched."""
        in_service = not hospital.is_in_service(mark)
        self.change_hospital(hospital.id, in_service=None if in_service == hospital.takes_casualties else in_service)

    # What the algorithms get.

    @property
    def knows_buildings(self) -> bool:
        """Whether the study says anything about the buildings. A table of fields counts once one is chosen."""
        for name in _BUILDING_IDS:
            value = self[name]
            is_filled = any(value[1::2]) if isinstance(value, list) else value
            if is_filled:
                return True
        return False

    @property
    def uses_country(self) -> bool:
        """Whether the country matters, because the blend estimates the injured."""
        return bool(self["injured_from"] == "buildings" and self["AREAS_CASUALTY_MODEL"] == "blend")

    @property
    def country(self) -> str | None:
        """The country that the user has set, or else the one in which the study's layers lie."""
        return self["AREAS_COUNTRY"] or country_of(self.layer("ROADS") or self.layer("AREAS"), self.project)

    @property
    def shaking_is_mapped(self) -> bool:
        """Whether the shaking is taken from a raster or a layer, and not worked out from a magnitude."""
        return str(self["shaking_from"]).startswith("SHAKING")

    def applies(self, name: str) -> bool:
        """Whether a setting has any effect under the models that are chosen."""
        mapped = self.shaking_is_mapped
        if name in ("EARTHQUAKE_GAMMA", "EARTHQUAKE_FIT_GAMMA"):
            return not mapped and self["EARTHQUAKE_GROUND_MOTION"] == "paper"
        if name in ("EARTHQUAKE_VS30", "EARTHQUAKE_MECHANISM", "EARTHQUAKE_KIND"):
            return not mapped and self["EARTHQUAKE_GROUND_MOTION"] != "paper"
        if name == "EARTHQUAKE_DEPTH_KM":
            return self.applies("EARTHQUAKE_KIND") and self["EARTHQUAKE_KIND"] != "crustal"
        if name in ("EARTHQUAKE_BRIDGE_CLASS", "ROADS_BRIDGE_CLASS_FIELD", "ROUTES_BLOCKED_PENALTY_MIN"):
            return bool(self["EARTHQUAKE_ROAD_DAMAGE"] != "paper")
        return {
            "EARTHQUAKE_GROUND_MOTION": not mapped,
            "TRAFFIC_VEHICLE_SPACING_M": self["TRAFFIC_CAPACITY_RULE"] == "spacing",
            "TRAFFIC_BACKGROUND_SHARE": self["TRAFFIC_MODEL"] == "share" and not self["ROADS_TRAFFIC_FIELD"],
            "TRAFFIC_SLOWDOWN": self["TRAFFIC_MODEL"] != "share" and not self["ROADS_TRAFFIC_FIELD"],
            "SOLVER_ACCELERATIONS": self["SOLVER_METHOD"] in ("classic", "two-phase"),
        }.get(name, True)

    def uses(self, name: str) -> bool:
        """Whether a population or a rate counts, given where the injured come from. A field beats a single number."""
        if name in RATE_IDS:
            wanted = self["injured_from"] == "population"
        else:
            wanted = self["injured_from"] != "counts" or self.knows_buildings
        if not wanted:
            return False
        has_areas = bool(self.layer("AREAS"))
        if name.endswith("_FIELD"):
            return has_areas
        return not (has_areas and self[f"{name}_FIELD"])

    def missing(self) -> list[Missing]:
        """The layers and files that the study needs, but that are not there."""
        return [] if self.is_loading else missing_inputs(self.project, self._chosen_parameters())

    def require_whole(self, *, with_scenarios: bool = False) -> None:
        """Raise an error if the study cannot be read, or if one of its layers or files is missing.

        A plan that was made without one of the study's layers would look right, and be wrong.
        """
        if self.fault:
            raise QuakeCareError.saying(self.fault)
        if missing := self.missing():
            raise QuakeCareError.saying(missing[0].message)
        if not with_scenarios:
            return
        for scenario in self["scenarios"]:
            if missing := missing_inputs(self.project, scenario["changes"]):
                raise QuakeCareError(
                    "in_scenario", 'Scenario "{name}": {problem}', name=scenario["name"], problem=missing[0].message
                )

    def _chosen_parameters(self) -> dict[str, Any]:
        """The values that go to the algorithms, with their defaults.

        The panel remembers every source of shaking, but only the chosen one is passed on.
        """
        values = {name: value for name, value in {**DEFAULTS, **self._values}.items() if name.isupper()}
        unused = {name: None for name in SHAKING_SOURCES if name != self["shaking_from"]}
        return {**dict.fromkeys(LAYER_IDS), **values, **unused}

    def parameters(self, *, with_sites: bool = True) -> dict[str, Any]:
        """The study as Processing parameters. Raises an error if a layer, a file or a needed site is missing."""
        self.require_whole()
        values = self._chosen_parameters()
        values |= {name: None for name in (*POPULATION_IDS, *RATE_IDS) if not self.uses(name)}
        if self.uses_country:
            values["AREAS_COUNTRY"] = self.country
        rows = self["classes"]
        if self["injured_from"] != "counts":  # the panel remembers the fields of injured, but they do not count now
            rows = [{**injury, "field": ""} for injury in rows]
        values["CLASSES"] = [injury.get(key, "") for injury in rows for key in CLASS_KEYS]
        values["CLASS_COSTS"] = [injury.get(key, "") for injury in rows for key in COST_KEYS]
        with_needs = [injury for injury in rows if any(injury.get(key, "") != "" for key in NEED_KEYS[1:])]
        values["CLASS_NEEDS"] = [injury.get(key, "") for injury in with_needs for key in NEED_KEYS]
        values["CLOSURES"] = self.choices.closure_cells(ambulances_only=False)
        values["EMERGENCY_ROUTES"] = self.choices.closure_cells(ambulances_only=True)
        values["HOSPITALS_CHANGES"] = self.choices.hospital_cells(self.hospitals)
        values["SCENARIOS"] = [
            cell for row in self["scenarios"] for cell in self._scenario_cells(row, values["CLASSES"])
        ]
        if with_sites:
            values |= self.choices.site_parameters(self.features())
        return values

    def earthquake(self) -> dict[str, Any]:
        """The parameters that a scenario remembers: the Earthquake page, and who is injured."""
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
            "EMERGENCY_ROUTES",
            "CLASSES",
            "AREAS_INJURED_FACTOR",
            "TRAFFIC_BACKGROUND_SHARE",
            "TRAFFIC_SLOWDOWN",
            "TRAFFIC_EMERGENCY_ROUTES",
        ]
        return {name: values.get(name) for name in names}

    @staticmethod
    def _scenario_cells(scenario: Mapping[str, Any], class_cells: list[Any]) -> list[Any]:
        """A scenario's row in the table of scenarios: its name, its weight, two numbers, and all else as JSON.

        A scenario keeps its own fields of injured, but follows the study's windows and costs.
        """
        changes = dict(scenario["changes"])
        if scenario_cells := changes.get("CLASSES"):
            width = len(CLASS_KEYS)  # a class's row begins with its name and its field
            field_by_class = dict(zip(scenario_cells[::width], scenario_cells[1::width]))
            merged = list(class_cells)
            merged[1::width] = [
                field_by_class.get(name, field) for name, field in zip(class_cells[::width], class_cells[1::width])
            ]
            changes["CLASSES"] = merged
        numbers = [changes.pop(name) for name in SCENARIO_COLUMNS]  # as typed, so the algorithm checks them
        return [scenario["name"], scenario["weight"], *numbers, json.dumps(changes)]

    # The project.

    @property
    def is_loading(self) -> bool:
        """Whether the project holds a study that has not been read here yet.

        QGIS reads a project's entries first and announces it last, and may show dialogs in between.
        """
        return entry_of(self.project) != self._entry

    def load(self, *_: object) -> None:
        """Read the study from the project. If that fails, the study is empty and ``fault`` says why."""
        self._entry = entry_of(self.project)
        self.fault = None
        try:
            self._stored = read_study(self.project)
        except QuakeCareError as error:
            self._stored = StoredStudy()
            self.fault = error.message
        self._take(self._stored)
        self._values.pop("live", None)  # opening a project starts no run
        self._reread_sites()
        self.loaded.emit()

    def save(self) -> None:
        """Write the study into the project, at the user's wish."""
        self._write(self.snapshot())

    def follow_project_file(self, *_: object) -> None:
        """Write the stored study again after Save As, because its paths are relative to the project's file."""
        holds_paths = with_paths(self._stored.values, lambda _: "") != self._stored.values
        if holds_paths:
            self._write(self._stored)

    def _write(self, study: StoredStudy) -> None:
        if self.fault or self.is_loading:  # what has not been read must not be overwritten
            return
        write_study(self.project, study)
        self._stored = study
        self._entry = entry_of(self.project)

    def _reread_sites(self, *_: object) -> None:
        """Forget the sites, follow the study's present layers, and tell the pages."""
        self._watch([role for role in LAYER_IDS if self.layer(role)])
        self._candidates = None
        self._hospitals = None
        self.changed.emit()
        self.sites_changed.emit()

    def _on_edit(self, *_: object) -> None:
        self.changed.emit()

    def _on_added(self, layers: list[Any]) -> None:
        """Listen to every new layer of the project for a new source and for a change of joins."""
        for layer in layers:
            layer.dataSourceChanged.connect(self._on_repair)
            if isinstance(layer, QgsVectorLayer):
                layer.joinBuffer().joinedFieldsChanged.connect(self._on_joins_changed)

    def _on_joins_changed(self) -> None:
        self._reread_soon.start()

    def _on_repair(self) -> None:
        self._reread_sites()
        self.layer_repaired.emit()

    def _on_removed(self, ids: list[str]) -> None:
        if any(self[name] in ids for name in LAYER_IDS):
            self._reread_sites()

    def _watch(self, roles: list[str]) -> None:
        """Follow the edits to the layers of these roles, and to no others."""
        for layer, slot in self._watched:
            for signal in EDIT_SIGNALS:
                with suppress(RuntimeError, TypeError):  # the layer is deleted
                    getattr(layer, signal).disconnect(slot)
        self._watched = [
            (self.layer(role), self._reread_sites if role in ("CANDIDATES", "HOSPITALS") else self._on_edit)
            for role in roles
        ]
        for layer, slot in self._watched:
            for signal in EDIT_SIGNALS:
                getattr(layer, signal).connect(slot)

    def close(self) -> None:
        """Stop following the project and its layers."""
        self._reread_soon.stop()
        self._watch([])
        for layer in self.project.mapLayers().values():
            with suppress(TypeError):
                layer.dataSourceChanged.disconnect(self._on_repair)
                if isinstance(layer, QgsVectorLayer):
                    layer.joinBuffer().joinedFieldsChanged.disconnect(self._on_joins_changed)
        for signal, slot in self._project_signals:
            signal.disconnect(slot)
