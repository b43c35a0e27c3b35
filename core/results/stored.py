"""Read a result GeoPackage back."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio

from ..common.messages import QuakeCareError
from ..common.versions import RUN_TABLE, has_entrances, require_readable
from ..inputs.formats.paths import readable_path
from ..study.file import study_from_dict
from ..study.schema import Study
from .layers import PlanLayers


@dataclass(frozen=True)
class StoredResult:
    """The GeoPackage of a plan or an analysis, written by this release or an earlier one."""

    path: Path

    def layer(self, name: str) -> pd.DataFrame:
        """Read one layer or table. If it cannot be read, the error tells the user that the file is not a result."""
        try:
            with readable_path(self.path) as path:
                return pyogrio.read_dataframe(path, layer=name)
        except (RuntimeError, OSError) as error:
            raise QuakeCareError(
                "not_a_result", "{path} is not a QuakeCare result. Choose a plan.gpkg.", path=self.path
            ) from error

    def catchments(self) -> pd.DataFrame:
        """The layer that says where each street's people go. It is empty for a plan from before there was one."""
        has_catchments = "preset" in self.record["summary"]  # no result from before presets has them
        if has_catchments:
            return self.layer("catchments")
        return self._empty_line_layer("name", "site_id", "site", "minutes", "worst_minutes")

    def plan_layers(self) -> PlanLayers:
        """Read all the map layers of a plan. Those that a plan from an earlier release lacks are empty."""
        if has_entrances(self.record["summary"]):
            entrances = self.layer("entrances")
        else:
            entrances = self._empty_line_layer("site_id", "site", "share", "snap_m")
        has_traffic = "traffic" in self.record["summary"]
        return PlanLayers(
            sites=self.layer("sites"),
            routes=self.layer("routes"),
            flows=self.layer("flows"),
            roads=self.layer("roads"),
            areas=self.layer("areas"),
            unreachable=self.layer("unreachable"),
            catchments=self.catchments(),
            entrances=entrances,
            keep_clear=self.layer("keep_clear") if has_traffic else self._empty_line_layer("name", "lost_minutes"),
        )

    def _empty_line_layer(self, *fields: str) -> pd.DataFrame:
        """A stand-in for a missing layer. It has no rows, the fields and CRS of the flows, and these further fields."""
        return self.layer("flows")[:0].assign(**dict.fromkeys(fields, 0))

    @cached_property
    def record(self) -> dict[str, Any]:
        """The record of the run, with keys such as ``study`` and ``summary``. A newer format is refused."""
        table = self.layer(RUN_TABLE)
        record = {key: json.loads(value) for key, value in zip(table["key"], table["value"], strict=True)}
        return require_readable(record, self.path)

    @cached_property
    def study(self) -> Study:
        """The study that the result was made from."""
        return study_from_dict(self.record["study"])
