"""The Run page: make a plan, simulate its first 72 hours, compare scenarios, or sweep a parameter.

A *scenario* is a stored copy of the Earthquake page. A *sweep* plans once for each of several values of a setting.
"""

from __future__ import annotations

from dataclasses import replace

from ....core.common.i18n import fill, tr
from ....core.common.messages import QuakeCareError
from ....core.study.spec import Kind, Shape
from ...algorithms.analyses import dask_help, values_help
from ...algorithms.study.parameters import LISTS
from ...algorithms.study.project_study import SCENARIO_COLUMNS
from ..names import unused_name
from ..stored_study import SETTINGS
from ..widgets import editors
from ..widgets.form import Group, Page, plain_label, row_of
from ..workbench import Workbench

_SWEEP_STEPS = 6  # the numbers of field hospitals that are tried go from 0 to the most in this many even steps


class RunPage(Page):
    """Holds the buttons that plan, and the settings of the costs, the routes and the solver."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.state)
        self._bench = bench
        bench.plan_rows(self.group(tr("Plan")))
        self._add_first_days(self.group(tr("The first 72 hours")))
        self._add_count_sweep(self.group(tr("What is each further field hospital worth?")))
        self._add_scenarios(self.group(tr("Several earthquakes")))
        self.advanced(tr("Method")).settings("PRESET", "SOLVER_TIME_LIMIT_S")
        self._add_reinforcements(self.advanced(tr("First 72 hours")))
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

    def _add_first_days(self, group: Group) -> None:
        """Add the three things that a city knows of its own means, and the button that simulates them."""
        group.setting("RESPONSE_AMBULANCES", unset_text=tr("by population"))
        group.setting("RESPONSE_TEAMS", unset_text=tr("one for each site"))
        group.setting("HOSPITALS_THEATRES_FIELD", when=lambda: self.state.layer("HOSPITALS"))
        about = tr("See who waits and for what under the plan, what helps most, and what it would take.")
        group.wide(self._bench.result_button(self, "simulate", tr("Simulate the first 72 hours"), about))

    def _add_reinforcements(self, group: Group) -> None:
        """Add the rest of the simulation's settings, and the table of help that arrives later."""
        group.the_rest("response")
        name = "RESPONSE_REINFORCEMENTS"
        headers = [tr("Hour"), tr("Ambu-\nlances"), tr("Teams"), tr("Theatres"), tr("Vehicles\nout")]
        group.wide(plain_label(tr(LISTS[name].label)))
        group.row(name, "", tr(LISTS[name].help), editors.table_editor(headers, group.setter(name)))

    def _add_count_sweep(self, group: Group) -> None:
        """Add the ready-made sweep over the number of field hospitals."""

        def sweep_parameters() -> dict[str, str]:
            most = self.state["sweep_up_to"]
            counts = sorted({round(most * step / _SWEEP_STEPS) for step in range(_SWEEP_STEPS + 1)})
            return {"KEY": "sites.max_open", "VALUES": ", ".join(map(str, counts))}

        about = tr("Plans for several numbers of field hospitals, from none up to this, and draws how each fares.")
        spec = replace(SETTINGS["SITES_MAX_OPEN"].spec, low=1)
        group.row(
            "sweep_up_to",
            tr("Try up to"),
            about,
            editors.number_editor(spec, group.setter("sweep_up_to"), default=lambda: 10),
        )
        group.wide(self._bench.result_button(self, "sweep_counts", tr("Try them all"), about, sweep_parameters))

    def _add_sweep(self, group: Group) -> None:
        """Add the sweep over any numerical setting, with values that the user types."""
        keys = {
            f"{setting.section}.{setting.key}": setting.label if setting.section == "sites" else setting.full_label
            for setting in SETTINGS.values()
            if setting.spec.kind in (Kind.NUMBER, Kind.INTEGER)
            and setting.spec.shape is Shape.ONE
            and setting.section not in ("solver", "shaking", "response")
        }
        labels = {"sites.max_open": "", **keys}  # puts that key first; its label comes from ``keys``
        group.choice(
            "KEY", tr("Parameter to vary"), tr("You can vary any setting of the study that is a number."), labels
        )
        self.widgets["KEY"].view().setMinimumWidth(380)
        group.row("VALUES", tr("Values to try"), values_help(), editors.text_editor(group.setter("VALUES")))
        group.wide(
            self._bench.result_button(
                self, "sweep", tr("Try them all"), tr("Draw the share served, and the cost, against these values.")
            )
        )

    def _add_scenarios(self, group: Group) -> None:
        """Add the table of scenarios, and the buttons that add, remove and compare them."""
        state = self.state

        def cells() -> list[object]:
            return [
                cell
                for row in state["scenarios"]
                for cell in (row["name"], row["weight"], *(row["changes"][key] for key in SCENARIO_COLUMNS))
            ]

        def edited(texts: list[str]) -> None:
            width = 2 + len(SCENARIO_COLUMNS)  # a row is a name, a weight and the numbers
            rows = [texts[start : start + width] for start in range(0, len(texts), width)]
            scenarios = []
            for scenario, (name, weight, *numbers) in zip(state["scenarios"], rows):
                changes = scenario["changes"] | dict(zip(SCENARIO_COLUMNS, numbers))
                scenarios.append({"name": name, "weight": weight, "changes": changes})
            state.set(scenarios=scenarios)

        group.wide(plain_label(tr("Set up an earthquake on its page, add it here, and repeat.")))
        table = editors.table_editor(
            [tr("Name"), tr("Weight"), tr("Magnitude"), tr("Injured ×")], edited, spare_row=False
        )
        about = tr(
            "Each keeps its own shaking, closures and injured. The weight says how likely it is against the others."
        )
        group.row("scenarios", "", about, table, when=lambda: state["scenarios"], value=cells)
        add = self.button("add_scenario", tr("Add this earthquake"), about, self._store_earthquake)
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

    def _store_earthquake(self) -> None:
        """Add the earthquake that is now set up to the scenarios."""
        scenarios = self.state["scenarios"]
        if self.state.shaking_is_mapped:
            stem = tr("Mapped shaking")
        else:
            stem = fill(tr("Magnitude {value:g}"), value=self.state["EARTHQUAKE_MAGNITUDE"])
        name = unused_name(stem, taken=[scenario["name"] for scenario in scenarios])
        try:
            earthquake = self.state.earthquake()
        except QuakeCareError as error:
            self._bench.runner.failed.emit(error.message)
            return
        self.state.set(scenarios=[*scenarios, {"name": name, "weight": 1.0, "changes": earthquake}])

    def _remove_scenario(self) -> None:
        """Remove the selected scenario, or the last if none is selected."""
        scenarios = self.state["scenarios"]
        row = self.widgets["scenarios"].currentRow()
        self.state.set(scenarios=scenarios[:-1] if row < 0 else scenarios[:row] + scenarios[row + 1 :])
