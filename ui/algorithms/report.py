"""The algorithm that makes the municipal report: a print layout, an atlas and a dispatch workbook."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
    QgsProject,
)
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QImageReader

from ...core.common.files import staged
from ...core.common.i18n import language, speaking, tr
from ...core.common.messages import QuakeCareError
from ..engine.process import CancelledError
from ..maps.group import read_record
from ..report.appendix import Appendix
from ..report.atlas import write_atlas
from ..report.council import CouncilPages, page_titles
from ..report.exporting import export, page_count
from ..report.maps import ReportLayers
from ..report.material import Material
from ..report.sheets import SHORT_SIDES_MM, PageStyle, Sheets, check_templates
from .base import EngineAlgorithm, discard_run
from .study.parameters import Values, with_help

LANGUAGES = {"en": "English", "tr": "Türkçe"}
PAPERS = tuple(SHORT_SIDES_MM)
FORMATS = ("PDF", "PNG", "SVG")
ANALYSIS_OF_PAGE = {"first_days": "RESPONSE", "stress": "STRESS"}
_ANALYSES = ("RESPONSE", "STRESS", "COMPARISON", "SWEEP")
# Where the progress bar stands when the laying out begins, and when the export does.
_LAYOUT_FROM_PERCENT = 25
_EXPORT_FROM_PERCENT = 40


class ReportAlgorithm(EngineAlgorithm):
    """Makes the report of a finished plan, in a language that may differ from QGIS's.

    On the task's thread, the engine writes the charts and the dispatch. Layouts can be built on the main thread only,
    so the pages are laid out and exported afterwards, in ``finish``.
    """

    def name(self) -> str:
        return "report"

    def displayName(self) -> str:
        return tr("Make the report")

    def shortHelpString(self) -> str:
        return tr(
            "Makes a print layout of a plan that you can edit, and exports it: a few pages for the council, and an "
            "appendix with every map, table and assumption.\n"
            "With it come an atlas with a page for each open hospital, and a dispatch workbook in whole people."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in (*_result_parameters(), *_appearance_parameters()):
            self.addParameter(definition)
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputFile("REPORT", tr("Report")))
        self.addOutput(QgsProcessingOutputFile("DISPATCH", tr("Dispatch")))
        self.addOutput(QgsProcessingOutputString("LAYOUT", tr("The layout's name")))

    def read_inputs(self, values: Values) -> None:
        """Read the parameters, and check the logo and the templates before any work is done."""
        self._style = _read_page_style(values)
        self._plan = values.path("PLAN")
        self._analyses = [values.path(name) for name in _ANALYSES if values.given(name)]
        self._pages = set(values.read("EnumStrings", "PAGES"))
        self._pages -= {page for page, analysis in ANALYSIS_OF_PAGE.items() if not values.given(analysis)}
        self._report_language = values.read("String", "LANGUAGE")
        self._suffix = "." + values.read("String", "FORMAT").lower()
        self._with_atlas = values.read("Boolean", "ATLAS")
        self._folder_is_new = not self.chosen_folder.exists()
        check_templates(self._style)

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        """Have the engine write the charts, the atlas's data and the dispatch, and keep its styles and tables."""
        analysis_options = [f"--analysis={path}" for path in self._analyses]
        arguments = ["evidence", str(self._plan), "--out", str(folder), *analysis_options]
        self._evidence = self.run_command(arguments, feedback, language_code=self._report_language)
        if len(self._evidence["prepare"]) == 1:  # only its header, because no school opens
            self._pages.discard("sites")
        if not self._pages:
            raise QuakeCareError(
                "no_pages", "None of the chosen pages has anything to show. Choose others, or run their analyses first."
            )
        feedback.setProgressText(tr("Laying out the pages"))
        feedback.setProgress(_LAYOUT_FROM_PERCENT)
        self._task_feedback = feedback
        return {"DISPATCH": str(folder / "dispatch.xlsx")}

    def finish(self, project: Any, outputs: dict[str, Any]) -> None:
        """Lay the pages out, export them, keep the layouts in the project, and add REPORT and LAYOUT to ``outputs``.

        Without a project, a temporary one holds the layouts. An error or a cancel leaves no layer and no file.
        """
        project = project or QgsProject()
        folder = Path(outputs["OUTPUT"])
        study_name = read_record(self._plan)["summary"]["name"]
        progress = _Progress(self._task_feedback)

        with speaking(self._report_language):
            manager = project.layoutManager()
            name = _free_layout_name(manager, f"{tr('Report')}: {study_name}")
            layers = ReportLayers(project, name, self._evidence["styles"])

            def new_sheets() -> Sheets:
                return Sheets(project, self._style, footer=study_name, between_pages=progress.let_qgis_respond)

            report = new_sheets()
            layouts = {"report": report.layout}  # by the names of their files
            try:
                material = Material(
                    layers, plan=self._plan, analyses=self._analyses, folder=folder, evidence=self._evidence
                )
                self._write_pages(report, material)
                if self._with_atlas:
                    atlas = new_sheets()
                    write_atlas(atlas, material)
                    layouts["atlas"] = atlas.layout
                self._export(layouts, folder, progress)
            except (QuakeCareError, CancelledError):
                layers.discard()
                discard_run(folder, was_made_for_it=self._folder_is_new or folder != self.chosen_folder)
                outputs.clear()
                raise
            for file_name, layout in layouts.items():
                layout.setName(name if file_name == "report" else f"{name}, {tr('atlas')}")
                manager.addLayout(layout)
        outputs["REPORT"] = str(folder / f"report{self._suffix}")
        outputs["LAYOUT"] = name

    def _write_pages(self, sheets: Sheets, material: Material) -> None:
        CouncilPages(sheets, material).write(self._pages)
        if "appendix" in self._pages:
            Appendix(sheets, material).write()

    def _export(self, layouts: dict[str, Any], folder: Path, progress: _Progress) -> None:
        """Export each layout under its key as the file's name. The files reach ``folder`` only once all are whole."""
        total_pages = sum(page_count(layout) for layout in layouts.values())
        pages_done = 0
        with staged(folder) as scratch:
            for file_name, layout in layouts.items():
                with closing(export(layout, scratch / f"{file_name}{self._suffix}")) as pages:
                    for _ in pages:
                        pages_done += 1
                        progress.show_export(pages_done, total_pages)
                        progress.let_qgis_respond()


