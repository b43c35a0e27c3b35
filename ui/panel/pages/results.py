"""The Results page: the answer first, and the rest folded away.

A *result* is the file of a plan, a comparison, a stress test, a simulation or a sweep. Its *record* is the JSON stored
with it, whose figures are under "summary" for a plan, and otherwise under the result's kind, such as "stress". A
*group* is a result's layers in QGIS's list of layers.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QComboBox, QSizePolicy

from ....core.common.i18n import tr
from ....core.common.links import plan_of_run, read_standbys
from ....core.common.messages import Message, QuakeCareError, listing
from ....core.common.words import response_tables, stress_tables, wording
from ....core.common.words.choices import choice_messages
from ....core.common.words.decision import notes_of, risks_of
from ....core.common.words.what_changed import standby_table
from ...algorithms.study.keys import readable
from ...algorithms.study.project_study import STUDY_FILE
from ...maps.animation import play_first_days, stop_first_days
from ...maps.group import (
    PLAN_KINDS,
    RESULT_PROPERTY,
    add_plan_group,
    file_of,
    layers_in,
    read_record,
    result_groups,
    show_only,
)
from ...project.runs import swept_setting
from ..freshness import changes_since
from ..names import unused_name
from ..plan_actions import WHY_LIMIT_S, PlanActions
from ..reading import Reading
from ..report_dialog import ReportDialog
from ..runner import run_for_panel
from ..stored_study import SETTINGS
from ..tools.map_tools import RouteTool
from ..widgets.chart import arrivals_chart
from ..widgets.dialogs import NameDialog, StressDialog
from ..widgets.form import Page, row_of
from ..workbench import Workbench

# A plan's headlines that are always in sight, each with its mark. The others are folded away.
_ALARMS = {"headline_unreachable": "error", "headline_overflow": "warning", "headline_unproven": "warning"}
_RISK_HEADLINES = ("headline_unusable",)  # listed among the warnings that may put people at risk
_MOST_COMPARED = 4  # plans side by side; more do not fit the panel
_PAUSE_BEFORE_COMPARING_MS = 200  # a run of edits is compared with the result once


def _open_in_desktop(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


class ResultsPage(Page):
    """Describes one of the project's results, whose file is ``path``, and offers what can be done with it."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.state)
        self._bench = bench
        self.path: Path | None = None
        self.reading = Reading(bench)
        self._runs = QComboBox()
        self._runs.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._runs.activated.connect(lambda _: self.show_result(Path(self._runs.currentData())))
        self.tool = RouteTool(bench.canvas, self.state, bench.overlay, self._plan_layers)
        self.tool.school_clicked.connect(self._ask_why)
        self._why_answer = ""  # why the site that was last clicked opens or stays shut
        self._unfolded: set[str] = set()  # the keys of the sections that the user has opened
        self._reports: dict[Path, Path] = {}  # the last one that was made of each plan
        self._is_readable = False
        self._changes: list[str] | None = []  # in the study since the result was made; None if there is no telling
        self._compare_soon = QTimer(
            self, singleShot=True, interval=_PAUSE_BEFORE_COMPARING_MS, timeout=self._compare_with_study
        )
        for signal in (self.state.changed, self.state.sites_changed):
            signal.connect(self._compare_soon.start)
        self._lay_out()
        self.show_result(None)

    def _lay_out(self) -> None:
        """Put the list of results at the top, the text in the middle, and the buttons at the foot."""
        bench = self._bench
        routes = bench.tool_button(
            self,
            "route_tool",
            tr("Ask the map"),
            tr(
                "Click a neighbourhood or a hospital to see its routes, or any school to learn why it opens or "
                "stays shut."
            ),
            self.tool,
        )
        report = bench.job_button(
            self,
            "report",
            tr("Report…"),
            tr("Make a print layout and export it, with an atlas and a dispatch workbook."),
            self._ask_for_report,
        )
        stress = bench.job_button(
            self,
            "stress",
            tr("Stress test"),
            tr("Try this plan in many simulated earthquakes, with streets blocked and bridges shut."),
            self._ask_for_stress_test,
        )
        folder = self.button(
            "folder",
            tr("Open folder"),
            tr("Show this result's files."),
            lambda: _open_in_desktop(self.path.parent) if self.path else None,
        )
        self.column.addWidget(self.explain(self._runs, "runs", tr("The results in this project.")))
        self.column.addWidget(self.reading, 1)
        folder.setText("")
        folder.setIcon(QgsApplication.getThemeIcon("/mIconFolderOpen.svg"))
        folder.setFixedWidth(34)
        self.column.addWidget(row_of(routes, stress, report, folder))

    def files(self) -> dict[Path, str]:
        """The project's results, newest first, with their names."""
        files = {}
        for group in result_groups(self.state.project):
            path = file_of(group) if group.customProperty(RESULT_PROPERTY) in PLAN_KINDS else None
            if path:
                files[path] = group.name()
        sweeps = {Path(sweep["path"]): sweep["name"] for sweep in self.state["sweeps"]}
        return files | {path: name for path, name in sweeps.items() if path.exists()}

    def add_sweep(self, path: Path) -> None:
        """List a new sweep under a name of its own. It has no layers to be found by, so the study remembers it."""
        setting = SETTINGS.get(swept_setting(path.parent) or "")
        stem = tr("Sweep: {name}").format(name=tr(setting.spec.label)) if setting else tr("Sweep")
        earlier = [sweep for sweep in self.state["sweeps"] if Path(sweep["path"]) != path]
        name = unused_name(stem, taken={sweep["name"] for sweep in earlier})
        self.state.set(sweeps=[{"name": name, "path": str(path)}, *earlier])

    def _plan_layers(self) -> dict[str, Any]:
        """The layers of the result that is shown, by name. Empty if it has none in the project."""
        return next(
            (layers_in(group) for group in result_groups(self.state.project) if file_of(group) == self.path), {}
        )

    def set_on_map(self, *, shown: bool) -> None:
        """Show this result's layers, or make way for the inputs."""
        project = self.state.project
        for group in result_groups(project):
            if file_of(group) == self.path and group.isVisible() != shown:
                show_only(project, group if shown else None)

    def catch_up(self) -> None:
        """Choose a result afresh if the list has changed, or if the shown one could not be read.

        Groups come and go with the project, and with runs from the toolbox.
        """
        files = self.files()
        if self.path not in files or len(files) != self._runs.count() or not self._is_readable:
            self.show_result(self._likeliest(list(files)))

    def _likeliest(self, files: list[Path]) -> Path | None:
        """The result that is on the map; else the one that was shown; else the newest.

        It is chosen even if its file is missing. The page then says so, and no older result is taken for it.
        """
        on_map = [file_of(group) for group in result_groups(self.state.project) if group.isVisible()]
        return next((path for path in (*on_map, self.path, *files) if path in files), None)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._compare_with_study()

    def _changes_in_study(self) -> list[str] | None:
        """What has changed in the study since the result was made, or None if there is no telling.

        The layers may have to be read for this, so the list stays empty until the page is seen.
        """
        return changes_since(self.path, self.state) if self.path and self.isVisible() else []

    def _compare_with_study(self) -> None:
        changes = self._changes_in_study()
        if changes != self._changes:
            self._changes = changes
            self._write_page()

    def _say_if_out_of_date(self) -> None:
        if self._changes:
            message = Message(
                "out_of_date",
                "This result is out of date. Changed since it was made: {changes}. Run it again for the present study.",
                changes=listing(self._changes),
            )
            self.reading.message(message, "warning")
        elif self._changes is None:
            self.reading.remark(tr("QuakeCare cannot tell whether this result matches the present study."))

    def show_result(self, path: Path | None) -> None:
        """Make this the result that the page describes. None says that there are no results."""
        self.path = path
        self._why_answer = ""
        self._changes = self._changes_in_study()
        self._runs.clear()
        for file, name in self.files().items():
            self._runs.addItem(name, str(file))
        self._runs.setCurrentIndex(self._runs.findData(str(path)))
        self._runs.setVisible(self._runs.count() > 1)
        self.tool.clear()
        stop_first_days(self._bench.iface)
        if self.isVisible():
            self.set_on_map(shown=True)
        self._write_page()

    def _write_page(self) -> None:
        """Read the result's record, describe it, and show the buttons that suit its kind."""
        path = self.path
        self.reading.begin()
        record: dict[str, Any] = {}
        try:
            record = read_record(path) if path else {}
        except QuakeCareError as error:
            self.reading.message(error.message, "error")
        self._is_readable = bool(record)
        if path and record:
            self._say_if_out_of_date()
            self._describe(path, record)
        elif not path:
            self.reading.sentence(tr("There are no results yet. Make a plan on the Run page."))
        self.reading.end()
        self.widgets["folder"].setEnabled(bool(record))
        for name in ("route_tool", "stress", "report"):
            self.widgets[name].setVisible("summary" in record)

    def _describe(self, path: Path, record: dict[str, Any]) -> None:
        """Write out a result of any kind."""
        if "summary" in record:
            self._describe_plan(record["summary"])
            return
        if "response" in record:
            self._describe_first_days(path, record["response"])
            return
        result = record.get("comparison") or record.get("stress") or record["sweep"]
        for headline in result["headlines"]:
            mark = "error" if headline["code"] == "headline_unreachable" else ""
            self.reading.message(Message.from_json(headline), mark)
        picture = path.with_suffix(".png")
        self.reading.picture(picture, partial(_open_in_desktop, picture))
        if "stress" in record:
            self._add_stress_tables(result)
        else:
            self._add_run_tables(path, result)
        self._list_warnings(result)

    def _describe_first_days(self, path: Path, result: dict[str, Any]) -> None:
        """Write out a simulation under its three questions, each with its chart if it has one."""
        reading = self.reading
        reading.figures(response_tables.key_figures(result))
        reading.action(tr("▶ Play the 72 hours on the map"), partial(play_first_days, self._bench.iface))
        for answer in response_tables.answers(result):
            reading.heading(answer.question)
            reading.messages(answer.sentences)
            if answer.chart:
                picture = path.with_name(answer.chart)
                reading.picture(picture, partial(_open_in_desktop, picture))
        self._list_warnings(result)
        if self._add_fold("tables", tr("All the figures")):
            reading.table("", response_tables.response_table(result))
            reading.table(tr("What helps most?"), response_tables.lever_table(result))

    def _add_stress_tables(self, result: dict[str, Any]) -> None:
        reading = self.reading
        if "robust" in stress_tables.stressed_sets(result) and self._changes == []:
            reading.action(tr("Adopt the robust sites"), partial(self._adopt, result["robust"]["open_sites"]))
        reading.table(tr("How bad can it get?"), stress_tables.stress_table(result))
        links = {row["rank"]: partial(self._zoom_to_rank, row["rank"]) for row in result["clear_first"]}
        reading.table(tr("Clear or strengthen first"), stress_tables.clearing_table(result), links)
        reading.table(tr("Hospitals at risk"), stress_tables.site_risk_table(result))
        reading.table(tr("How often each site is chosen"), stress_tables.often_table(result))

    def _adopt(self, sites: list[dict[str, Any]]) -> None:
        """Make these sites, and no others, the study's field hospitals, and plan for them."""
        state = self.state
        required = [site.id for site in state.sites() if site.state == "must_open"]
        choices = state.choices.changing(state.features(), required, state="candidate")
        state.choose(choices.changing(state.features(), [site["source_id"] for site in sites], state="must_open"))
        state.set(SITES_MAX_OPEN=len(sites))
        self._bench.run_for_result("plan", lambda: {"NAME": f"{state['NAME']}, {tr('Robust sites')}"})

    def _add_run_tables(self, path: Path, result: dict[str, Any]) -> None:
        """Add the tables of a comparison or a sweep, where each run links to its plan."""
        reading = self.reading
        links = {
            row: partial(self._add_plan, plan_of_run(run["plan"], result=path))
            for row, run in enumerate(result["runs"], 1)
            if not run["error"]
        }
        reading.table(tr("Click a run to open its plan"), wording.run_table(result, brief=True), links)
        if result.get("shared"):
            reading.table(
                tr("One set of sites for all scenarios"), wording.transposed(wording.regret_table(result["shared"]))
            )
        if "sites" in result:
            reading.table(tr("How often each site is chosen"), wording.chosen_table(result))

    def _describe_plan(self, summary: dict[str, Any]) -> None:
        """Write out a plan: key figures, alarms, open sites, arrivals and warnings, and then the folded details."""
        reading = self.reading
        headlines = [Message.from_json(headline) for headline in summary["headlines"]]
        reading.figures(wording.key_figures(summary))
        if report := self._reports.get(Path(self.path or "")):
            reading.action(tr("Open the report"), partial(_open_in_desktop, report), own_line=True)
        if choices := choice_messages(summary):
            reading.remark(tr("Set by hand: {choices}.").format(choices="; ".join(map(str, choices))))
        if self._why_answer:
            reading.heading(self._why_answer)
        for headline in headlines:
            if headline.code in _ALARMS:
                reading.message(headline, _ALARMS[headline.code])
        reading.remark(tr("These are drives alone. For the waits, simulate the first 72 hours on the Run page."))
        links = {row: partial(self._on_site_link, site) for row, site in enumerate(summary["open_sites"], 1)}
        reading.table("", wording.open_site_table(summary), links)
        self._add_standbys(summary)
        if summary.get("arrivals"):
            reading.heading(tr("Who has reached a place, by when"))
            reading.image(arrivals_chart(summary, reading.picture_width_px, self.font()), "arrivals")
        self._list_warnings(summary)
        if summary.get("keep_clear") and self._add_fold("keep_clear", tr("Roads to keep clear")):
            links = {road["rank"]: partial(self._zoom_to_rank, road["rank"]) for road in summary["keep_clear"]}
            reading.table("", wording.keep_clear_table(summary), links)
            reading.remark(tr("To see what a road is worth, press “Keep for ambulances” on the Earthquake page."))
        self._add_other_plans(summary)
        if self._add_fold("words", tr("The plan in words")):
            reading.messages([headline for headline in headlines if headline.code not in (*_ALARMS, *_RISK_HEADLINES)])
        if self._add_fold("tables", tr("All the figures")):
            reading.table(tr("Injury classes"), wording.transposed(wording.class_table(summary)))
            reading.table(tr("This plan against simpler plans"), wording.baseline_table(summary, full=True))

    def _add_standbys(self, summary: dict[str, Any]) -> None:
        """Add the standby of each open school, or a link that finds them."""
        if standbys := read_standbys(Path(self.path or ""), summary):
            self.reading.table(tr("Standbys"), standby_table(standbys))
        elif summary["open_sites"] and self._study_beside().exists():
            self.reading.action(
                tr("Find a standby for each school"), lambda: self._actions().find_standbys(then=self._write_page)
            )

    def _add_other_plans(self, summary: dict[str, Any]) -> None:
        """Add a fold that sets the shown plan beside the newest others, and a link that renames it."""
        names = {path: name for path, name in self.files().items() if path.stem == "plan" and path.exists()}
        if self.path not in names or len(names) < 2 or not self._add_fold("plans", tr("Compare with the other plans")):
            return
        others = [path for path in names if path != self.path][: _MOST_COMPARED - 1]
        summaries = [summary, *(read_record(path)["summary"] for path in others)]
        letters = "ABCDEFGH"[: len(summaries)]
        for letter, path in zip(letters, (self.path, *others)):
            self.reading.action(f"{letter}: {names[path]}", partial(self._ask_to_rename, path), own_line=True)
        self.reading.table("", wording.side_by_side(dict(zip(letters, summaries))))
        self.reading.remark(tr("Click a plan's name to change it."))

    def _ask_to_rename(self, path: Path) -> None:
        group = next(group for group in result_groups(self.state.project) if file_of(group) == path)
        dialog = NameDialog(tr("Rename the plan"), group.name(), self)

        def rename() -> None:
            group.setName(dialog.name.text().strip())
            self.show_result(self.path)

        dialog.accepted.connect(rename)
        dialog.open()

    def _list_warnings(self, result: dict[str, Any]) -> None:
        """List the warnings that may put people at risk, and fold the others away."""
        risks = risks_of(result)
        if risks:
            self.reading.heading(tr("Warnings that may put people at risk: {count}").format(count=len(risks)))
            self.reading.messages(risks, "warning")
        if others := notes_of(result):
            title = tr("Notes on the data and the method: {count}").format(count=len(others))
            if self._add_fold("warnings", title):
                self.reading.messages(others, "warning")

    def _add_fold(self, key: str, title: str) -> bool:
        """Add the title of a section that a click opens or shuts. Returns whether it is open, and needs its content."""

        def toggle() -> None:
            self._unfolded ^= {key}
            scrolled = self.reading.verticalScrollBar().value()
            self._write_page()
            self.reading.verticalScrollBar().setValue(scrolled)

        is_open = key in self._unfolded
        self.reading.fold(title, toggle, is_open=is_open)
        return is_open

    def _on_site_link(self, site: dict[str, Any]) -> None:
        self.tool.highlight("site_id", site["site_id"])
        self._ask_why(site["source_id"])

    def _study_beside(self) -> Path:
        """Where the study that the shown plan was made from lies, if it is there."""
        return Path(self.path or "").with_name(STUDY_FILE)

    def _ask_why(self, source_id: str) -> None:
        """Ask the engine why a site opens or stays shut, and show the answer above the plan's tables.

        That takes the study that the plan was made from. If it does not lie beside the plan, nothing happens.
        """
        study = self._study_beside()
        asked_about = self.path
        arguments = ["why", str(study), f"id:{source_id}", f"--time-limit={WHY_LIMIT_S}"]

        def work(feedback: Any) -> Message:
            return Message.from_json(run_for_panel(arguments, feedback)["message"])

        def show(answer: Message) -> None:
            if asked_about == self.path:  # the user may have turned to another result meanwhile
                self._why_answer = readable(answer)
                self._write_page()

        if study.exists():
            self._bench.runner.call(tr("Planning with and without this site"), work, show)

    def _zoom_to_rank(self, rank: int) -> None:
        """Show the road with this rank in the result's list: of roads to keep clear, or of what to clear first."""
        layers = self._plan_layers()
        if layer := layers.get("keep_clear") or layers.get("clear_first/clear_first"):
            self.state.project.layerTreeRoot().findLayer(layer).setItemVisibilityChecked(True)
            for feature in layer.getFeatures(f'"rank" = {int(rank)}'):
                self._bench.zoom_to(feature.geometry(), layer.crs())

    def _ask_for_stress_test(self) -> None:
        dialog = StressDialog(self)
        actions = self._actions()
        dialog.accepted.connect(lambda: actions.stress_test(dialog.parameters(), then=self._bench.result_made.emit))
        dialog.open()

    def _add_plan(self, path: Path) -> None:
        """Show the plan of one run of a comparison or a sweep, and add its layers if the project lacks them."""
        try:
            if path not in self.files():
                add_plan_group(self.state.project, path)
            self.show_result(path)
        except QuakeCareError as error:
            self._bench.runner.failed.emit(error.message)

    def _actions(self) -> PlanActions:
        """What can be done with the shown plan."""
        return PlanActions(self._bench, Path(self.path or ""), is_current=self._changes_in_study() == [])

    def _ask_for_report(self) -> None:
        """Ask what the report should hold, and make it for the shown plan and the analyses of that plan."""
        actions = self._actions()
        analyses = actions.analyses_among(self.files())
        not_run = actions.pages_not_run(analyses)
        dialog = ReportDialog(self.state, self, changes=self._changes_in_study() or [], not_run=not_run)

        def show(report: Path) -> None:
            self._reports[actions.plan] = report
            self.show_result(actions.plan)
            self._bench.told.emit(tr("The report is in {folder}").format(folder=report.parent))

        def make() -> None:
            to_run = [page for page in not_run if page in dialog.chosen_pages() and dialog.run_missing.isChecked()]
            actions.report(dialog.parameters() | analyses, run_first=to_run, then=show)

        dialog.accepted.connect(make)
        dialog.open()
