"""The fourth page: make a plan, compare scenarios, or sweep a parameter."""

from __future__ import annotations

import itertools
from dataclasses import replace

from ....core.common.i18n import fill, tr
from ....core.common.messages import QuakeCareError
from ....core.study.spec import Kind, Shape
from ...algorithms.analyses import dask_help, values_help
from ...algorithms.study.project_study import SCENARIO_COLUMNS
from ..stored_study import SETTINGS
from ..widgets import editors
from ..widgets.form import Group, Page, plain_label, row_of
from ..workbench import Workbench

_SWEEP_STEPS = 6


class RunPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.state)
        self._bench = bench
        bench.plan_rows(self.group(tr("Plan")))
        self._add_counts(self.group(tr("What is each further field hospital worth?")))
        self._add_scenarios(self.group(tr("Several earthquakes")))
        self.advanced(tr("Method")).settings("PRESET", "SOLVER_TIME_LIMIT_S")
        self._add_sweep(self.advanced(tr("Vary a parameter")))
        for section, title in (("costs", tr("Costs")), ("routes", tr("Routes")), ("solver", tr("Solver"))):
            self.advanced(title).the_rest(section)
        output = self.advanced(tr("Results"))
        output.the_rest("")
        folder = editors.file_editor(output.setter("results_folder"), None)
        output.row(
            "results_folder",
            tr("Results folder"),
            tr("By default beside the saved project, or else in your QGIS profile."),
            folder,
        )
        output.row(
            "DASK_ADDRESS", tr("Dask scheduler"), dask_help(), editors.text_editor(output.setter("DASK_ADDRESS"))
        )
        self.column.addStretch()

    def _add_counts(self, group: Group) -> None:
        def values() -> dict[str, str]:
            most = self.state["sweep_up_to"]
            counts = sorted({round(most * step / _SWEEP_STEPS) for step in range(_SWEEP_STEPS + 1)})
            return {"KEY": "sites.max_open", "VALUES": ", ".join(map(str, counts))}

        about = tr("Plans for several numbers of field hospitals, from none up to this, and draws how each fares.")
        spec = replace(SETTINGS["SITES_MAX_OPEN"].spec, low=1)
        group.row(
            "sweep_up_to",
            tr("Try up to"),
            about,
            editors.number_editor(spec, lambda: 10, False, group.setter("sweep_up_to")),
        )
        group.wide(self._bench.result_button(self, "sweep_counts", tr("Try them all"), about, values))

    def _add_sweep(self, group: Group) -> None:
        keys = {
            f"{setting.section}.{setting.key}": setting.label if setting.section == "sites" else setting.full_label
            for setting in SETTINGS.values()
            if setting.spec.kind in (Kind.NUMBER, Kind.INTEGER)
            and setting.spec.shape is Shape.ONE
            and setting.section not in ("solver", "shaking")
        }
        group.choice(
            "KEY", tr("Parameter to vary"), tr("Any number of the study can be varied."), {"sites.max_open": "", **keys}
        )
        self.widgets["KEY"].view().setMinimumWidth(380)
        group.row("VALUES", tr("Values to try"), values_help(), editors.text_editor(group.setter("VALUES")))
        group.wide(
            self._bench.result_button(
                self, "sweep", tr("Try them all"), tr("Draw the share served, and the cost, against these values.")
            )
        )

    def _add_scenarios(self, group: Group) -> None:
        state = self.state

        def cells() -> list[object]:
            return [
                cell
                for row in state["scenarios"]
                for cell in (row["name"], row["weight"], *(row["changes"][key] for key in SCENARIO_COLUMNS))
            ]

        def edited(texts: list[str]) -> None:
            rows = zip(state["scenarios"], *(texts[column::4] for column in range(4)))
            state.set(
                scenarios=[
                    {"name": name, "weight": weight, "changes": old["changes"] | dict(zip(SCENARIO_COLUMNS, numbers))}
                    for old, name, weight, *numbers in rows
                ]
            )

        group.wide(plain_label(tr("Set up an earthquake on its page, add it here, and repeat.")))
        table = editors.table_editor(
            [tr("Name"), tr("Weight"), tr("Magnitude"), tr("Injured ×")], edited, spare_row=False
        )
        about = tr(
            "Each keeps its own shaking, closures and injured. The weight says how likely it is against the others."
        )
        group.row("scenarios", "", about, table, lambda: state["scenarios"], cells)
        add = self.button("add_scenario", tr("Add this earthquake"), about, self._add_scenario)
        remove = self.button(
            "remove_scenario",
            tr("Remove"),
            tr("Remove the selected scenario, or else the last."),
            self._remove_scenario,
        )
        group.wide(row_of(add, remove))
        shared = editors.flag_editor(tr("Choose one set of sites for all scenarios"), group.setter("SHARED"))
        group.row("SHARED", "", tr("Sites are chosen before anyone knows which earthquake comes."), shared)
        group.wide(
            self._bench.result_button(
                self, "compare", tr("Compare scenarios"), tr("Plan each scenario, and set them side by side.")
            )
        )

    def _add_scenario(self) -> None:
        scenarios = self.state["scenarios"]
        mapped = str(self.state["shaking_from"]).startswith("SHAKING")
        stem = (
            tr("Mapped shaking")
            if mapped
            else fill(tr("Magnitude {value:g}"), value=self.state["EARTHQUAKE_MAGNITUDE"])
        )
        names = itertools.chain([stem], (f"{stem} ({number})" for number in itertools.count(2)))
        name = next(name for name in names if all(row["name"] != name for row in scenarios))
        try:
            earthquake = self.state.earthquake()
        except QuakeCareError as error:
            self._bench.runner.failed.emit(error.message)
            return
        self.state.set(scenarios=[*scenarios, {"name": name, "weight": 1.0, "changes": earthquake}])

    def _remove_scenario(self) -> None:
        scenarios, row = self.state["scenarios"], self.widgets["scenarios"].currentRow()
        self.state.set(scenarios=scenarios[:-1] if row < 0 else scenarios[:row] + scenarios[row + 1 :])
