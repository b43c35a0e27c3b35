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
class Stored:
    path: Path

    def layer(self, name: str) -> pd.DataFrame:
        try:
            with readable_path(self.path) as path:
                return pyogrio.read_dataframe(path, layer=name)
        except (RuntimeError, OSError) as error:
            raise QuakeCareError(
                "not_a_result", "{path} is not a QuakeCare result. Choose a plan.gpkg.", path=self.path
            ) from error

    def catchments(self) -> pd.DataFrame:
        """Empty for a plan from before there were any."""
        if "preset" in self.record["summary"]:
            return self.layer("catchments")
        return self._empty("name", "site_id", "site", "minutes", "worst_minutes")

    def plan_layers(self) -> PlanLayers:
        """The layers that a plan from an earlier release lacks are empty."""
        entrances = self._empty("site_id", "site", "share", "snap_m")
        if has_entrances(self.record["summary"]):
            entrances = self.layer("entrances")
        always = {key: self.layer(key) for key in ("sites", "routes", "flows", "roads", "areas", "unreachable")}
        return PlanLayers(**always, catchments=self.catchments(), entrances=entrances)

    def _empty(self, *fields: str) -> pd.DataFrame:
        """Lines with the fields of the flows, and these."""
        return self.layer("flows")[:0].assign(**dict.fromkeys(fields, 0))

    @cached_property
    def record(self) -> dict[str, Any]:
        table = self.layer(RUN_TABLE)
        return require_readable(dict(zip(table["key"], map(json.loads, table["value"]), strict=True)), self.path)

    @cached_property
    def study(self) -> Study:
        return study_from_dict(self.record["study"])
