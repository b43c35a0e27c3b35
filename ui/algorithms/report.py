"""The municipal report: a print layout, an atlas and a dispatch workbook."""

from __future__ import annotations

import itertools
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
from ..report.atlas import write_atlas
from ..report.contents import Report
from ..report.exporting import export, page_count
from ..report.maps import ReportLayers
from ..report.sheets import SHORT_SIDES_MM, Look, Sheets, check_templates
from .base import EngineAlgorithm
from .study.parameters import Values, described

LANGUAGES = {"en": "English", "tr": "Türkçe"}
PAPERS = tuple(SHORT_SIDES_MM)
FORMATS = ("PDF", "PNG", "SVG")
_LAID_OUT_FROM, _DRAWN_FROM = 25, 40  # per cent


class ReportAlgorithm(EngineAlgorithm):
    def name(self) -> str:
        return "report"

    def displayName(self) -> str:
        return tr("Make the report")

    def shortHelpString(self) -> str:
        return tr(
            "Makes a print layout of a plan that you can edit, and exports it: a summary, maps, charts, the plan "
            "against its baselines, and its assumptions.\n"
            "With it come an atlas with a page for each open hospital, and a dispatch workbook in whole people."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        def file(name: str, label: str, pattern: str) -> Any:
            return QgsProcessingParameterFile(name, label, optional=name != "PLAN", fileFilter=f"{label} ({pattern})")

        def choice(name: str, label: str, options: Any, default: str) -> Any:
            return QgsProcessingParameterEnum(name, label, list(options), defaultValue=default, usesStaticStrings=True)

        folder = QgsProcessingParameterFile.Behavior.Folder
        for definition, text in (
            (file("PLAN", tr("Plan GeoPackage"), "*.gpkg"), tr("The plan.gpkg of a run.")),
            (file("COMPARISON", tr("Scenarios"), "*.gpkg"), tr("A comparison.gpkg, to add its pages.")),
            (file("SWEEP", tr("Sweep"), "*.gpkg"), tr("A sweep.gpkg, to add its page.")),
            (file("STRESS", tr("Stress test"), "*.gpkg"), tr("This plan's stress.gpkg, to add its pages.")),
            (
                QgsProcessingParameterString("TITLE", tr("Title"), optional=True),
                tr("Such as the municipality's name; it heads every page."),
            ),
            (file("LOGO", tr("Logo"), "*.png *.jpg *.jpeg *.svg"), tr("A PNG, JPEG or SVG file.")),
            (choice("LANGUAGE", tr("Language"), LANGUAGES, language()), tr("en is English, and tr Turkish.")),
            (choice("PAPER", tr("Paper"), PAPERS, "A4"), tr("A3 has the same pages, larger.")),
            (choice("FORMAT", tr("Format"), FORMATS, "PDF"), tr("PNG and SVG give a file for each page.")),
            (
                QgsProcessingParameterBoolean("ATLAS", tr("An atlas page for each open hospital"), True),
                tr("Who comes, from where, and by which streets."),
            ),
            (
                QgsProcessingParameterFile("TEMPLATES", tr("Templates"), folder, optional=True),
                tr("A folder of templates that replace the plugin's own."),
            ),
        ):
            self.addParameter(described(definition, text))
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputFile("REPORT", tr("Report")))
        self.addOutput(QgsProcessingOutputFile("DISPATCH", tr("Dispatch")))
        self.addOutput(QgsProcessingOutputString("LAYOUT", tr("The layout's name")))

    def gather(self, values: Values) -> None:
        paths = {
            name: Path(values.read("File", name)).absolute()
            for name in ("PLAN", "COMPARISON", "SWEEP", "STRESS", "LOGO", "TEMPLATES")
            if values.given(name)
        }
        if "LOGO" in paths and not QImageReader(str(paths["LOGO"])).canRead():
            raise QuakeCareError(
                "bad_logo", "The logo {path} cannot be read. Choose a PNG, JPEG or SVG file.", path=paths["LOGO"]
            )
        if "TEMPLATES" in paths and not any(paths["TEMPLATES"].glob("*.qpt")):
            raise QuakeCareError(
                "no_templates",
                "{path} holds no .qpt template. Choose another folder, or none.",
                path=paths["TEMPLATES"],
            )
        self._plan, self._analyses = (
            paths["PLAN"],
            [paths[name] for name in ("STRESS", "COMPARISON", "SWEEP") if name in paths],
        )
        self._look = Look(
            values.read("String", "TITLE"),
            str(paths.get("LOGO", "")),
            values.read("String", "PAPER"),
            paths.get("TEMPLATES"),
        )
        self._language, self._suffix = values.read("String", "LANGUAGE"), "." + values.read("String", "FORMAT").lower()
        self._with_atlas = values.read("Boolean", "ATLAS")
        check_templates(self._look)

    def work(self, folder: Path, feedback: Any) -> dict[str, Any]:
        arguments = [
            "evidence",
            str(self._plan),
            "--out",
            str(folder),
            *(f"--analysis={path}" for path in self._analyses),
        ]
        self._evidence = self.engine(arguments, feedback, language_code=self._language)
        feedback.setProgressText(tr("Laying out the pages"))
        feedback.setProgress(_LAID_OUT_FROM)
        self._feedback = feedback
        return {"DISPATCH": str(folder / "dispatch.xlsx")}

    def finish(self, project: Any, outputs: dict[str, Any]) -> None:
        """Layouts can be built on the main thread only, so QGIS gets its turn between pages."""
        home, folder, study = (
            project or QgsProject(),
            Path(outputs["OUTPUT"]),
            read_record(self._plan)["summary"]["name"],
        )
        own_language, feedback = language(), self._feedback

        def breathe() -> None:
            with speaking(own_language):
                QCoreApplication.processEvents()
            if feedback.isCanceled():
                raise CancelledError

        with speaking(self._language):
            stem, manager = f"{tr('Report')}: {study}", home.layoutManager()
            name = next(
                free
                for free in itertools.chain([stem], (f"{stem} ({n})" for n in itertools.count(2)))
                if not manager.layoutByName(free)
            )
            layers, books = (
                ReportLayers(home, name, self._evidence["styles"]),
                {"report": Sheets(home, self._look, study, breathe)},
            )
            try:
                Report(books["report"], layers, self._plan, folder, self._evidence).write(self._analyses)
                if self._with_atlas:
                    books["atlas"] = Sheets(home, self._look, study, breathe)
                    write_atlas(books["atlas"], layers, self._plan, folder)
                done, total = 0, sum(page_count(sheets.layout) for sheets in books.values())
                with staged(folder) as scratch:
                    for file, sheets in books.items():
                        with closing(export(sheets.layout, scratch / f"{file}{self._suffix}")) as pages:
                            for _ in pages:
                                done += 1
                                with speaking(own_language):
                                    feedback.setProgressText(
                                        tr("Page {done} of {total}").format(done=done, total=total)
                                    )
                                feedback.setProgress(_DRAWN_FROM + (100 - _DRAWN_FROM) * done / total)
                                breathe()
            except (QuakeCareError, CancelledError):
                layers.discard()
                raise
            for file, sheets in books.items():
                sheets.layout.setName(name if file == "report" else f"{name}, {tr('atlas')}")
                manager.addLayout(sheets.layout)
        outputs |= {"REPORT": str(folder / f"report{self._suffix}"), "LAYOUT": name}
