"""Who goes where, in whole people."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy import optimize, sparse

from ..arrays import Bools, Floats, Ints
from ..common.i18n import tr
from ..common.words.wording import class_label
from .layers import class_keys
from .spreadsheets import write_csv, write_workbook
from .stored import Stored

_DUST_PEOPLE = 1e-4


def whole_people(
    people: Floats, area: Ints, injury: Ints, site: Ints, places: Floats, may_overflow: Bools
) -> tuple[Ints, Ints]:
    """Each flow in whole people, and those of it whom no field hospital has a whole place for.

    ``places`` and ``may_overflow`` describe each flow's site. The places of a site that may not overflow, and the grand
    total, always hold. The total of each area, class, class in an area and site stays at a neighbouring whole number,
    in that order if they conflict. Last of all, rounding avoids putting a hospital over its places.
    """
    floor, count = np.floor(people + _DUST_PEOPLE), len(people)
    part, one = people - floor, sparse.eye_array(count)
    # Per flow: rounded up, raised further, lowered, and left without a place.
    placed, counted = sparse.hstack([one, one, -one, 0 * one]), sparse.hstack([one, one, -one, one])

    def sums(owner: Ints) -> sparse.csr_array:
        return sparse.csr_array((np.ones(count), (np.unique(owner, return_inverse=True)[1], np.arange(count))))

    kept = (
        (area, counted, 1e4),
        (injury, counted, 1e4),
        (area * (injury.max() + 1) + injury, counted, 1e3),
        (site, placed, 1e2),
        (site, placed, 50.0),
    )
    totals = sparse.vstack([sums(owner) @ flows for owner, flows, _ in kept])
    exact = np.concatenate([sums(owner) @ part for owner, _, _ in kept])
    penalty = np.concatenate([np.full(len(set(owner)), price) for owner, _, price in kept])
    slack, everyone = sparse.eye_array(len(exact)), np.floor(part.sum() + 0.5 + 1e-9)
    first, certain = np.unique(site, return_index=True)[1], sums(site) @ floor
    most = np.floor(np.where(may_overflow, np.inf, places)[first] + _DUST_PEOPLE) - certain
    highest = np.ceil(exact - _DUST_PEOPLE)
    highest[-len(most) :] = np.maximum(places[first], sums(site) @ people).round() - certain
    matrix = sparse.block_array(
        [[totals, slack, -slack], [sums(site) @ placed, None, None], [sums(0 * site) @ counted, None, None]]
    )
    limits = (
        np.concatenate([np.floor(exact + _DUST_PEOPLE), np.full(len(most), -np.inf), [everyone]]),
        np.concatenate([highest, most, [everyone]]),
    )
    cost = np.concatenate([0.5 - part, np.full(2 * count, 10.0), np.full(count, 5e3), penalty, penalty])
    upper = np.concatenate([np.ones(count), np.full(count, np.inf), floor, np.full(count + 2 * len(exact), np.inf)])
    result = optimize.milp(
        cost,
        constraints=optimize.LinearConstraint(matrix, *limits),
        integrality=np.arange(len(cost)) < 4 * count,
        bounds=optimize.Bounds(0, upper),
        options={"mip_rel_gap": 1e-3},
    )
    up, further, down, unplaced = result.x[: 4 * count].round().reshape(4, count)
    return (floor + up + further - down).astype(int), unplaced.astype(int)


def dispatch_table(stored: Stored) -> pd.DataFrame:
    """The routes with ``whole`` people, and a row without a site for each class that is not in the plan."""
    classes, cut_off = stored.study.classes, stored.layer("unreachable")
    full = cut_off.get("no_room", 0) > cut_off["injured"] / 2
    stranded = [
        pd.DataFrame(
            {
                "area_id": cut_off["area_id"],
                "area": cut_off["name"],
                "class": injury.name,
                "people": cut_off[f"{key}_injured"],
            }
        ).assign(site_id=-1, site=np.where(full, tr("No room"), tr("Cannot be reached")), streets="")
        for key, injury in zip(class_keys(classes), classes, strict=True)
        if len(cut_off)
    ]
    routes = _by_area(stored.layer("routes"))
    table = pd.concat([routes, *stranded], ignore_index=True) if stranded else routes
    table["injury"] = table["class"].map({injury.name: number for number, injury in enumerate(classes)})
    table = table[table["people"] > 0]
    sites = stored.layer("sites").set_index("site_id").reindex(table["site_id"])
    places, may_overflow = sites["capacity"].fillna(np.inf).to_numpy(), (sites["kind"] != "temporary").to_numpy()
    people, area, injury, site = (table[key].to_numpy() for key in ("people", "area_id", "injury", "site_id"))
    whole, unplaced = whole_people(people, area, injury, site, places, may_overflow)
    spare = table[["area_id", "area", "class", "injury"]].assign(
        whole=unplaced, site_id=-1, site=tr("No room"), streets=""
    )
    table = pd.concat([table.assign(whole=whole), spare], ignore_index=True)
    table["class_label"] = table["class"].map(class_label)
    return table[table["whole"] > 0].sort_values(["area", "area_id", "injury", "minutes"])


def _by_area(routes: pd.DataFrame) -> pd.DataFrame:
    """A dispatcher knows neighbourhoods, not cells: their routes become one row for each class and site."""
    if "from_cell" not in routes or not routes["from_cell"].any():
        return routes
    cells = routes[routes["from_cell"]].assign(person_min=lambda table: table["people"] * table["minutes"])
    rules = {"area": "first", "site": "first", "main_streets": "first", "people": "sum", "person_min": "sum"}
    rows = cells.groupby(["area_id", "class", "site_id"], as_index=False).agg(
        rules | {"worst_minutes": "max", "geometry": lambda lines: shapely.multilinestrings(lines.to_numpy())}
    )
    rows = rows.assign(minutes=rows["person_min"] / rows["people"], streets=rows["main_streets"], from_cell=True)
    return pd.concat([pd.DataFrame(routes[~routes["from_cell"]]), pd.DataFrame(rows)], ignore_index=True)


def write_dispatch(folder: Path, table: pd.DataFrame) -> None:
    header = [tr("Area"), tr("Injury class"), tr("Hospital"), tr("People"), tr("Travel time (min)"), tr("Route")]
    shown = table.assign(minutes=table["minutes"].round(1))[
        ["area", "class_label", "site", "whole", "minutes", "streets"]
    ]
    if "from_cell" in table and table["from_cell"].any():
        header, shown = (
            [*header, tr("Longest trip (min)")],
            shown.assign(worst=table["worst_minutes"].round(1).to_numpy()),
        )
    rows = [header, *shown.astype(object).where(shown.notna(), None).to_numpy().tolist()]
    totals = {
        key: table.groupby([key, f"{key}_id"])["whole"].sum().droplevel(1).reset_index().to_numpy().tolist()
        for key in ("area", "site")
    }
    write_csv(folder / "dispatch.csv", rows)
    write_workbook(
        folder / "dispatch.xlsx",
        {
            tr("Dispatch"): rows,
            tr("Areas"): [[tr("Area"), tr("People")], *totals["area"]],
            tr("Hospitals"): [[tr("Hospital"), tr("People")], *totals["site"]],
        },
    )
