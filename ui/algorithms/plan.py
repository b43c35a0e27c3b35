"""The two algorithms that make a plan: from project layers, and from a study file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
)

from ...core.common.i18n import tr
from ..engine.resident import MAP_LAST
from ..maps.group import add_plan_group, layer_titles, layer_uri
from .base import EngineAlgorithm, tell
from .study.parameters import Values
from .study.project_study import ProjectStudy, study_parameters
from .study_files import study_file_arguments, study_file_parameters


class _Planning(EngineAlgorithm):
    def add_plan_outputs(self) -> None:
        self.add_output_parameters()
        self.addOutput(QgsProcessingOutputFile("PLAN", tr("Plan GeoPackage")))
        self.addOutput(QgsProcessingOutputString("STATUS", tr("Status")))
        for name, label in (
            ("COST", tr("Cost")),
            ("LOWER_BOUND", tr("Lower bound")),
            ("SHARE_SERVED", tr("Share served")),
            ("SHARE_IN_TIME", tr("Share whose drive is in time")),
        ):
            self.addOutput(QgsProcessingOutputNumber(name, label))
        for layer, title in layer_titles().items():
            self.addOutput(QgsProcessingOutputVectorLayer(f"PLAN_{layer.upper()}", title))

    def plan(self, arguments: list[str], folder: Path, feedback: Any) -> dict[str, Any]:
        hurry = (
            ["--no-map"]
            if getattr(feedback, "is_live", False)
            else []
            if getattr(feedback, "waits_for_map", True)
            else [MAP_LAST]
        )
        summary = self.engine(["run", *arguments, *hurry, "--out", str(folder)], feedback, stoppable=True)["summary"]
        tell(feedback, summary["headlines"])
        path = folder / "plan.gpkg"
        return {
            "PLAN": str(path),
            **{key.upper(): summary[key] for key in ("status", "cost", "lower_bound", "share_served", "share_in_time")},
            **{f"PLAN_{layer.upper()}": layer_uri(path, layer) for layer in layer_titles()},
        }

    def show(self, project: Any, outputs: dict[str, Any]) -> None:
        add_plan_group(project, Path(outputs["PLAN"]))


class PlanAlgorithm(_Planning):
    def name(self) -> str:
        return "plan"

    def displayName(self) -> str:
        return tr("Plan field hospitals")

    def shortHelpString(self) -> str:
        return tr(
            "Chooses which candidate sites to open as field hospitals, and the routes by which the injured reach care, "
            "allowing for damaged and congested roads.\n"
            "Give the roads, the areas with their injured, the hospitals with their beds, the candidates, and either a "
            "fault layer or one distance to the fault. Layers may be in any CRS and are never changed.\n"
            "The results folder gets plan.gpkg, summary.json and map.png, with a copy of the inputs and a study file "
            "that repeats the run."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in study_parameters():
            self.addParameter(definition)
        self.add_plan_outputs()

    def gather(self, values: Values) -> None:
        self._study = ProjectStudy(values)

    def work(self, folder: Path, feedback: Any) -> dict[str, Any]:
        return self.plan([str(self._study.write(folder, feedback))], folder, feedback)


class RunStudyAlgorithm(_Planning):
    def name(self) -> str:
        return "runstudy"

    def displayName(self) -> str:
        return tr("Run a study file")

    def shortHelpString(self) -> str:
        return tr(
            "Plans a study file (TOML or JSON), just as the command line does.\n"
            "Files that the study names by a relative path are looked for in the data folder, then beside the study."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in study_file_parameters():
            self.addParameter(definition)
        self.add_plan_outputs()

    def gather(self, values: Values) -> None:
        self._arguments = study_file_arguments(values)

    def work(self, folder: Path, feedback: Any) -> dict[str, Any]:
        return self.plan(self._arguments, folder, feedback)
