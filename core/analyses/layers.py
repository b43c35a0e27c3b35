"""What an analysis writes: its figures as JSON and CSV, a picture, and a GeoPackage."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from ..common.events import Monitor
from ..common.figures import Groups
from ..common.files import staged
from ..common.links import link_to
from ..common.versions import RESULT_VERSION
from ..results.geopackage import write_geopackage
from ..results.spreadsheets import write_csv
from ..results.stored import StoredResult
from ..results.styles.comparison import COMPARED_MEASURES, chosen_sites_style, difference_style
from ..results.styles.qml import Styles
from ..results.summary import without_nan

_FIRST_CSV_COLUMNS = (
    "name",
    "status",
    "injured",
    "unreachable",
    "open_count",
    "share_in_time",
    "mean_minutes",
    "worst_minutes",
    "overflow",
    "cost",
    "lower_bound",
    "gap",
)


def write_analysis(
    out: Path,
    *,
    kind: str,
    result: dict[str, Any],
    layers: Mapping[str, gpd.GeoDataFrame],
    monitor: Monitor,
    draw: Callable[[Path], None],
) -> dict[str, Any]:
    """Write an analysis into ``out`` as JSON, CSV, GeoPackage and PNG, and return the content of the JSON.

    ``kind`` is ``comparison`` or ``sweep``, and names the files. Only a comparison has ``layers``. ``draw`` writes the
    picture to the path that it is given.
    """
    warnings = [warning.to_json() for warning in monitor.warnings]
    result = without_nan({"version": RESULT_VERSION, **result, "warnings": warnings})
    frames = {name: (frame, "MultiPolygon" if (frame.area > 0).any() else "Point") for name, frame in layers.items()}
    with staged(out) as folder:
        (folder / f"{kind}.json").write_text(json.dumps(result, ensure_ascii=False, indent=2), encoding="utf-8")
        write_csv(folder / f"{kind}.csv", _csv_rows(result["runs"]))
        styles = comparison_styles(result) if layers else {}
        write_geopackage(folder / f"{kind}.gpkg", frames, styles, {kind: _with_relative_plans(result, out)})
        draw(folder / f"{kind}.png")
    return result


def _csv_rows(runs: Sequence[Mapping[str, Any]]) -> list[list[Any]]:
    """The CSV's header, and a row for each run. Programs know the columns by place, so a new one goes at the end."""
    class_names = dict.fromkeys(name for run in runs for name in run.get("classes", ()))

    def cells(run: Mapping[str, Any]) -> dict[str, Any]:
        def by_class(key: str) -> dict[str, Any]:
            """A cell with this measure for each injury class."""
            return {f"{key}_{name}": run.get("classes", {}).get(name, {}).get(key) for name in class_names}

        return {
            **{key: run.get(key) for key in _FIRST_CSV_COLUMNS},
            "error": run["error"]["text"] if run["error"] else None,
            "warnings": " ".join(warning["text"] for warning in run.get("warnings", ())),
            **{key: run.get(key) for key in ("p95_minutes", "minutes_to_full_care", "ambulances_needed")},
            **by_class("share_in_time"),
            "share_served": run.get("share_served"),
            **{group: run.get("outcome", {}).get(group) for group in Groups.__annotations__},
            **by_class("share_served"),
        }

    header = list(cells(runs[0]))
    return [header, *(list(cells(run).values()) for run in runs)]


def _with_relative_plans(result: Mapping[str, Any], out: Path) -> dict[str, Any]:
    """The result with the paths of its runs' plans made relative to ``out``, for the GeoPackage.

    The GeoPackage travels with a project. The JSON keeps full paths, which programs open as they are.
    """
    runs = [
        {**run, "plan": link_to(Path(run["plan"]), seen_from=out)} if run.get("plan") else run for run in result["runs"]
    ]
    return {**result, "runs": runs}


def comparison_styles(comparison: Mapping[str, Any]) -> Styles:
    """The styles of the layers of ``comparison.gpkg``. ``comparison`` is the content of ``comparison.json``."""
    styles = {"chosen_sites": {"chosen": chosen_sites_style(has_shared_set=comparison["shared"] is not None)}}
    for entry in comparison["differences"]:
        style = difference_style(polygons=entry["polygons"], has_left_out_areas=entry.get("cut_off", False))
        styles[entry["layer"]] = {"difference": style}
    return styles


def chosen_sites(plans: Mapping[str, StoredResult], shared: Mapping[str, Any] | None) -> gpd.GeoDataFrame:
    """A point for each candidate that any scenario or the shared set opens, with those chosen most often first.

    ``plans`` are the scenarios' results by name. All of them list the same candidates in the same order.
    """
    tables = {
        name: stored.layer("sites").query("kind == 'temporary'").reset_index(drop=True)
        for name, stored in plans.items()
    }
    is_open = pd.DataFrame({name: table["open"] for name, table in tables.items()})  # candidate × scenario
    candidates = next(iter(tables.values()))
    shared_ids = [site["site_id"] for site in shared["scenarios"][0]["open_sites"]] if shared else []
    is_shared = candidates["site_id"].isin(shared_ids)
    sites = candidates[["source_id", "name", "geometry"]].assign(
        times_chosen=is_open.sum(axis=1).astype(int),
        chosen_in=[", ".join(is_open.columns[row]) for row in is_open.to_numpy(dtype=bool)],
        shared=is_shared if shared else None,
    )
    sites = sites[(sites["times_chosen"] > 0) | is_shared]
    return sites.sort_values(["times_chosen", "name"], ascending=[False, True])


def left_out_areas(difference: gpd.GeoDataFrame) -> pd.Series:
    """Which areas of a ``difference_layer`` are mostly not in the plan, or have more people left out than before.

    A few streets that always lack a road thus do not mark their area.
    """
    is_mostly_left_out = difference["unreachable"] > difference["injured"] / 2
    has_more_left_out = difference["unreachable_change"] >= 0.5  # which rounds to a person
    return is_mostly_left_out | has_more_left_out


def difference_layer(first: StoredResult, second: StoredResult) -> gpd.GeoDataFrame:
    """The second plan's areas, with how each measure has changed since the first. A new area's changes are NaN."""
    before = first.layer("areas")
    after = second.layer("areas")
    before = before.set_index(_area_keys(before)).reindex(_area_keys(after))
    changes = {
        f"{key}_change": after[key].to_numpy(dtype=float) - before[key].to_numpy(dtype=float)
        for key in COMPARED_MEASURES
    }
    return after[["name", *COMPARED_MEASURES, "geometry"]].assign(**changes)


def _area_keys(areas: gpd.GeoDataFrame) -> pd.Series:
    """A text that identifies each area across plans: its name, its shape, and a count that tells exact twins apart."""
    name_and_shape = areas["name"] + areas.geometry.to_wkb(hex=True)
    return name_and_shape + name_and_shape.groupby(name_and_shape).cumcount().astype(str)