class _Progress:
    """Keeps QGIS responsive while the report occupies the main thread.

    Make it before switching to the report's language, because what the user sees meanwhile stays in QGIS's language.
    """

    def __init__(self, feedback: Any) -> None:
        self._feedback = feedback
        self._qgis_language = language()

    def let_qgis_respond(self) -> None:
        """Let QGIS redraw and handle clicks. Raises ``CancelledError`` if the user has cancelled."""
        with speaking(self._qgis_language):
            QCoreApplication.processEvents()
        if self._feedback.isCanceled():
            raise CancelledError

    def show_export(self, pages_done: int, total_pages: int) -> None:
        """Show how many pages have been exported, in words and on the last stretch of the progress bar."""
        with speaking(self._qgis_language):
            self._feedback.setProgressText(tr("Page {done} of {total}").format(done=pages_done, total=total_pages))
        self._feedback.setProgress(_EXPORT_FROM_PERCENT + (100 - _EXPORT_FROM_PERCENT) * pages_done / total_pages)


def _free_layout_name(manager: Any, wanted: str) -> str:
    """This name or, if a layout has it already, the same with the first free number, as in "Report (2)"."""
    names = itertools.chain([wanted], (f"{wanted} ({number})" for number in itertools.count(2)))
    return next(name for name in names if not manager.layoutByName(name))


