"""The dispatch: a table of who goes from which area to which hospital, in whole people."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..common.i18n import tr
from ..common.words.wording import class_label
from .journeys import NO_SITE
from .layers import class_keys
from .spreadsheets import write_csv, write_workbook
from .stored import StoredResult
from .whole_flows import round_flows


def dispatch_table(stored: StoredResult) -> pd.DataFrame:
    """The dispatch of a stored plan: its routes, with their people as whole numbers in the column ``whole``.

    People who are not in the plan, and those for whom rounding leaves no whole place, get rows without a site.
    """
    table = pd.concat([_routes_by_area(stored.layer("routes")), *_left_out_tables(stored)], ignore_index=True)
    class_indices = {injury.name: index for index, injury in enumerate(stored.study.classes)}
    table["injury"] = table["class"].map(class_indices)
    table = table[table["people"] > 0]

    row_sites = stored.layer("sites").set_index("site_id").reindex(table["site_id"])
    placed, unplaced = round_flows(
        people=table["people"].to_numpy(),
        area=table["area_id"].to_numpy(),
        injury=table["injury"].to_numpy(),
        site=table["site_id"].to_numpy(),
        places=row_sites["capacity"].fillna(np.inf).to_numpy(),  # a row without a site has no limit
        may_overflow=(row_sites["kind"] != "temporary").to_numpy(),
    )
    unplaced_rows = table[["area_id", "area", "class", "injury"]].assign(
        whole=unplaced, site_id=NO_SITE, site=tr("No room"), streets=""
    )
    table = pd.concat([table.assign(whole=placed), unplaced_rows], ignore_index=True)
    table["class_label"] = table["class"].map(class_label)
    return table[table["whole"] > 0].sort_values(["area", "area_id", "injury", "minutes"])


def _left_out_tables(stored: StoredResult) -> list[pd.DataFrame]:
    """The dispatch rows of the people who are not in the plan: a table for each class, with a row for each area.

    In place of a site's name, a row gives the reason that holds for most of its area's people.
    """
    areas = stored.layer("unreachable")
    if not len(areas):
        return []
    mostly_lack_room = areas.get("no_room", 0) > areas["injured"] / 2  # an older result has no such column
    reason = np.where(mostly_lack_room, tr("No room"), tr("Cannot be reached"))
    classes = stored.study.classes
    tables = []
    for key, injury in zip(class_keys(classes), classes, strict=True):
        columns = {
            "area_id": areas["area_id"],
            "area": areas["name"],
            "class": injury.name,
            "people": areas[f"{key}_injured"],
        }
        tables.append(pd.DataFrame(columns).assign(site_id=NO_SITE, site=reason, streets=""))
    return tables


def _routes_by_area(routes: pd.DataFrame) -> pd.DataFrame:
    """Merge the routes from an area's cells into one row for each class and site. Other routes stay as they are.

    A cell is a group of streets within an area. A dispatcher knows the areas, but not the cells.
    """
    if not _has_cells(routes):
        return routes
    from_cells = routes[routes["from_cell"]]
    from_cells = from_cells.assign(person_min=from_cells["people"] * from_cells["minutes"])
    merged = from_cells.groupby(["area_id", "class", "site_id"], as_index=False).agg(
        {
            "area": "first",
            "site": "first",
            "main_streets": "first",
            "people": "sum",
            "person_min": "sum",
            "worst_minutes": "max",
            "geometry": lambda lines: shapely.multilinestrings(lines.to_numpy()),
        }
    )
    mean_minutes = merged["person_min"] / merged["people"]
    merged = merged.assign(minutes=mean_minutes, streets=merged["main_streets"], from_cell=True)
    from_points = routes[~routes["from_cell"]]
    return pd.concat([pd.DataFrame(from_points), pd.DataFrame(merged)], ignore_index=True)


def _has_cells(routes: pd.DataFrame) -> bool:
    """Whether any route starts from a cell of streets. An older result has no column that says so."""
    return "from_cell" in routes and bool(routes["from_cell"].any())


def write_dispatch(folder: Path, table: pd.DataFrame) -> None:
    """Write a ``dispatch_table`` as ``dispatch.csv``, and as ``dispatch.xlsx`` with totals by area and by hospital."""
    header = [tr("Area"), tr("Injury class"), tr("Hospital"), tr("People"), tr("Travel time (min)"), tr("Route")]
    shown = table[["area", "class_label", "site", "whole", "minutes", "streets"]]
    shown = shown.assign(minutes=shown["minutes"].round(1))
    if _has_cells(table):
        header.append(tr("Longest trip (min)"))
        shown = shown.assign(worst_minutes=table["worst_minutes"].round(1).to_numpy())
    with_blanks = shown.astype(object).where(shown.notna(), None)
    rows = [header, *with_blanks.to_numpy().tolist()]
    sheets = {
        tr("Dispatch"): rows,
        tr("Areas"): [[tr("Area"), tr("People")], *_totals(table, name_column="area", id_column="area_id")],
        tr("Hospitals"): [[tr("Hospital"), tr("People")], *_totals(table, name_column="site", id_column="site_id")],
    }
    write_csv(folder / "dispatch.csv", rows)
    write_workbook(folder / "dispatch.xlsx", sheets)


def _totals(table: pd.DataFrame, *, name_column: str, id_column: str) -> list[list[Any]]:
    """A row of a name and its whole people, for each area or each site. The id keeps namesakes apart."""
    people = table.groupby([name_column, id_column])["whole"].sum()
    return people.droplevel(id_column).reset_index().to_numpy().tolist()
