"""Write docs/validation.md and its plots: python benchmarks/validation.py DATA"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy
import shapely
import validation_beds
import validation_events
from matplotlib.ticker import NullFormatter

from quakecare.core.common import palette
from quakecare.core.common.events import Monitor
from quakecare.core.hazard import bc_hydro, blockage, bssa14, hazus
from quakecare.core.hazard.motion import paper_pga_g
from quakecare.core.inputs.formats.crs import true_lengths_m
from quakecare.core.inputs.quake.hazards import read_faults
from quakecare.core.inputs.quake.survey import read_observed
from quakecare.core.inputs.reader import Reader
from quakecare.core.inputs.region import Region
from quakecare.core.jobs.impact import estimate_impact
from quakecare.core.planning.loading import load_setting, load_streets
from quakecare.core.results.pictures.figures import picture, tidy
from quakecare.core.study.file import impact_study_from_dict, load_study, read_study_file
from quakecare.core.study.layers import Layer

ROOT = Path(__file__).resolve().parent.parent
BLUE, SIZE_IN = palette.PLAN_COLOURS["plan"], (6.4, 3.6)


def share_within(ours, theirs, factor):
    return float(((ours <= factor * theirs) & (theirs <= factor * ours)).mean())


def stations(data):
    table = pd.read_csv(data / "ground_motion/kahramanmaras2023_Stations_USGS.csv").query("STATION_TYPE == 'seismic'")
    spots = gpd.GeoSeries.from_xy(table["LONGITUDE"], table["LATITUDE"], crs=4326).to_crs(32637)
    rupture = Layer("ground_motion/kahramanmaras2023_rupture_USGS.json")
    faults = read_faults(Reader([data], Monitor()), rupture, Region.around(spots))
    km = true_lengths_m(shapely.shortest_line(spots.to_numpy(), faults.shapes[0]), spots.crs) / 1000
    columns = {
        "km": km,
        "recorded": table["PGA_VALUE"].to_numpy(),
        "bssa14": bssa14.median_g(faults.stated.magnitude, "strike_slip", km, table["VS30"].to_numpy())[0],
        "paper": paper_pga_g(6.5, faults.stated.magnitude, km),
    }
    return pd.DataFrame(columns).query("km <= 200 and recorded > 0")


def neighbourhoods(data, out, casualty_model, **earthquake):
    study = impact_study_from_dict(read_study_file(ROOT / "examples/istanbul/impact.toml"))
    study = replace(
        study,
        earthquake=replace(study.earthquake, **earthquake),
        areas=replace(study.areas, casualty_model=casualty_model),
    )
    estimate_impact(study, [data / "istanbul"], out, Monitor())
    ours = pd.read_csv(out / "impact.csv", index_col="source_id")
    theirs = pd.read_csv(
        data / "istanbul/deprem-senaryosu-analiz-sonuclar.csv", sep=";", encoding="cp1254", index_col="mahalle_koy_uavt"
    )
    columns = {"ours": ours["injured"], "theirs": theirs["agir_yarali_sayisi"] + theirs["hastanede_tedavi_sayisi"]}
    return pd.concat(columns, axis=1, join="inner")


def damaged_buildings(data):
    """Istanbul's buildings from slight to complete damage: the municipality's counts, and ours by both readings."""
    study = impact_study_from_dict(read_study_file(ROOT / "examples/istanbul/impact.toml"))
    study = replace(study, areas=replace(study.areas, casualty_model="hazus"))
    reader = Reader([data / "istanbul"], Monitor())
    shapes = gpd.read_file(data / "istanbul/istanbul_mahalleler.geojson").to_crs(32635)
    struck = load_setting(study, reader, Region.around(shapes), streets=None)
    theirs = pd.read_csv(
        data / "istanbul/deprem-senaryosu-analiz-sonuclar.csv", sep=";", encoding="cp1254", index_col="mahalle_koy_uavt"
    ).reindex(struck.people.areas["source_id"].astype(int))
    counts = {
        "The municipality": [
            theirs[f"{state}_hasarli_bina_sayisi"].sum() for state in ("hafif", "orta", "agir", "cok_agir")
        ]
    }
    for label, damage in (
        ("Curves read at SA(1.0) ÷ 1.5, as in the blend", struck.building_damage.by_spectrum()),
        ("Curves read at PGA", struck.building_damage),
    ):
        buildings = damage.buildings
        chances = hazus.state_chances(buildings.types, hazus.Demand.expected(damage.motion))
        in_state = damage.exposure.sum_by_area(damage.exposure.share[:, None, None] * chances)
        *lesser, complete, collapsed = np.einsum("a,at,ats->s", buildings.count, buildings.shares, in_state)
        counts[label] = [*lesser, complete + collapsed]
    return counts


def subduction_stations(data, event):
    """Recorded PGA, and that of both formulas, for an event that is known by its rupture file alone."""
    table = pd.read_csv(data / f"subduction/{event}_Stations_USGS.csv").query(
        "STATION_TYPE == 'seismic' and PGA_VALUE > 0"
    )
    spots = gpd.GeoSeries.from_xy(table["LONGITUDE"], table["LATITUDE"], crs=4326)
    spots = spots.to_crs(spots.estimate_utm_crs())
    faults = read_faults(
        Reader([data], Monitor()), Layer(f"subduction/{event}_rupture_USGS.json"), Region.around(spots)
    )
    km = true_lengths_m(shapely.shortest_line(spots.to_numpy(), faults.shapes[0]), spots.crs) / 1000
    quake, vs30 = faults.stated, table["VS30"].to_numpy()
    columns = {
        "recorded": table["PGA_VALUE"].to_numpy(),
        "bc_hydro": bc_hydro.median_g(quake.magnitude, quake.kind, np.hypot(km, quake.depth_km), quake.depth_km, vs30)[
            0
        ],
        "bssa14": bssa14.median_g(quake.magnitude, "unknown", km, vs30)[0],
    }
    return pd.DataFrame(columns)


def surveyed_streets(data):
    """Each street between junctions: the destroyed buildings nearest to it, and whether the survey has it blocked."""
    study, reader = load_study(ROOT / "examples/kahramanmaras/study.toml"), Reader([data / "kahramanmaras"], Monitor())
    streets = load_streets(study.roads, study.traffic, reader).streets
    observed, tree = (
        read_observed(reader, study.observed, Region.around(streets)),
        shapely.STRtree(streets.geometry.values),
    )
    ruins, marks = observed.buildings.query("state == 4").geometry.values, observed.barriers.geometry
    beside = tree.query_nearest(ruins, blockage.FRONTAGE_M, all_matches=False)[1]
    by_point = tree.query_nearest(marks[marks.geom_type == "Point"].values, 25, all_matches=False)[1]
    damaged = marks[marks.geom_type != "Point"].buffer(1, cap_style="flat").union_all()
    by_line = (streets.intersection(damaged).length > np.minimum(10, 0.9 * streets.length)).to_numpy()
    marked = np.isin(np.arange(len(streets)), by_point)
    columns = {"collapses": np.bincount(beside, minlength=len(streets)), "marked": marked, "closed": marked | by_line}
    return pd.DataFrame(columns)


def best_rate(collapses, blocked):
    """By maximum likelihood, over the streets that have a collapse."""
    count, blocked = collapses[collapses > 0], blocked[collapses > 0]
    return scipy.optimize.minimize_scalar(
        lambda rate: -np.where(blocked, np.log(-np.expm1(-rate * count)), -rate * count).sum(), bounds=(0.01, 5)
    ).x


def finish(axes, credit, **settings):
    axes.set(**settings)
    tidy(axes)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())
    axes.legend()
    axes.figure.supxlabel(credit, size=6.5, color=palette.QUIET_INK)


def plot(folder, shaken, injured, streets):
    with picture(folder / "validation_shaking.png", SIZE_IN, 130) as figure:
        axes, km = figure.subplots(), shaken["km"].clip(0.5)
        axes.plot(km, shaken["recorded"], "o", color=palette.INK, ms=3.5, label="Recorded")
        axes.plot(km, shaken["bssa14"], "s", color=BLUE, ms=3.5, mfc="none", label="Boore and others")
        axes.plot(km, shaken["paper"], "^", color=palette.WARNING, ms=3.5, mfc="none", label="The paper")
        credit = "Stations and rupture: AFAD and USGS, through the GEM Foundation (CC BY-NC-SA 4.0)"
        finish(axes, credit, xscale="log", yscale="log", xlabel="Distance to the rupture (km)", ylabel="PGA (g)")
    with picture(folder / "validation_injured.png", SIZE_IN, 130) as figure:
        axes, ends = figure.subplots(), np.array([1, 2000])
        axes.fill_between(ends, ends / 3, ends * 3, color=BLUE, alpha=0.12, lw=0, label="Within a factor of 3")
        axes.plot(ends, ends, color=palette.INK, lw=0.8, label="Equal")
        axes.plot(
            *injured.query("theirs > 0")[["theirs", "ours"]].to_numpy().T,
            ".",
            color=BLUE,
            ms=3,
            label="A neighbourhood",
        )
        credit = "Scenario and buildings: Istanbul Metropolitan Municipality. Population: TÜİK. Those with no injured in the table are not drawn."
        finish(
            axes,
            credit,
            xscale="log",
            yscale="log",
            xlabel="Injured in the municipality's table",
            ylabel="The blend",
        )
    with picture(folder / "validation_debris.png", SIZE_IN, 130) as figure:
        axes, groups, count = (
            figure.subplots(),
            streets.groupby(streets["collapses"].clip(upper=4)),
            np.linspace(0, 5.5),
        )
        axes.plot(
            count, -np.expm1(-blockage.BLOCKAGES_PER_COLLAPSE * count), color=palette.INK, lw=1, label="The model"
        )
        for key, shift, colour, label in (
            ("marked", -0.04, BLUE, "Marked as blocked"),
            ("closed", 0.04, palette.WARNING, "Blocked or damaged"),
        ):
            share = groups[key].mean()
            ends = [
                scipy.stats.binomtest(int(own.sum()), len(own)).proportion_ci(method="wilson") for _, own in groups[key]
            ]
            axes.errorbar(
                groups["collapses"].mean() + shift,
                share,
                np.abs(np.array(ends).T - share.to_numpy()),
                fmt="o",
                color=colour,
                ms=4,
                label=label,
            )
        credit = "Copernicus Emergency Management Service (EMSR648), © European Union. Bars are 95% intervals; the last point is 4 or more."
        finish(axes, credit, xlabel="Destroyed buildings along the street", ylabel="Share of streets", ylim=(0, 1))


def plot_events(folder, events, expocat):
    with picture(folder / "validation_events.png", SIZE_IN, 130) as figure:
        axes = figure.subplots()
        validation_events.draw(
            axes, events, {"blend": ("The blend", "o", BLUE), "hazus": ("HAZUS alone", "x", palette.WARNING)}
        )
        finish(axes, "Events: GEM Foundation (CC BY-NC-SA 4.0). Population: CIESIN's GPW 4.11 and GeoNames (CC BY).")
    with picture(folder / "validation_expocat.png", SIZE_IN, 130) as figure:
        axes = figure.subplots()
        validation_events.draw(axes, expocat, {"experience": ("An earthquake", ".", BLUE)})
        finish(axes, "EXPO-CAT: US Geological Survey. Estimates below 0.01 are not drawn.", ylim=(0.01, None))


def page(shaken, injured, streets, *, subduction, buildings, real_earthquakes):
    def subduction_row(label, table):
        cells = [
            f"{share_within(table[key], table['recorded'], 2):.0%} | {np.exp(np.log(table[key] / table['recorded']).mean()):.2f}"
            for key in ("bc_hydro", "bssa14")
        ]
        return f"| {label} | {len(table)} | {' | '.join(cells)} |"

    subduction_rows = "\n".join(subduction_row(*pair) for pair in subduction.items())
    building_rows = "\n".join(
        f"| {label} | {' | '.join(f'{round(count, -3):,.0f}' for count in counts)} |"
        for label, counts in buildings.items()
    )

    def shaking_row(label, key):
        ratio = shaken[key] / shaken["recorded"]
        return (
            f"| {label} | {share_within(shaken[key], shaken['recorded'], 2):.0%} | {np.exp(np.log(ratio).mean()):.2f} |"
        )

    def injured_row(variant, table):
        model, vs30 = variant
        large = table.query("theirs >= 10")
        near = " | ".join(f"{share_within(large['ours'], large['theirs'], factor):.0%}" for factor in (2, 3))
        rank = table["ours"].corr(table["theirs"], method="spearman")
        return f"| {'The blend' if model == 'blend' else 'HAZUS alone'} | {vs30} m/s | {table['ours'].sum() / table['theirs'].sum():.2f} | {rank:.2f} | {near} |"

    rows, table, beside = (
        "\n".join(injured_row(*pair) for pair in injured.items()),
        injured["blend", 560],
        streets.query("collapses > 0"),
    )
    rates = [best_rate(streets["collapses"], streets[key]) for key in ("marked", "closed")]
    return f"""# How far the estimates can be trusted

