"""The second page: the earthquake, and the roads that it closes."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import QTimer

from ....core.common.i18n import tr
from ....core.study.schema import Closure
from ....core.study.spec import declared
from ...algorithms.study.parameters import RESCUE_HOURS, SHARE_UNIT
from ..stored_study import SETTINGS
from ..tools.map_tools import AreaTool, RoadTool
from ..widgets import editors
from ..widgets.form import Condition, Group, Page, plain_label, row_of
from ..workbench import Workbench


class QuakePage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.state)
        self._bench, state = bench, bench.state
        self._add_shaking(self.group(tr("Shaking")))
        self._add_closures(self.group(tr("Closed and slowed roads")))
        preview = bench.job_button(
            self,
            "damage",
            tr("Preview the roads"),
            tr("Draw how much of its capacity each road keeps, without solving."),
            self._preview,
        )
        injured = bench.job_button(
            self,
            "impact",
            tr("Preview the injured"),
            tr("Draw each neighbourhood's shaking and injured, without solving."),
            lambda: bench.runner.run("impact", bench.impact_parameters, self._tell),
        )
        self.column.addWidget(row_of(injured, preview))
        self.verdict = plain_label()
        self.verdict.hide()
        state.changed.connect(self.verdict.hide)
        self.column.addWidget(self.verdict)
        self._add_hours(self.group(tr("The rescue")))

        soil = self.advanced(tr("Soil"), when=self._by_soil)
        soil.settings("EARTHQUAKE_VS30")
        soil.layer("VS30")
        soil.the_rest("vs30", when=partial(state.layer, "VS30"))
        soil.file("VS30_GRID", tr("Raster"))
        damage = self.advanced(tr("Road damage"))
        damage.layer("ZONES", tr("Seismic zones"))
        damage.the_rest("zones", when=partial(state.layer, "ZONES"))
        damage.the_rest("earthquake")
        damage.the_rest("shaking", when=self._is_measured)
        traffic = self.advanced(tr("Traffic"))
        traffic.the_rest("traffic")
        traffic.the_rest("rescue", ["RESCUE_RATE_PER_HOUR"])
        seen = self.advanced(tr("Known damage"))
        seen.layer("BARRIERS", tr("Layer of barriers"))
        seen.the_rest("barriers", when=partial(state.layer, "BARRIERS"))
        seen.file("OBSERVED", tr("Observed damage"))
        seen.settings("AREAS_INJURED_FACTOR")
        self.column.addStretch()

    def _add_hours(self, group: Group) -> None:
        def hours(rate_per_hour: float) -> int:
            return math.floor(1 / rate_per_hour + 0.5)

        spec, name = RESCUE_HOURS.spec, "RESCUE_RATE_PER_HOUR"
        usual = hours(SETTINGS[name].default)
        editor = editors.number_editor(spec, lambda: usual, False, lambda own: self.state.set(**{name: 1 / own}))
        group.row("rescue_hours", tr(spec.label), tr(spec.help), editor, value=lambda: hours(self.state[name]))

    def _is_measured(self) -> bool:
        return str(self.state["shaking_from"]).startswith("SHAKING")

    def _by_soil(self) -> bool:
        return not self._is_measured() and self.state["EARTHQUAKE_GROUND_MOTION"] != "paper"

    def _add_shaking(self, group: Group) -> None:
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
        group.settings("SHAKING_UNIT", when=self._is_measured)
        group.settings("EARTHQUAKE_MAGNITUDE", when=lambda: not self._is_measured())

    def _add_closures(self, group: Group) -> None:
        bench, state = self._bench, self.state
        self.road_tool, self.area_tool = (kind(bench.canvas, state, bench.overlay) for kind in (RoadTool, AreaTool))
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
        group.wide(row_of(road, area))
        spec = next(spec for key, spec, _ in declared(Closure) if key == "speed_factor")
        speed = editors.number_editor(spec, lambda: 0.0, False, group.setter("area_speed_factor"))
        group.row("area_speed_factor", f"{tr('Speed in a new area')} ({SHARE_UNIT})", tr("0 closes the roads."), speed)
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
        bench.live_switch(group)
        state.sites_changed.connect(self._show_count)
        self._show_count()

    def _show_count(self) -> None:
        count = len(self.state.choices.closures)
        self._count.setText(tr("Drawn: {count}").format(count=count))
        self._clear.setEnabled(count > 0)
        self._undo.setEnabled(self.state.can_step(-1))

    def _preview(self) -> None:
        self._bench.runner.run("damage", self._bench.road_parameters, self._tell)

    def _tell(self, outputs: dict[str, Any]) -> None:
        self.verdict.setText(outputs["MESSAGE"])
        self.verdict.show()
        self._bench.told.emit(outputs["MESSAGE"])
        QTimer.singleShot(0, lambda: self.ensureWidgetVisible(self.verdict))
