"""Plan the tiny town of docs/model.md, print the figures that the page quotes, and draw its picture.

Run it as ``.venv/bin/python scripts/worked_example.py``.
"""

from __future__ import annotations

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from quakecare import api

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "pictures" / "worked_example.png"
CRS = "+proj=tmerc +lat_0=41 +lon_0=29 +k=1 +ellps=WGS84 +units=m"  # drawn lengths are true lengths in it

# Everything lies on one straight street. These are the distances from its west end.
STREET_KM = 6
POSITION_KM = {"West": 0, "School A": 1, "School B": 4, "East": 5, "Hospital": 6}
AREAS = {"name": ["West", "East"], "heavy": [10, 10], "moderate": [90, 50]}
HOSPITALS = {"name": ["Hospital"], "beds": [200]}
SCHOOLS = {"name": ["School A", "School B"], "places": [120, 120]}

# Each plan's title, and the study's [sites] section for it.
CASES = {
    "With no field hospital": {"max_open": 0},
    "The best plan": {},
    "With School B only": {"must_open": ["School B"], "max_open": 1},
    "With both schools open": {"must_open": SCHOOLS["name"]},
}
DRAWN_CASES = ("With no field hospital", "The best plan")
CLASS_COLOURS = {"heavy": "#b2182b", "moderate": "#2166ac"}


@dataclass(frozen=True)
class Result:
    """One plan: its ``summary.json``, and its layers of routes and of sites."""

    summary: dict[str, Any]
    routes: pd.DataFrame
    sites: pd.DataFrame


def write_town(folder: Path) -> dict[str, Any]:
    """Write the town's layers into a folder, and return its study."""
    street = shapely.LineString([(0, 0), (1000 * STREET_KM, 0)])
    gpd.GeoDataFrame(geometry=[street], crs=CRS).to_file(folder / "roads.gpkg")
    for layer, columns in {"areas": AREAS, "hospitals": HOSPITALS, "schools": SCHOOLS}.items():
        points = [shapely.Point(1000 * POSITION_KM[name], 0) for name in columns["name"]]
        gpd.GeoDataFrame(columns, geometry=points, crs=CRS).to_file(folder / f"{layer}.gpkg")
    return {
        "version": 1,
        "preset": "recommended",
        "earthquake": {"magnitude": 7.0, "fault_distance_km": 20},
        "roads": {"path": "roads.gpkg"},
        "traffic": {"background_share": 0},  # so that a kilometre takes 2 minutes, and the sums can be done by hand
        "areas": {"path": "areas.gpkg", "injured_fields": {"heavy": "heavy", "moderate": "moderate"}},
        "hospitals": {"path": "hospitals.gpkg", "beds_field": "beds", "damage_ratio": 0},
        "candidates": {"path": "schools.gpkg", "capacity_field": "places"},
    }


def plan(study: dict[str, Any], folder: Path) -> Result:
    """Plan a study whose layers are in ``folder``, and read the result back."""
    run = api.run_study(api.study_from_dict(study), folder / "out", data=folder)
    geopackage = run.folder / "plan.gpkg"
    return Result(
        summary=run.summary,
        routes=gpd.read_file(geopackage, layer="routes"),
        sites=gpd.read_file(geopackage, layer="sites"),
    )


def print_figures(title: str, result: Result) -> None:
    """Print a plan's groups, trips and costs. The costs are for the whole horizon, and not for one hour."""
    summary = result.summary
    hours = summary["periods"]
    costs = {part: round(cost * hours) for part, cost in summary["cost_parts"].items()}
    print(f"\n{title}: {summary['share_served']:.2%} served, {summary['outcome']}")
    print(f"Cost over {hours} hours: {summary['cost'] * hours:.0f} {costs}; for one hour: {summary['cost']:.1f}")
    print(result.routes[["area", "class", "site", "people", "minutes"]].round(4).to_string(index=False))


def draw_town(axes: Axes, result: Result) -> None:
    """Draw the street, with the areas and the sites labelled beneath it."""
    axes.plot([0, STREET_KM], [0, 0], color="0.75", linewidth=5, zorder=1)

    def mark(name: str, note: str, *, marker: str, fill: str) -> None:
        km = POSITION_KM[name]
        axes.plot(km, 0, marker, markersize=13, markerfacecolor=fill, markeredgecolor="black")
        axes.text(km, -0.5, f"{name}, km {km}", ha="center", va="top", fontweight="bold", fontsize=9)
        axes.text(km, -1.05, note, ha="center", va="top", fontsize=9)

    for name, heavy, moderate in zip(*AREAS.values(), strict=True):
        mark(name, f"{heavy} heavy\n{moderate} moderate", marker="o", fill="0.4")
    for site in result.sites.itertuples():
        note = f"{site.capacity:.0f} places\n" + (f"{site.load:.0f} from home" if site.open else "not opened")
        marker = "s" if site.kind == "temporary" else "P"
        mark(site.name, note, marker=marker, fill="#1b7837" if site.open else "white")


def draw_trips(axes: Axes, result: Result) -> None:
    """Draw an arrow above the street for each area, class and site."""
    for _, trips in result.routes.sort_values("class", ascending=False).groupby("area"):
        for level, trip in enumerate(trips.to_dict("records")):
            start_km = POSITION_KM[trip["area"]]
            end_km = POSITION_KM[trip["site"]]
            is_long = end_km - start_km > 1
            height = 0.7 + 0.9 * level + 1.8 * is_long  # long arrows pass above the short ones
            colour = CLASS_COLOURS[trip["class"]]
            arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.6}
            axes.annotate("", (end_km, height), (start_km, height), arrowprops=arrow)
            label = f"{trip['people']:.0f} {trip['class']}, {trip['minutes']:.1f} min"
            if trip["lateness"] > 0:
                label += " (late)"
            axes.text((start_km + end_km) / 2, height + 0.15, label, ha="center", va="bottom", color=colour, fontsize=9)


def draw(results: dict[str, Result]) -> None:
    """Draw the plans one above the other, and save the picture."""
    figure = Figure(figsize=(8.5, 5), layout="constrained")
    tops = (4.2, 2.4)  # the first plan has more arrows to stack
    bottom = -2.5
    panels = figure.subplots(len(DRAWN_CASES), height_ratios=[top - bottom for top in tops])
    for axes, title, top in zip(panels, DRAWN_CASES, tops, strict=True):
        result = results[title]
        people = result.summary["outcome"]
        groups = (
            f"{people['served']:.0f} served, {people['late']:.0f} late, {people['without_place']:.0f} without a place"
        )
        axes.set_title(f"{title}: {groups}", loc="left", fontsize=11, fontweight="bold")
        axes.set(xlim=(-0.6, STREET_KM + 0.6), ylim=(bottom, top))
        axes.set_axis_off()
        draw_town(axes, result)
        draw_trips(axes, result)
    figure.supxlabel("Only first trips are shown. The heavy cases at School A go on to the hospital later.", fontsize=9)
    figure.savefig(PICTURE, dpi=110)


def main() -> None:
    """Plan every case, print its figures, and draw the picture."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        study = write_town(folder)
        results = {title: plan({**study, "sites": sites}, folder) for title, sites in CASES.items()}
    for title, result in results.items():
        print_figures(title, result)
    draw(results)


if __name__ == "__main__":
    main()
