"""The Data page: which layers the study uses, and which of their fields.

An *injury* here is one class of injured as a dictionary: its name, its field, its time window and its costs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ....core.common.i18n import tr
from ....core.common.messages import Message
from ....core.common.words.wording import class_label
from ....core.study.presets import class_defaults, class_without_defaults
from ....core.study.response import CLASS_NEEDS
from ....core.study.start import USABLE_GROUNDS
from ...algorithms.fetch import fetched_layers
from ...algorithms.study.injured import CLASS_KEYS, COST_KEYS, NEED_KEYS, needs_help
from ...maps.group import read_record
from ..reading import Reading
from ..state import POPULATION_IDS, RATE_IDS
from ..widgets import editors
from ..widgets.dialogs import FetchDialog
from ..widgets.form import Group, Page, row_of
from ..widgets.hospital_table import hospital_table
from ..workbench import Workbench

_MOST_CLASSES = 8  # in the dock; a study file may have any number
_TABLE_KEYS = [key for key in CLASS_KEYS if key != "field"]


def _with_defaults(injury: dict[str, Any], preset: str) -> dict[str, Any]:
    """A class as its table shows it: with the preset's default wherever it has no value."""
    defaults = CLASS_NEEDS.get(injury.get("name", ""), {}) | class_defaults(preset, injury)
    return defaults | {key: cell for key, cell in injury.items() if cell != ""}


def _class_named(name: str, injuries: list[dict[str, Any]]) -> dict[str, Any]:
    """The class of this name, or an empty one if it is new."""
    return next((injury for injury in injuries if injury["name"] == name), {"field": ""})


def _edited_class(injury: dict[str, Any], row: dict[str, str], preset: str) -> dict[str, Any]:
    """A class after an edit of its table, where ``row`` holds the texts that are now in its cells.

    A changed cost that equals the preset's default is dropped, so that it follows the preset again. After a change of
    name, that goes for all the class's costs.
    """
    shown = _with_defaults(injury, preset)
    changes = {key: text for key, text in row.items() if text != editors.cell_text(shown.get(key, ""))}
    is_renamed = "name" in changes
    if is_renamed and injury.get("name"):  # defaults go by the name, but what was in sight should stay
        injury = shown
    edited = injury | changes
    without_defaults = class_without_defaults(preset, edited)
    if is_renamed:
        return without_defaults
    return {key: cell for key, cell in edited.items() if key in without_defaults or key not in changes}