This page compares QuakeCare's estimates with recordings, with real earthquakes, with a city's own figures and with a survey. No plan of QuakeCare's has been
tried in a real earthquake. The command `python benchmarks/validation.py DATA` writes the page, and the [glossary](glossary.md) explains its words.

## Shaking

On 6 February 2023, {len(shaken)} stations within 200 km of the rupture recorded the magnitude 7.8 earthquake in Türkiye. The table compares their
peak ground acceleration (PGA) with QuakeCare's two formulas, using the firmness of each station's soil (Vs30).
Neither formula was fitted to these recordings. However, Boore and others offer a global and a Turkish term for how shaking fades with distance,
and we chose the global one because it fits them better. The recordings are of the stronger horizontal direction. That is somewhat above
the average of the two directions, which the formula gives.

| Formula | Within a factor of 2 | Formula ÷ recorded, geometric mean |
|---|---|---|
{shaking_row("Boore and others (2014)", "bssa14")}
{shaking_row("The research paper behind QuakeCare", "paper")}

![Recorded and predicted PGA against distance](pictures/validation_shaking.png)

For earthquakes in subduction zones, QuakeCare uses the BC Hydro formula. The table compares it, and the formula for shallow earthquakes, with the stations of two such earthquakes (USGS, through the GEM Foundation).
We fitted nothing to them. BC Hydro's authors adjusted their formula after Maule.

