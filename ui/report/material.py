"""All that one report is made from: the plan, its analyses, the engine's charts and tables, and the map layers.

A result's *record* is what its GeoPackage stores about the run.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.common.i18n import tr
from ...core.common.links import read_standbys
from ...core.common.words.decision import headlines_of
from ..maps.group import layer_titles, read_record, stress_titles
from .maps import ReportLayers, extent_of


class Material:
    """The parts of one plan's report, for its pages to draw on."""

    def __init__(
        self, layers: ReportLayers, *, plan: Path, analyses: Sequence[Path], folder: Path, evidence: Mapping[str, Any]
    ) -> None:
        """``folder`` holds the files that the engine's command ``evidence`` wrote, and ``evidence`` is its result."""
        self.layers = layers
        self.plan = plan
        self.folder = folder
        self.evidence = evidence
        self.record = read_record(plan)
        self.summary = self.record["summary"]
        self.analyses = {path: read_record(path) for path in analyses}
        self.standbys = read_standbys(plan, self.summary)

    def analysis(self, kind: str) -> Mapping[str, Any] | None:
        """The figures of the analysis of this kind, such as "stress", if the report has one."""
        return next((record[kind] for record in self.analyses.values() if kind in record), None)

    def headlines(self, *codes: str) -> list[str]:
        """The texts of the plan's headlines that have one of these codes."""
        return list(map(str, headlines_of(self.summary, *codes)))

    def layer(self, table: str, *, style: str = "", title: str = "") -> Any:
        """One of the plan's tables as a layer. By default it has its usual title, and the style of its own name."""
        return self.layers.get(self.plan, table, style=style or table, title=title or layer_titles()[table])

    def stress_layer(self, table: str, *, style: str, title: str = "") -> Any:
        """One of the stress test's tables as a layer, by default with the title that it has in this style."""
        path = next(path for path, record in self.analyses.items() if "stress" in record)
        return self.layers.get(path, f"stress/{table}", style=style, title=title or stress_titles()[f"{table}/{style}"])

    def plain_roads(self) -> Any:
        """The roads, drawn only as a background."""
        return self.layer("roads", style="plain", title=tr("Roads"))

    def unlabelled_sites(self) -> Any:
        return self.layer("sites", style="unlabelled", title=tr("Hospitals"))

    def plain_land(self) -> Any:
        """The areas without their names, for a map that has labels of its own."""
        return self.layer("areas", style="unlabelled")

    def backdrop(self) -> list[Any]:
        return self.layers.backdrop(self.plan)

    def extent(self) -> Any:
        """What a map of the whole study shows."""
        return extent_of([self.layer("areas"), self.layer("flows")])

    def credits(self) -> str:
        """The line that credits a map's data: the study's own credits or, failing those, the names of its layers."""
        study = self.record["study"]
        layers = [study[key] for key in self.record["input_sha256"] if key in study]
        names = [layer.get("title") or Path(layer["path"]).name for layer in layers]
        return study["credits"] or tr("Data: {names}").format(names=", ".join(dict.fromkeys(names)))
