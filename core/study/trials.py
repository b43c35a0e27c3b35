"""Tell whether a *trial*, which is a stress test or a simulation of the first 72 hours, is of a given plan."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .response import CLASS_NEEDS

# These keys steer the search or the simulation, and say nothing about the plan.
_NOT_OF_THE_PLAN = {"solver", "response", "theatres", "theatres_field", *CLASS_NEEDS["heavy"]}


def is_trial_of(trial: Mapping[str, Any], plan: Mapping[str, Any]) -> bool:
    """Whether a trial tried this very plan. Both arguments are the records kept in their GeoPackages.

    They must have the same inputs, the same open sites, and the same study as far as that decides the plan.
    """
    # Merely opening a GeoPackage in QGIS can change its bytes, so an equal cost also counts as the same inputs.
    same_inputs = trial["input_sha256"] == plan["input_sha256"] or math.isclose(
        trial["plan_cost"], plan["summary"]["cost"]
    )
    same_study = _deciding_part(trial["study"]) == _deciding_part(plan["study"])
    tried = trial["stress"]["plan"] if "stress" in trial else trial["response"]
    return bool(same_inputs and same_study and _open_site_ids(tried) == _open_site_ids(plan["summary"]))


def _deciding_part(value: Any) -> Any:
    """A study or a part of one, without the keys that are not of the plan, at any depth."""
    if isinstance(value, Mapping):
        return {key: _deciding_part(item) for key, item in value.items() if key not in _NOT_OF_THE_PLAN}
    if isinstance(value, list):
        items = map(_deciding_part, value)
        # A change to a hospital that set only its theatres now holds nothing but the hospital's name.
        return [item for item in items if not (isinstance(item, dict) and set(item) == {"hospital"})]
    return value


def _open_site_ids(figures: Mapping[str, Any]) -> set[int]:
    return {site["site_id"] for site in figures["open_sites"]}