def _read_page_style(values: Values) -> PageStyle:
    """Read the title, logo, paper and templates. An unreadable logo, or a folder without templates, is an error."""
    logo = values.path("LOGO") if values.given("LOGO") else None
    if logo and not QImageReader(str(logo)).canRead():
        raise QuakeCareError("bad_logo", "The logo {path} cannot be read. Choose a PNG, JPEG or SVG file.", path=logo)
    templates = values.path("TEMPLATES") if values.given("TEMPLATES") else None
    if templates and not any(templates.glob("*.qpt")):
        raise QuakeCareError(
            "no_templates", "{path} holds no .qpt template. Choose another folder, or none.", path=templates
        )
    return PageStyle(
        title=values.read("String", "TITLE"),
        logo=str(logo) if logo else "",
        paper=values.read("String", "PAPER"),
        templates=templates,
    )


def _result_parameters() -> list[Any]:
    """The parameters for the GeoPackages that the report describes. Only the plan is required."""
    plan = _file_parameter("PLAN", tr("Plan GeoPackage"), "*.gpkg", optional=False)
    comparison = _file_parameter("COMPARISON", tr("Scenarios"), "*.gpkg")
    sweep = _file_parameter("SWEEP", tr("Sweep"), "*.gpkg")
    stress = _file_parameter("STRESS", tr("Stress test"), "*.gpkg")
    response = _file_parameter("RESPONSE", tr("The first 72 hours"), "*.gpkg")
    return [
        with_help(plan, tr("The plan.gpkg of a run.")),
        with_help(comparison, tr("A comparison.gpkg, to add its pages.")),
        with_help(sweep, tr("A sweep.gpkg, to add its page.")),
        with_help(stress, tr("This plan's stress.gpkg, to add its pages.")),
        with_help(response, tr("This plan's response.gpkg, to add its pages.")),
    ]


def _appearance_parameters() -> list[Any]:
    """The parameters that decide how the report looks, and which files it comes as."""
    title = QgsProcessingParameterString("TITLE", tr("Title"), optional=True)
    logo = _file_parameter("LOGO", tr("Logo"), "*.png *.jpg *.jpeg *.svg")
    report_language = _choice_parameter("LANGUAGE", tr("Language"), LANGUAGES, default=language())
    paper = _choice_parameter("PAPER", tr("Paper"), PAPERS, default="A4")
    file_format = _choice_parameter("FORMAT", tr("Format"), FORMATS, default="PDF")
    atlas = QgsProcessingParameterBoolean("ATLAS", tr("An atlas page for each open hospital"), defaultValue=True)
    templates = QgsProcessingParameterFile(
        "TEMPLATES", tr("Templates"), QgsProcessingParameterFile.Behavior.Folder, optional=True
    )
    all_pages = list(page_titles())
    pages = QgsProcessingParameterEnum(
        "PAGES", tr("Pages"), all_pages, allowMultiple=True, defaultValue=all_pages, usesStaticStrings=True
    )
    return [
        with_help(title, tr("Such as the municipality's name; it heads every page.")),
        with_help(logo, tr("A PNG, JPEG or SVG file.")),
        with_help(report_language, tr("en is English, and tr Turkish.")),
        with_help(paper, tr("A3 has the same pages, larger.")),
        with_help(file_format, tr("PNG and SVG give a file for each page.")),
        with_help(atlas, tr("Who comes, from where, and by which streets.")),
        with_help(templates, tr("A folder of templates that replace the plugin's own.")),
        with_help(pages, tr("A page whose analysis is not given is left out.")),
    ]


def _file_parameter(name: str, label: str, patterns: str, *, optional: bool = True) -> Any:
    """A parameter for a file, whose dialog shows the files that match these patterns."""
    return QgsProcessingParameterFile(name, label, optional=optional, fileFilter=f"{label} ({patterns})")


def _choice_parameter(name: str, label: str, options: Iterable[str], *, default: str) -> Any:
    """A parameter whose value is the text of one of these options, and not its number."""
    return QgsProcessingParameterEnum(name, label, list(options), defaultValue=default, usesStaticStrings=True)
