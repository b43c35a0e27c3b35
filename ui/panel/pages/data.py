"""The first page: which layers, and which of their fields."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ....core.common.i18n import tr
from ....core.common.messages import Message
from ....core.common.words.wording import class_label
from ....core.study.presets import class_defaults, class_without_defaults
from ....core.study.start import USABLE_GROUNDS
from ...algorithms.fetch import fetched_layers
from ...algorithms.study.injured import CLASS_KEYS, COST_KEYS
from ...maps.group import read_record
from ..reading import Reading
from ..state import POPULATION_IDS, RATE_IDS
from ..widgets import editors
from ..widgets.dialogs import FetchDialog
from ..widgets.form import Group, Page, row_of
from ..workbench import Workbench

_MOST_CLASSES = 8  # in the dock; a study file may have any number
_TABLE_KEYS = [key for key in CLASS_KEYS if key != "field"]


class DataPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.state)
        self._bench, state = bench, bench.state
        fetch = bench.job_button(
            self,
            "fetch",
            tr("From OpenStreetMap…"),
            tr("Get roads, hospitals and schools for the map's extent or a place."),
            self._fetch,
        )
        check = bench.job_button(
            self, "check", tr("Check inputs"), tr("List every problem in the data, without solving."), self._check
        )
        self.column.addWidget(row_of(fetch, check))
        self.findings = Reading(bench)
        self.findings.setFixedHeight(170)
        self.findings.hide()
        state.loaded.connect(self.findings.hide)
        self.column.addWidget(self.findings)

        roads = self.group(tr("Roads"))
        roads.layer("ROADS", help_text=tr("Road centre lines, in any CRS."))
        roads.settings("ROADS_DIRECTION_FIELD", when=partial(state.layer, "ROADS"))
        self._add_areas(self.group(tr("Neighbourhoods")))
        hospitals = self.group(tr("Hospitals"))
        hospitals.layer("HOSPITALS")
        hospitals.settings(
            "HOSPITALS_BEDS_FIELD",
            "HOSPITALS_DEFAULT_BEDS",
            when=partial(state.layer, "HOSPITALS"),
        )
        schools = self.group(tr("Schools and other candidates"))
        schools.layer("CANDIDATES")
        schools.settings("CANDIDATES_CAPACITY_FIELD", when=partial(state.layer, "CANDIDATES"))
        schools.settings(
            "CANDIDATES_USABLE_SHARE",
            when=lambda: state.layer("CANDIDATES") and not state["CANDIDATES_CAPACITY_FIELD"],
        )

        buildings = self.advanced(tr("Buildings"))
        buildings.settings(
            *(f"AREAS_{key}_FIELDS" for key in ("AGE", "HEIGHT", "TYPE", "DAMAGE", "ALL_BUILDINGS")),
            when=partial(state.layer, "AREAS"),
        )
        buildings.settings("AREAS_PEOPLE_PER_BUILDING", "AREAS_INDOOR_SHARE")
        self._add_classes(self.advanced(tr("Injury classes")))
        homes = self.advanced(
            tr("Where people live"), when=lambda: state["AREAS_ORIGIN"] == "spread" or state.layer("HOMES")
        )
        homes.layer("HOMES")
        homes.the_rest("homes")
        outline = self.advanced(tr("Study area"))
        outline.layer("STUDY_AREA")
        outline.the_rest("study_area")
        for section, title in (
            ("roads", tr("Roads")),
            ("areas", tr("Neighbourhoods")),
            ("hospitals", tr("Hospitals")),
            ("candidates", tr("Candidates")),
        ):
            self.advanced(title).the_rest(section, ["AREAS_INJURED_FACTOR"])
        self.column.addStretch()

    def _add_areas(self, group: Group) -> None:
        state = self.state

        def is_table() -> bool:
            return bool(state.layer("AREAS")) and not state.layer("AREAS").isSpatial()

        group.layer("AREAS")
        group.settings("AREAS_NAME_FIELD", when=partial(state.layer, "AREAS"))
        group.layer(
            "SHAPES",
            tr("Shapes"),
            tr("Needed only if the areas are a table without geometry."),
            lambda: is_table() or state.layer("SHAPES"),
        )
        for name, label, layer in (
            ("AREAS_KEY_FIELDS", tr("Key of the table"), "AREAS"),
            ("SHAPES_KEY_FIELDS", tr("Key of the shapes"), "SHAPES"),
        ):
            editor = editors.fields_editor(partial(state.layer, layer), group.setter(name))
            group.row(name, label, tr("A code, or a district and a name."), editor, partial(state.layer, "SHAPES"))
        words = editors.text_editor(group.setter("SHAPES_IGNORE_WORDS"))
        group.row(
            "SHAPES_IGNORE_WORDS",
            tr("Ignored words"),
            tr("Words left out when names are compared, such as Mahallesi."),
            words,
            partial(state.layer, "SHAPES"),
        )
        aliases = editors.table_editor([tr("In the table"), tr("In the shapes")], group.setter("SHAPES_ALIASES"))
        group.row(
            "SHAPES_ALIASES",
            "",
            tr("Names that the two layers spell differently."),
            aliases,
            partial(state.layer, "SHAPES"),
        )
        modes = {
            "counts": tr("Counts in fields"),
            "buildings": tr("Estimate from buildings"),
            "population": tr("Population × rate"),
        }
        group.choice("injured_from", tr("Injured"), tr("How the layer says who needs a hospital."), modes)
        for number in range(_MOST_CLASSES):
            self._add_class_field(group, number)
        for name in (*POPULATION_IDS, *RATE_IDS):
            group.settings(name, when=partial(state.uses, name))
        group.settings("AREAS_STOCK")

    def _add_class_field(self, group: Group, number: int) -> None:
        state = self.state

        def injury() -> dict[str, Any]:
            return state["classes"][number] if number < len(state["classes"]) else {}

        def report(field: str | None) -> None:
            state.set(
                classes=[
                    {**row, "field": field or ""} if n == number else row for n, row in enumerate(state["classes"])
                ]
            )

        caption = group.row(
            f"injured_field_{number}",
            " ",
            tr("The field that counts the injured of this class in each neighbourhood."),
            editors.field_editor(partial(state.layer, "AREAS"), report),
            lambda: injury() and state["injured_from"] == "counts",
            lambda: injury().get("field"),
        )
        label = tr("Injury class: {name}")
        self.refreshers.append(
            lambda: caption.setText(label.format(name=class_label(injury().get("name", ""))).replace("&", "&&"))
        )

    def _add_classes(self, group: Group) -> None:
        self._add_class_table(
            group,
            "classes",
            _TABLE_KEYS,
            [tr("Class"), tr("Window\n(min)"), tr("Cost per\nmin late"), tr("Share")],
            tr(
                "Each class's time window, the cost of each minute by which its worst trip is late, and its share of "
                "population × rate."
            ),
        )
        self._add_class_table(
            group,
            "class_costs",
            COST_KEYS,
            [tr("Class"), tr("Cost per\nminute"), tr("More per\nlate min"), tr("Transfer\n(min)")],
            tr(
                "What a minute of a trip costs, what a late one costs on top, and the onward transfer from a field "
                "hospital. Blank cells follow the preset."
            ),
        )

    def _add_class_table(self, group: Group, name: str, keys: Sequence[str], headers: list[str], about: str) -> None:
        """It shows the preset's defaults, and stores only the cells that the user changes."""
        state = self.state

        def shown(injury: dict[str, Any]) -> dict[str, Any]:
            return class_defaults(state["PRESET"], injury) | {key: cell for key, cell in injury.items() if cell != ""}

        def edited(old: dict[str, Any], row: dict[str, str]) -> dict[str, Any]:
            changes = {key: text for key, text in row.items() if text != editors.cell_text(shown(old).get(key, ""))}
            if "name" in changes and old.get("name"):  # defaults go by the name, but what was in sight should stay
                old = shown(old)
            own = class_without_defaults(state["PRESET"], old | changes)
            return {key: cell for key, cell in (old | changes).items() if key in own or not {key, "name"} & {*changes}}

        def report(cells: list[str]) -> None:
            rows = [dict(zip(keys, cells[start:])) for start in range(0, len(cells), len(keys))]
            olds = state["classes"]
            if len(rows) != len(olds):
                olds = [next((old for old in olds if old["name"] == row["name"]), {"field": ""}) for row in rows]
            state.set(classes=[{"name": ""} | edited(old, row) for old, row in zip(olds, rows)])

        editor = editors.table_editor(headers, report, spare_row=name == "classes")
        group.row(
            name, "", about, editor, value=lambda: [shown(c).get(key, "") for c in state["classes"] for key in keys]
        )

    def _check(self) -> None:
        self._bench.runner.run("check", self._bench.parameters, self._show_findings)

    def _show_findings(self, outputs: dict[str, Any]) -> None:
        findings = read_record(Path(outputs["OUTPUT"], "check.gpkg"))["findings"]
        self.findings.begin()
        if not findings["errors"]:
            self.findings.sentence(tr("Nothing stands in the way of a run."))
        for kind, mark in (("errors", "error"), ("warnings", "warning"), ("notes", "")):
            self.findings.messages([Message.from_json(message) for message in findings[kind]], mark)
        self.findings.end()
        self.findings.show()

    def _fetch(self) -> None:
        dialog = FetchDialog(self._bench.canvas, self)
        dialog.accepted.connect(lambda: self._bench.fetch(dialog.parameters(), self._use_fetched))
        dialog.open()

    def _use_fetched(self, outputs: dict[str, Any]) -> None:
        state, by_source = self.state, {layer.source(): layer for layer in self.state.project.mapLayers().values()}
        for key, (_, role) in fetched_layers().items():
            state.set_layer(role, by_source[outputs[key.upper()]])
        credit = tr("Roads, hospitals and schools © OpenStreetMap contributors (ODbL).")
        state.set(
            CANDIDATES_AREA_FIELD="grounds_m2",
            CANDIDATES_USABLE_SHARE=USABLE_GROUNDS,
            CREDITS=" ".join(dict.fromkeys(filter(None, [state["CREDITS"].replace(credit, "").strip(), credit]))),
        )
        self._bench.zoom_to_layer(state.layer("ROADS"))
        self._bench.told.emit(outputs["MESSAGE"])
