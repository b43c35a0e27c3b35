"""The last page: plain sentences, then warnings, then tables."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QComboBox, QSizePolicy

from ....core.common import stress_tables, wording
from ....core.common.i18n import tr
from ....core.common.messages import Message, QuakeCareError
from ...algorithms.study.project_study import STUDY_FILE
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
from ..reading import Reading
from ..tools.map_tools import RouteTool
from ..widgets.dialogs import ReportDialog
from ..widgets.form import Page, row_of
from ..workbench import Workbench


def _open(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


class ResultsPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.state)
        self._bench = bench
        self.path: Path | None = None
        self.reading, self._runs = Reading(bench), QComboBox()
        self._runs.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._runs.activated.connect(lambda _: self.show_result(Path(self._runs.currentData())))
        self.tool = RouteTool(bench.canvas, self.state, bench.overlay, self._plan_layers)
        routes = bench.tool_button(
            self,
            "route_tool",
            tr("Show routes"),
            tr("Click a neighbourhood or a hospital on the map to highlight its routes."),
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
            tr("Try this plan on a thousand possible days, with streets blocked and bridges shut."),
            self._stress,
        )
        folder = self.button(
            "folder",
            tr("Open folder"),
            tr("Show this result's files."),
            lambda: _open(self.path.parent) if self.path else None,
        )
        self.column.addWidget(self.explain(self._runs, "runs", tr("The results in this project.")))
        self.column.addWidget(self.reading, 1)
        self.column.addWidget(row_of(routes, stress, report, folder))
        self.show_result(None)

    def _files(self) -> dict[Path, str]:
        groups = (
            group for group in result_groups(self.state.project) if group.customProperty(RESULT_PROPERTY) in PLAN_KINDS
        )
        files = {path: group.name() for group in groups if (path := file_of(group))}
        sweep = self.state["last_sweep"]
        return files | ({Path(sweep): tr("Sweep")} if sweep and Path(sweep).exists() else {})

    def _plan_layers(self) -> dict[str, Any]:
        return next(
            (layers_in(group) for group in result_groups(self.state.project) if file_of(group) == self.path), {}
        )

    def set_on_map(self, shown: bool) -> None:
        """Show this result's layers, or make way for the inputs."""
        project = self.state.project
        for group in result_groups(project):
            if file_of(group) == self.path and group.isVisible() != shown:
                show_only(project, group if shown else None)

    def catch_up(self) -> None:
        """Groups come and go with the project, and with runs from the toolbox."""
        files = self._files()
        if self.path not in files or len(files) != self._runs.count():
            self.show_result(next(iter(files), None))

    def show_result(self, path: Path | None) -> None:
        if path and path.stem == "sweep" and self.state["last_sweep"] != str(path):
            self.state.set(last_sweep=str(path))
        self.path = path
        self._runs.clear()
        for file, name in self._files().items():
            self._runs.addItem(name, str(file))
        self._runs.setCurrentIndex(self._runs.findData(str(path)))
        self._runs.setVisible(self._runs.count() > 1)
        self.tool.clear()
        if self.isVisible():
            self.set_on_map(True)
        self.reading.begin()
        record: dict[str, Any] = {}
        try:
            record = read_record(path) if path else {}
        except QuakeCareError as error:
            self.reading.message(error.message, "error")
        if path and record:
            self._describe(path, record)
        elif not path:
            self.reading.sentence(tr("There are no results yet. Make a plan on the Run page."))
        self.reading.end()
        self.widgets["folder"].setEnabled(bool(record))
        for name in ("route_tool", "stress", "report"):
            self.widgets[name].setVisible("summary" in record)

    def _describe(self, path: Path, record: dict[str, Any]) -> None:
        reading = self.reading
        result = record.get("summary") or record.get("comparison") or record.get("stress") or record["sweep"]
        for headline in result["headlines"]:
            reading.message(Message.from_json(headline), "error" if headline["code"] == "headline_unreachable" else "")
        reading.messages([Message.from_json(warning) for warning in result["warnings"]], "warning")
        if "summary" in record:
            links = {
                row: partial(self.tool.highlight, "site_id", site["site_id"])
                for row, site in enumerate(result["open_sites"], 1)
            }
            reading.table(tr("Field hospitals to open"), wording.open_site_table(result), links)
            reading.table(tr("Injury classes"), wording.transposed(wording.class_table(result)))
            reading.table(tr("The plan against the baselines"), wording.baseline_table(result, full=True))
            return
        reading.picture(path.with_suffix(".png"), partial(_open, path.with_suffix(".png")))
        if "stress" in record:
            reading.table(tr("How bad can it get?"), stress_tables.stress_table(result))
            links = {row["rank"]: partial(self._zoom_to_rank, row["rank"]) for row in result["clear_first"]}
            reading.table(tr("Clear or strengthen first"), stress_tables.clearing_table(result), links)
            reading.table(tr("Hospitals at risk"), stress_tables.site_risk_table(result))
            reading.table(tr("How often each site is chosen"), stress_tables.often_table(result))
            return
        links = {
            row: partial(self._add_plan, Path(run["plan"]))
            for row, run in enumerate(result["runs"], 1)
            if not run["error"]
        }
        first = 2 if any(run.get("unreachable") for run in result["runs"]) else 3
        rows = [[row[0], *row[first:-1]] for row in wording.run_table(result)]  # what fits a dock
        reading.table(tr("Click a run to open its plan"), rows, links)
        if result.get("shared"):
            reading.table(
                tr("One set of sites for all scenarios"), wording.transposed(wording.regret_table(result["shared"]))
            )
        if "sites" in result:
            reading.table(tr("How often each site is chosen"), wording.chosen_table(result))

    def _zoom_to_rank(self, rank: int) -> None:
        if layer := self._plan_layers().get("clear_first/clear_first"):
            for feature in layer.getFeatures(f'"rank" = {int(rank)}'):
                self._bench.zoom_to(feature.geometry(), layer.crs())

    def _stress(self) -> None:
        """The study is the one that this plan was made from, whatever has been changed in the panel since."""
        bench, study = self._bench, Path(self.path or "").with_name(STUDY_FILE)
        bench.runner.run(
            "stress",
            lambda: (
                {"STUDY": str(study), "DASK_ADDRESS": self.state["DASK_ADDRESS"]}
                if study.exists()
                else self._no_study()
            ),
            lambda outputs: bench.result_made.emit(Path(outputs["RESULT"])),
        )

    @staticmethod
    def _no_study() -> NoReturn:
        raise QuakeCareError(
            "no_study_beside", "This plan has no study beside it. Give its study file to the toolbox's stress test."
        )

    def _add_plan(self, path: Path) -> None:
        try:
            if path not in self._files():
                add_plan_group(self.state.project, path)
            self.show_result(path)
        except QuakeCareError as error:
            self._bench.runner.failed.emit(error.message)

    def _is_about_this_plan(self, path: Path) -> bool:
        if path.stem == "plan" or not (self.path and path.exists()):
            return False
        record = read_record(path)
        if "stress" in record:
            return stress_tables.is_test_of(record, read_record(self.path))
        return any(run.get("plan") and Path(run["plan"]) == self.path for run in record[path.stem]["runs"])

    def _ask_for_report(self) -> None:
        related = {path.stem.upper(): str(path) for path in reversed(self._files()) if self._is_about_this_plan(path)}
        dialog = ReportDialog(self.state, self)
        dialog.accepted.connect(
            lambda: self._bench.runner.run(
                "report", lambda: {"PLAN": str(self.path), **related, **dialog.parameters()}, self._report_made
            )
        )
        dialog.open()

    def _report_made(self, outputs: dict[str, Any]) -> None:
        self._bench.told.emit(tr("The report is in {folder}").format(folder=outputs["OUTPUT"]))
        self._bench.iface.openLayoutDesigner(self.state.project.layoutManager().layoutByName(outputs["LAYOUT"]))
