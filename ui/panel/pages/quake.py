"""The Earthquake page: where the shaking comes from, and which roads are closed."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import QTimer

from ....core.common.i18n import tr
from ....core.study.schema import Closure
from ....core.study.spec import Kind, spec_of
from ...algorithms.study.parameters import RESCUE_HOURS, SHARE_UNIT
from ..downloads import find_earthquake_button
from ..stored_study import SETTINGS
from ..tools.road_tools import AreaTool, KeepTool, RoadTool
from ..what_if import WhatIf
from ..widgets import editors
from ..widgets.form import Condition, Group, Page, plain_label, row_of
from ..workbench import Workbench

_DRIVE_MIN = 20


class QuakePage(Page):
    """Lets the user describe the earthquake, close roads on the map, and preview the damage and the injured."""

    def __init__(self, bench: Workbench, what_if: WhatIf) -> None:
        super().__init__(bench.state)
        self._what_if = what_if
        self._bench = bench
        self._add_shaking(self.group(tr("Shaking")))
        roads = self.group(tr("The roads"))
        self._add_rush_hour(roads)
        self._add_closures(roads)
        self._add_previews()
        self._add_hours(self.group(tr("The rescue")))
        self._add_advanced()
        self.column.addStretch()

    def _add_previews(self) -> None:
        """Add the two buttons for previews, and the line that sums the last preview up until the study changes."""
        bench = self._bench
        roads = bench.job_button(
            self,
            "damage",
            tr("Preview the roads"),
            tr("Draw the congestion and the damage on each road, without making a plan."),
            self._preview_roads,
        )
        injured = bench.job_button(
            self,
            "impact",
            tr("Preview the injured"),
            tr("Draw each neighbourhood's shaking and injured, without making a plan."),
            lambda: bench.runner.run("impact", bench.impact_parameters, self._show_verdict),
        )
        self.column.addWidget(row_of(injured, roads))
        self.verdict = plain_label()
        self.verdict.hide()
        self.state.changed.connect(self.verdict.hide)
        self.column.addWidget(self.verdict)

    def _add_advanced(self) -> None:
        state = self.state
        soil = self.advanced(tr("Soil"), when=self._depends_on_soil)
        soil.settings("EARTHQUAKE_VS30")
        soil.layer("VS30")
        soil.the_rest("vs30", when=partial(state.layer, "VS30"))
        soil.file("VS30_GRID", tr("Raster"))
        damage = self.advanced(tr("Road damage"))
        damage.layer("ZONES", tr("Seismic zones"))
        damage.the_rest("zones", when=partial(state.layer, "ZONES"))
        damage.the_rest("earthquake")
        damage.the_rest("shaking", when=self._is_mapped)
        traffic = self.advanced(tr("Traffic"))
        traffic.the_rest("traffic", elsewhere=["TRAFFIC_SLOWDOWN"])
        traffic.the_rest("rescue", elsewhere=["RESCUE_RATE_PER_HOUR"])
        known_damage = self.advanced(tr("Known damage"))
        known_damage.layer("BARRIERS", tr("Layer of barriers"))
        known_damage.the_rest("barriers", when=partial(state.layer, "BARRIERS"))
        known_damage.file("OBSERVED", tr("Observed damage"))
        known_damage.settings("AREAS_INJURED_FACTOR")

    def _add_hours(self, group: Group) -> None:
        """Add the row for the rescue's time. The user gives whole hours, and the study stores one over that."""
        rate_id = "RESCUE_RATE_PER_HOUR"

        def whole_hours(rate_per_hour: float) -> int:
            return math.floor(1 / rate_per_hour + 0.5)

        def report(hours: float) -> None:
            self.state.set(**{rate_id: 1 / hours})

        spec = RESCUE_HOURS.spec
        default_hours = whole_hours(SETTINGS[rate_id].default)
        editor = editors.number_editor(spec, report, default=lambda: default_hours)
        group.row("rescue_hours", tr(spec.label), tr(spec.help), editor, value=lambda: whole_hours(self.state[rate_id]))

    def _is_mapped(self) -> bool:
        return self.state.shaking_is_mapped

    def _depends_on_soil(self) -> bool:
        """The soil counts only if the shaking is worked out, and by another model than the paper's."""
        return not self._is_mapped() and self.state["EARTHQUAKE_GROUND_MOTION"] != "paper"

    def _add_shaking(self, group: Group) -> None:
        """Add the choice of the shaking's source, and the rows that each source needs."""
        state = self.state

        def chosen(name: str) -> Condition:
            return lambda: state["shaking_from"] == name

        sources = {
            "FAULTS": tr("Fault or epicentre"),
            "EARTHQUAKE_RUPTURE_WKT": tr("Drawn on the map"),
            "EARTHQUAKE_FAULT_DISTANCE_KM": tr("Distance to the fault"),
            "SHAKING_GRID": tr("ShakeMap or raster"),
            "SHAKING": tr("PGA polygons or points"),
        }
        group.choice(
            "shaking_from",
            tr("Source"),
            tr("Work the shaking out from a magnitude, or take peak ground acceleration (PGA) from a map."),
            sources,
        )
        group.layer("FAULTS", when=chosen("FAULTS"))
        group.settings("EARTHQUAKE_FAULT_DISTANCE_KM", when=chosen("EARTHQUAKE_FAULT_DISTANCE_KM"))
        group.layer("SHAKING", when=chosen("SHAKING"))
        group.settings("SHAKING_PGA_FIELD", when=chosen("SHAKING"))
        group.file("SHAKING_GRID", tr("File"), chosen("SHAKING_GRID"))
        group.wide(self._bench.fault_button(self), chosen("EARTHQUAKE_RUPTURE_WKT"))
        group.settings("SHAKING_UNIT", when=self._is_mapped)
        group.wide(find_earthquake_button(self._bench, self))
        self._bench.quake_rows(group)

    def _add_rush_hour(self, group: Group) -> None:
        """Ask for the slowdown as the minutes of one drive, which an analyst knows from their own way to work."""
        setting = SETTINGS["TRAFFIC_SLOWDOWN"]
        spec = replace(setting.spec, kind=Kind.INTEGER, low=_DRIVE_MIN, high=_DRIVE_MIN * (setting.spec.high or 1))

        def report(minutes: float) -> None:
            self.state.set(TRAFFIC_SLOWDOWN=minutes / _DRIVE_MIN)

        group.row(
            "rush_hour",
            tr("In rush hour, a 20-minute drive takes (min)"),
            tr(
                "How bad is the rush hour on an ordinary day? Think of a drive that takes 20 minutes on empty roads. "
                "QuakeCare assumes that as many cars are out after the earthquake."
            ),
            editors.number_editor(spec, report, default=lambda: _DRIVE_MIN * setting.default),
            when=lambda: self.state.applies(setting.id),
            value=lambda: _DRIVE_MIN * self.state[setting.id],
        )

    def _add_closures(self, group: Group) -> None:
        """Add the tools that close a road or an area on the map, and the buttons that take closures back."""
        bench = self._bench
        state = self.state
        self.road_tool = RoadTool(bench.canvas, state, bench.overlay)
        self.keep_tool = KeepTool(bench.canvas, state, bench.overlay)
        self.area_tool = AreaTool(bench.canvas, state, bench.overlay)
        road = bench.tool_button(
            self,
            "road_tool",
            tr("Close a road"),
            tr("Click a road to close it between its junctions; click the sign to open it again."),
            self.road_tool,
        )
        area = bench.tool_button(
            self,
            "area_tool",
            tr("Draw an area"),
            tr("Click its corners, then right-click. Its roads keep only the speed set below."),
            self.area_tool,
        )
        keep = bench.tool_button(
            self,
            "keep_tool",
            tr("Keep for ambulances"),
            tr("Click a road to shut all of it to other traffic; click it again to let the cars back."),
            self.keep_tool,
        )
        group.wide(row_of(road, keep))
        group.wide(area)
        spec = spec_of(Closure, "speed_factor")
        speed = editors.number_editor(spec, group.setter("area_speed_factor"), default=lambda: 0.0)
        group.row(
            "area_speed_factor",
            f"{tr('Speed left in a drawn area')} ({SHARE_UNIT})",
            tr(
                "The share of the usual speed that is left in the areas that you draw. 0 closes their roads, "
                "and 0.5 halves the speed."
            ),
            speed,
            when=lambda: bench.canvas.mapTool() is self.area_tool or state["area_speed_factor"],
        )
        bench.canvas.mapToolSet.connect(self._on_tool_set)
        self._count = plain_label()
        self._undo = self.button(
            "undo_closure", tr("Undo"), tr("Take back the last click on the map."), partial(state.step, -1)
        )
        self._clear = self.button(
            "clear_closures",
            tr("Clear"),
            tr("Open all the roads that were closed by hand."),
            lambda: state.choose(replace(state.choices, closures=())),
        )
        group.wide(row_of(self._count, self._undo, self._clear))
        self._what_if.add_rows(group)
        state.sites_changed.connect(self._show_count)
        self._show_count()

    def _on_tool_set(self, *_: object) -> None:
        self.refresh()

    def _show_count(self) -> None:
        count = len(self.state.choices.closures)
        self._count.setText(tr("Drawn: {count}").format(count=count))
        self._clear.setEnabled(count > 0)
        self._undo.setEnabled(self.state.can_step(-1))

    def _preview_roads(self) -> None:
        self._bench.runner.run("damage", self._bench.road_parameters, self._show_verdict)

    def _show_verdict(self, outputs: dict[str, Any]) -> None:
        self.verdict.setText(outputs["MESSAGE"])
        self.verdict.show()
        self._bench.told.emit(outputs["MESSAGE"])
        QTimer.singleShot(0, lambda: self.ensureWidgetVisible(self.verdict))
