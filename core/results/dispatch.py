"""Who goes where, in whole people."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from ..arrays import Floats, Ints
from ..common.i18n import tr
from ..common.wording import class_label
from .layers import class_keys
from .spreadsheets import write_csv, write_workbook
from .stored import Stored

_DUST_PEOPLE = 1e-4


def whole_people(people: Floats, area: Ints, injury: Ints, site: Ints) -> Ints:
    """Round each flow so that each area's total is kept, or rounded to the nearest if it is no whole number.

    Each class's total in an area, and each site's load, moves only to a neighbouring whole number. That is a network
    flow problem, so it has a whole solution wherever the areas' totals are whole.
    """
    floor = np.floor(people)
    part = people - floor

    def sums(owner: Ints, nearest: bool) -> optimize.LinearConstraint:
        matrix = sparse.csr_array(
            (np.ones(len(owner)), (np.unique(owner, return_inverse=True)[1], np.arange(len(owner))))
        )
        total = matrix @ part
        if nearest:
            return optimize.LinearConstraint(matrix, *[np.floor(total + 0.5 + 1e-9)] * 2)
        return optimize.LinearConstraint(matrix, np.floor(total + _DUST_PEOPLE), np.ceil(total - _DUST_PEOPLE))

    rules = [sums(area, True), sums(area * (injury.max() + 1) + injury, False), sums(site, False)]
    results = (
        optimize.milp(0.5 - part, constraints=rules[:count], integrality=np.ones(len(part)), bounds=(0, 1))
        for count in (3, 2, 1)
    )
    return (floor + next(result.x for result in results if result.success)).round().astype(int)


def dispatch_table(stored: Stored) -> pd.DataFrame:
    """The routes with ``whole`` people, and a row without a site for each class that cannot be reached."""
    classes, cut_off = stored.study.classes, stored.layer("unreachable")
    stranded = [
        pd.DataFrame(
            {
                "area_id": cut_off["area_id"],
                "area": cut_off["name"],
                "class": injury.name,
                "people": cut_off[f"{key}_injured"],
            }
        ).assign(site_id=-1, site=tr("Cannot be reached"), streets="")
        for key, injury in zip(class_keys(classes), classes, strict=True)
        if len(cut_off)
    ]
    routes = stored.layer("routes")
    table = pd.concat([routes, *stranded], ignore_index=True) if stranded else routes
    table["injury"] = table["class"].map({injury.name: number for number, injury in enumerate(classes)})
    table["whole"] = whole_people(*(table[key].to_numpy() for key in ("people", "area_id", "injury", "site_id")))
    table["class_label"] = table["class"].map(class_label)
    return table[table["whole"] > 0].sort_values(["area", "area_id", "injury", "minutes"])


def write_dispatch(folder: Path, table: pd.DataFrame) -> None:
    header = [tr("Area"), tr("Injury class"), tr("Hospital"), tr("People"), tr("Travel time (min)"), tr("Route")]
    shown = table.assign(minutes=table["minutes"].round(1))[
        ["area", "class_label", "site", "whole", "minutes", "streets"]
    ]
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
