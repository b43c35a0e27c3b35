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
from ..results.stored import Stored
from ..results.styles.layers import COMPARED_MEASURES, Styles, chosen_sites_style, difference_style
from ..results.summary import without_nan

_CSV_KEYS = (
    *("name", "status", "injured", "unreachable", "open_count", "share_in_time", "mean_minutes", "worst_minutes"),
    *("overflow", "cost", "lower_bound", "gap"),
)


def write_analysis(
    out: Path,
    kind: str,
    result: dict[str, Any],
    layers: Mapping[str, gpd.GeoDataFrame],
    monitor: Monitor,
    draw: Callable[[Path], None],
) -> dict[str, Any]:
    result = without_nan(
        {"version": RESULT_VERSION, **result, "warnings": [warning.to_json() for warning in monitor.warnings]}
    )
    frames = {name: (frame, "MultiPolygon" if (frame.area > 0).any() else "Point") for name, frame in layers.items()}
    with staged(out) as folder:
        (folder / f"{kind}.json").write_text(json.dumps(result, ensure_ascii=False, indent=2), encoding="utf-8")
        write_csv(folder / f"{kind}.csv", _csv_rows(result["runs"]))
        styles = comparison_styles(result) if layers else {}
        write_geopackage(folder / f"{kind}.gpkg", frames, styles, {kind: _with_relative_plans(result, out)})
        draw(folder / f"{kind}.png")
    return result


def _csv_rows(runs: Sequence[Mapping[str, Any]]) -> list[list[Any]]:
    """The header first. Programs know the columns by their places, so a new one always goes at the end."""
    classes = dict.fromkeys(name for run in runs for name in run.get("classes", ()))

    def cells(run: Mapping[str, Any]) -> dict[str, Any]:
        def by_class(key: str) -> dict[str, Any]:
            return {f"{key}_{name}": run.get("classes", {}).get(name, {}).get(key) for name in classes}

        return {
            **{key: run.get(key) for key in _CSV_KEYS},
            "error": run["error"] and run["error"]["text"],
            "warnings": " ".join(warning["text"] for warning in run.get("warnings", ())),
            **{key: run.get(key) for key in ("p95_minutes", "minutes_to_full_care", "ambulances_needed")},
            **by_class("share_in_time"),
            "share_served": run.get("share_served"),
            **{group: run.get("outcome", {}).get(group) for group in Groups.__annotations__},
            **by_class("share_served"),
        }

    return [list(cells(runs[0])), *(list(cells(run).values()) for run in runs)]


def _with_relative_plans(result: Mapping[str, Any], out: Path) -> dict[str, Any]:
    """The GeoPackage travels with a project. The JSON keeps full paths, which programs open as they are."""
    runs = [
        {**run, "plan": link_to(Path(run["plan"]), seen_from=out)} if run.get("plan") else run for run in result["runs"]
    ]
    return {**result, "runs": runs}


def comparison_styles(comparison: Mapping[str, Any]) -> Styles:
    styles = {
        entry["layer"]: {"difference": difference_style(entry["polygons"], entry.get("cut_off", False))}
        for entry in comparison["differences"]
    }
    return {"chosen_sites": {"chosen": chosen_sites_style(comparison["shared"] is not None)}, **styles}


def chosen_sites(planned: Sequence[tuple[str, Stored]], shared: Mapping[str, Any] | None) -> gpd.GeoDataFrame:
    """The candidates that any scenario, or the shared set, opens. All scenarios list the candidates alike."""
    tables = [stored.layer("sites").query("kind == 'temporary'").reset_index(drop=True) for _, stored in planned]
    opened = pd.DataFrame({name: table["open"] for (name, _), table in zip(planned, tables, strict=True)})
    in_set = [site["site_id"] for site in shared["scenarios"][0]["open_sites"]] if shared else []
    sites = tables[0][["source_id", "name", "geometry"]].assign(
        times_chosen=opened.sum(axis=1).astype(int),
        chosen_in=[", ".join(opened.columns[row]) for row in opened.to_numpy(dtype=bool)],
        shared=tables[0]["site_id"].isin(in_set) if shared else None,
    )
    sites = sites[(sites["times_chosen"] > 0) | tables[0]["site_id"].isin(in_set)]
    return sites.sort_values(["times_chosen", "name"], ascending=[False, True])


def left_out_areas(difference: gpd.GeoDataFrame) -> Any:
    """Those mostly not in the plan, or more so than before. A few streets that always lack a road do not count."""
    return (difference["unreachable"] > difference["injured"] / 2) | (difference["unreachable_change"] >= 0.5)


def difference_layer(first: Stored, second: Stored) -> gpd.GeoDataFrame:
    """The second plan's areas, with what has changed since the first. Areas are matched by their shape and name."""
    before, after = (stored.layer("areas") for stored in (first, second))
    for table in (before, after):
        table["key"] = table["name"] + table.geometry.to_wkb(hex=True)
        table["key"] += table.groupby("key").cumcount().astype(str)
    earlier = before.set_index("key").reindex(after["key"])
    changes = {
        f"{key}_change": after[key].to_numpy(dtype=float) - earlier[key].to_numpy(dtype=float)
        for key in COMPARED_MEASURES
    }
    return after[["name", *COMPARED_MEASURES, "geometry"]].assign(**changes)