class DataPage(Page):
    """Lets the user choose the roads, neighbourhoods, hospitals and candidates, fetch them, and check them."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.state)
        self._bench = bench
        self._add_jobs()
        self._add_main_layers()
        self._add_advanced()
        self.column.addStretch()

    def _add_jobs(self) -> None:
        """Add the buttons that fetch and check the data, and the box for the check's findings."""
        bench = self._bench
        fetch = bench.job_button(
            self,
            "fetch",
            tr("From OpenStreetMap…"),
            tr("Get roads, hospitals and schools for the map's extent or a place."),
            self._fetch,
        )
        check = bench.job_button(
            self, "check", tr("Check inputs"), tr("List every problem in the data, without making a plan."), self._check
        )
        self.column.addWidget(row_of(fetch, check))
        self.findings = Reading(bench)
        self.findings.setFixedHeight(170)
        self.findings.hide()
        self.state.loaded.connect(self.findings.hide)
        self.column.addWidget(self.findings)

    def _add_main_layers(self) -> None:
        state = self.state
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
        hospitals.wide(hospital_table(self, self._bench), lambda: state.hospitals)
        schools = self.group(tr("Schools and other candidates"))
        schools.layer("CANDIDATES")
        schools.settings("CANDIDATES_CAPACITY_FIELD", when=partial(state.layer, "CANDIDATES"))
        schools.settings(
            "CANDIDATES_USABLE_SHARE",
            when=lambda: state.layer("CANDIDATES") and not state["CANDIDATES_CAPACITY_FIELD"],
        )

    def _add_advanced(self) -> None:
        state = self.state
        buildings = self.advanced(tr("Buildings"))
        buildings.settings(
            *(f"AREAS_{key}_FIELDS" for key in ("AGE", "HEIGHT", "TYPE", "DAMAGE", "ALL_BUILDINGS")),
            when=partial(state.layer, "AREAS"),
        )
        buildings.settings("AREAS_PEOPLE_PER_BUILDING", "AREAS_INDOOR_SHARE")
        self._add_classes(self.advanced(tr("Injury classes")))
        homes = self.advanced(
            tr("Where people live"),
            when=lambda: state["AREAS_ORIGIN"] == "spread" or state.layer("HOMES") or state["HOMES_GRID"],
        )
        homes.layer("HOMES")
        homes.the_rest("homes")
        homes.file("HOMES_GRID", tr("Raster"))
        outline = self.advanced(tr("Study area"))
        outline.layer("STUDY_AREA")
        outline.the_rest("study_area")
        for section, title in (
            ("roads", tr("Roads")),
            ("areas", tr("Neighbourhoods")),
            ("hospitals", tr("Hospitals")),
            ("candidates", tr("Candidates")),
        ):
            self.advanced(title).the_rest(section, elsewhere=["AREAS_INJURED_FACTOR", "HOSPITALS_THEATRES_FIELD"])

    def _add_areas(self, group: Group) -> None:
        group.layer("AREAS")
        group.settings("AREAS_NAME_FIELD", when=partial(self.state.layer, "AREAS"))
        self._add_shapes(group)
        self._add_injured(group)

    def _add_shapes(self, group: Group) -> None:
        """Add the rows that join a table of neighbourhoods without geometry to a layer of their shapes."""
        state = self.state
        has_shapes = partial(state.layer, "SHAPES")

        def is_table() -> bool:
            return bool(state.layer("AREAS")) and not state.layer("AREAS").isSpatial()

        group.layer(
            "SHAPES",
            tr("Shapes"),
            tr("Needed only if the areas are a table without geometry."),
            when=lambda: is_table() or has_shapes(),
        )
        for name, label, role in (
            ("AREAS_KEY_FIELDS", tr("Key of the table"), "AREAS"),
            ("SHAPES_KEY_FIELDS", tr("Key of the shapes"), "SHAPES"),
        ):
            editor = editors.fields_editor(partial(state.layer, role), group.setter(name))
            group.row(
                name,
                label,
                tr("The fields of the table that identify an area, such as a code, or a district and a name."),
                editor,
                when=has_shapes,
            )
        words = editors.text_editor(group.setter("SHAPES_IGNORE_WORDS"))
        about = tr("Words left out when names are compared, such as Mahallesi.")
        group.row("SHAPES_IGNORE_WORDS", tr("Ignored words"), about, words, when=has_shapes)
        aliases = editors.table_editor([tr("In the table"), tr("In the shapes")], group.setter("SHAPES_ALIASES"))
        group.row("SHAPES_ALIASES", "", tr("Names that the two layers spell differently."), aliases, when=has_shapes)

    def _add_injured(self, group: Group) -> None:
        """Add the choice of where the numbers of injured come from, and the rows that each answer needs."""
        modes = {
            "counts": tr("Counts in fields"),
            "buildings": tr("Estimate from buildings"),
            "population": tr("Population × rate"),
        }
        group.choice(
            "injured_from",
            tr("Injured"),
            tr("Choose how your layer gives the number of people who need a hospital."),
            modes,
        )
        for number in range(_MOST_CLASSES):
            self._add_class_field(group, number)
        for name in (*POPULATION_IDS, *RATE_IDS):
            group.settings(name, when=partial(self.state.uses, name))
        group.settings("AREAS_STOCK")
        self._bench.country_row(group, when=lambda: self.state.uses_country)

    def _add_class_field(self, group: Group, number: int) -> None:
        """Add the row for the field of the class with this index. It is hidden while the study has no such class."""
        state = self.state

        def injury() -> dict[str, Any]:
            return state["classes"][number] if number < len(state["classes"]) else {}

        def report(field: str | None) -> None:
            classes = list(state["classes"])
            if number < len(classes):
                classes[number] = {**classes[number], "field": field or ""}
            state.set(classes=classes)

        caption = group.row(
            f"injured_field_{number}",
            " ",  # not blank, so that the row gets a label for the class's name
            tr("The field that counts the injured of this class in each neighbourhood."),
            editors.field_editor(partial(state.layer, "AREAS"), report),
            when=lambda: injury() and state["injured_from"] == "counts",
            value=lambda: injury().get("field"),
        )
        label = tr("Injury class: {name}")

        def show_class_name() -> None:
            text = label.format(name=class_label(injury().get("name", "")))
            caption.setText(text.replace("&", "&&"))  # Qt takes a single & for the mark of a shortcut

        self.refreshers.append(show_class_name)

    def _add_classes(self, group: Group) -> None:
        self._add_class_table(
            group,
            "classes",
            _TABLE_KEYS,
            [tr("Class"), tr("Window\n(min)"), tr("Cost per\nmin late"), tr("Share")],
            tr(
                "Each row is an injury class. Its window is the longest drive that counts as in time. Its costs are "
                "weights for its minutes. Its share is its part of the injured, if those come from population × "
                "rate."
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
        headers = [tr("Class"), tr("Ambu-\nlance"), tr("Surgery"), tr("Seen\n(h)"), tr("Surgery\n(h)")]
        self._add_class_table(group, "class_needs", NEED_KEYS, headers, needs_help())

    def _add_class_table(self, group: Group, name: str, keys: Sequence[str], headers: list[str], about: str) -> None:
        """Add a table with a row for each injury class, and a column for each of ``keys``.

        It shows the preset's defaults, and stores only the cells that the user changes.
        """
        state = self.state

        def cells_to_show() -> list[Any]:
            injuries = [_with_defaults(injury, state["PRESET"]) for injury in state["classes"]]
            return [injury.get(key, "") for injury in injuries for key in keys]

        def report(cells: list[str]) -> None:
            rows = [dict(zip(keys, cells[start:])) for start in range(0, len(cells), len(keys))]
            injuries = state["classes"]
            if len(rows) != len(injuries):  # a class was added or removed, so the rows are matched by name
                injuries = [_class_named(row["name"], injuries) for row in rows]
            edited = [_edited_class(injury, row, state["PRESET"]) for injury, row in zip(injuries, rows)]
            state.set(classes=[{"name": ""} | injury for injury in edited])

        editor = editors.table_editor(headers, report, spare_row=name == "classes")
        group.row(name, "", about, editor, value=cells_to_show)

    def _check(self) -> None:
        self._bench.runner.run("check", self._bench.parameters, self._show_findings)

    def _show_findings(self, outputs: dict[str, Any]) -> None:
        findings = read_record(Path(outputs["OUTPUT"], "check.gpkg"))["findings"]
        self.findings.begin()
        if not findings["errors"]:
            self.findings.sentence(tr("The inputs have no errors. You can make the plan."))
        for kind, mark in (("errors", "error"), ("warnings", "warning"), ("notes", "")):
            self.findings.messages([Message.from_json(message) for message in findings[kind]], mark)
        self.findings.end()
        self.findings.show()

    def _fetch(self) -> None:
        dialog = FetchDialog(self._bench.canvas, self)
        dialog.accepted.connect(lambda: self._bench.fetch(dialog.parameters(), self._use_fetched))
        dialog.open()

    def _use_fetched(self, outputs: dict[str, Any]) -> None:
        """Give the study the layers that a fetch has added to the project, and credit OpenStreetMap once."""
        state = self.state
        by_source = {layer.source(): layer for layer in state.project.mapLayers().values()}
        for key, (_, role) in fetched_layers().items():
            state.set_layer(role, by_source[outputs[key.upper()]])
        credit = tr("Roads, hospitals and schools © OpenStreetMap contributors (ODbL).")
        state.set(
            CANDIDATES_AREA_FIELD="grounds_m2",
            CANDIDATES_USABLE_SHARE=USABLE_GROUNDS,
            CREDITS=state.credits_with(credit),
        )
        self._bench.zoom_to_layer(state.layer("ROADS"))
        self._bench.told.emit(outputs["MESSAGE"])