| Earthquake | Stations | BC Hydro: within a factor of 2 | ÷ recorded | Boore and others: within a factor of 2 | ÷ recorded |
|---|---|---|---|---|---|
{subduction_rows}

{real_earthquakes}
## The injured in a city's own scenario

**For Istanbul, the blend is far below the municipality's figure.** We cannot say which is nearer the truth. If your city has an official scenario, plan with its figures.

The table compares [the Istanbul example](../examples/istanbul/impact.toml) with the municipality's own scenario, over {len(table)} neighbourhoods, with the heavily and the
moderately injured together. Both are models, so neither is the truth. The last two columns count the {(table["theirs"] >= 10).sum()} neighbourhoods with 10 or more in the table.

| Model | Vs30 | Our total ÷ theirs | Rank correlation | Within a factor of 2 | Within a factor of 3 |
|---|---|---|---|---|---|
{rows}

The curves and injury rates are FEMA's, unchanged. The soil of 560 m/s and the HAZUS types that stand for each age are our assumptions, made with the rows
for HAZUS in sight. In the Bakırköy example the
municipality's "very heavy" damage is read as collapse, because that reading reproduces its count of injured.

![The blend against the municipality's scenario, by neighbourhood](pictures/validation_injured.png)

The same scenario counts damaged buildings. We chose the blend's reading of the curves for collapses and lost beds because it is the nearer here, at 560 m/s.
No count of collapses has been checked against a real earthquake.

| Buildings | Slight | Moderate | Extensive, or "heavy" | Complete, or "very heavy" |
|---|---|---|---|---|
{building_rows}

## Blocked streets

The model's {blockage.BLOCKAGES_PER_COLLAPSE} blockages per collapse were fitted to the Copernicus survey of Kahramanmaraş in 2023.
The figures below come from that same survey. So they show how well the rate fits, and do not show that it holds elsewhere.
Of {len(streets):,} streets between junctions, {len(beside)} are the nearest to a destroyed building within {blockage.FRONTAGE_M} m. The model expects
{-np.expm1(-blockage.BLOCKAGES_PER_COLLAPSE * beside["collapses"]).sum():.0f} of those to be blocked. The survey marks {beside["marked"].sum()} as blocked, and {beside["closed"].sum()} as blocked or damaged; fitted to
these two readings, the rate is {rates[0]:.2f} and {rates[1]:.2f}. Another {streets["closed"].sum() - beside["closed"].sum()} streets are blocked or damaged with no
destroyed building of their own, which the model does not foresee. No bridge figure has been checked against an earthquake.

![The share of streets blocked, against the collapses along them](pictures/validation_debris.png)
"""


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        estimates = {
            (model, vs30): neighbourhoods(folder, Path(scratch), model, vs30=vs30)
            for model in ("blend", "hazus")
            for vs30 in (400, 560, 760)
        }
    shaken, streets = stations(folder), surveyed_streets(folder)
    events, expocat = validation_events.real_events(folder), validation_events.catalogue(folder)
    plot(ROOT / "docs" / "pictures", shaken, estimates["blend", 560], streets)
    plot_events(ROOT / "docs" / "pictures", events, expocat)
    text = page(
        shaken,
        estimates,
        streets,
        subduction={
            "Maule 2010, between the plates": subduction_stations(folder, "20100227_M8.8_Maule"),
            "Puebla 2017, in the sinking plate": subduction_stations(folder, "20170919_M7.1_Puebla"),
        },
        buildings=damaged_buildings(folder),
        real_earthquakes=validation_events.section(events, expocat),
    )
    (ROOT / "docs" / "validation.md").write_text(f"{text}\n{validation_beds.section(folder)}", encoding="utf-8")
