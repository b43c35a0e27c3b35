"""The algorithms that make a plan: from project layers, from a study file, and as the panel's what-if."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)

from ...core.common.i18n import tr
from ..engine.resident import MAP_LAST
from ..maps.group import add_plan_group, layer_titles, layer_uri
from .base import EngineAlgorithm, log_messages, report_to_panel
from .study.parameters import Values, with_help
from .study.project_study import ProjectStudy, study_parameters
from .study_files import study_file_arguments, study_file_parameters

_SUMMARY_OUTPUTS = ("status", "cost", "lower_bound", "share_served", "share_in_time")  # their ids are in capitals


class _Planning(EngineAlgorithm):
    """What the two algorithms share: their outputs, the run of the engine, and the plan's layer group."""

    def add_plan_outputs(self) -> None:
        """Declare the results folder and the outputs: the GeoPackage, the main figures, and each of the layers."""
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

    def make_plan(self, study_arguments: list[str], folder: Path, feedback: Any) -> dict[str, Any]:
        """Have the engine plan the study that these arguments name, and return the algorithm's outputs."""
        arguments = ["run", *study_arguments, *_map_options(feedback), "--out", str(folder)]
        summary = self.run_command(arguments, feedback, stoppable=True)["summary"]
        log_messages(feedback, summary["headlines"])
        path = folder / "plan.gpkg"
        figures = {key.upper(): summary[key] for key in _SUMMARY_OUTPUTS}
        layers = {f"PLAN_{layer.upper()}": layer_uri(path, layer) for layer in layer_titles()}
        return {"PLAN": str(path), **figures, **layers}

    def add_to_project(self, project: Any, outputs: dict[str, Any]) -> None:
        add_plan_group(project, Path(outputs["PLAN"]))


def _map_options(feedback: Any) -> list[str]:
    """The options that tell the engine when to draw map.png. Only the panel's feedback has the attributes read here."""
    if getattr(feedback, "waits_for_map", True):  # as in the toolbox, where all the files appear together
        return []
    return [MAP_LAST]  # the panel gets the plan first, and the picture follows


class PlanAlgorithm(_Planning):
    """Plans the study that is made of project layers and of the algorithm's parameters."""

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

    def read_inputs(self, values: Values) -> None:
        self._study = ProjectStudy(values)

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        study_file = self._study.write(folder, feedback)
        return self.make_plan([str(study_file)], folder, feedback)


class RunStudyAlgorithm(_Planning):
    """Plans a study that is already a file."""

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

    def read_inputs(self, values: Values) -> None:
        self._study_arguments = study_file_arguments(values)

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        return self.make_plan(self._study_arguments, folder, feedback)


class WhatIfAlgorithm(EngineAlgorithm):
    """Revises the plan of the study file STUDY for the study in its parameters. Without a file, the two are the same.

    Only the panel uses it. Its answers reach the panel as events, because a large study has more than one.
    """

    def name(self) -> str:
        return "whatif"

    def displayName(self) -> str:
        return tr("What if")

    def flags(self) -> Any:
        flag = QgsProcessingAlgorithm.Flag
        return super().flags() | flag.FlagHideFromToolbox | flag.FlagHideFromModeler

    def shortHelpString(self) -> str:
        return tr(
            "Revises a plan after a click in QuakeCare's panel. It writes no results, and is of no use on its own."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        study = QgsProcessingParameterFile("STUDY", tr("Study file"), optional=True)
        shown = QgsProcessingParameterString("SHOWN", tr("What if"), optional=True)
        for definition in (*study_parameters(), *(with_help(own, self.shortHelpString()) for own in (study, shown))):
            self.addParameter(definition)
        self.add_output_parameters(loadable=False)

    def read_inputs(self, values: Values) -> None:
        self._changed = ProjectStudy(values)
        self._study_file = values.read("File", "STUDY")
        self._shown = values.read("String", "SHOWN")

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        changed_file = str(self._changed.write(folder, feedback))
        arguments = ["what-if", self._study_file or changed_file, changed_file, f"--shown={self._shown}"]
        report_to_panel(feedback, {**self.run_command(arguments, feedback, stoppable=True), "event": "answer"})
        return {}
