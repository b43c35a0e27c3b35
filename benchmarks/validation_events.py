"""The part of docs/validation.md that compares the estimated injured with those reported in real earthquakes."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

from quakecare.core.common import palette
from quakecare.core.common.countries import fatality_curve, known_country
from quakecare.core.common.events import Monitor
from quakecare.core.common.words.wording import HIGH_FACTOR, LOW_FACTOR
from quakecare.core.hazard import experience
from quakecare.core.jobs.impact import estimate_impact
from quakecare.core.study.file import impact_study_from_dict

LARGE_DISASTER = 1000  # reported injured
FAULT_LONGITUDE = 21  # any will do, since an event gives its people only by their distance from the rupture


def hospital_cases(event, casualty_model):
    """What `quakecare impact` gives for an event whose people stand in a row, at their distances from a short fault."""
    km, people = np.array([pair.split(":") for pair in event.people_by_km.split()], dtype=float).T
    count = len(km)
    _, latitudes, _ = pyproj.Geod(ellps="WGS84").fwd([FAULT_LONGITUDE] * count, [0] * count, [0] * count, 1000 * km)
    fields = {"x_field": "lon", "y_field": "lat", "population_field": "people"}
    study = {
        "version": 2,
        "preset": "recommended",
        "areas": {
            "path": "a.csv",
            **fields,
            "stock": event.stock,
            "country": event.country,
            "casualty_model": casualty_model,
        },
        "earthquake": {
            **{key: getattr(event, key) for key in ("magnitude", "mechanism", "depth_km", "vs30")},
            "kind": event.kind if casualty_model == "blend" else "crustal",
            "rupture_wkt": f"LINESTRING ({FAULT_LONGITUDE - 0.1} 0, {FAULT_LONGITUDE + 0.1} 0)",
        },
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        pd.DataFrame({"lon": FAULT_LONGITUDE, "lat": latitudes, "people": people}).to_csv(folder / "a.csv", index=False)
        estimate_impact(impact_study_from_dict(study), [folder], folder / "out", Monitor())
        return pd.read_csv(folder / "out/impact.csv")["injured"].sum()


def real_events(data):
    """Each event's reported injured, and what each model makes of it, as injured of every severity."""
    events = pd.read_csv(data / "events/before_2008.csv", keep_default_na=False)
    estimates = {
        model: [hospital_cases(event, model) / experience.HOSPITAL_SHARE for event in events.itertuples()]
        for model in ("blend", "hazus")
    }
    return pd.DataFrame({"reported": events["reported_injured"], **estimates})


def catalogue(data):
    """EXPO-CAT's events with reported injured, and what the estimate from experience alone gives for each."""
    with warnings.catch_warnings(action="ignore"):
        events = pd.read_excel(data / "pager/expocat.xlsx", keep_default_na=False, na_values=[""]).query("Injured > 0")
    people = events[["MMI5", "MMI6", "MMI7", "MMI8", "MMI9+"]].fillna(0).to_numpy()
    # In this catalogue UK stands for an unknown country.
    curves = [fatality_curve(None if code == "UK" else known_country(str(code))) for code in events["CountryCode"]]
    ours = (people * np.array([experience.reported_shares(curve) for curve in curves])).sum(axis=1)
    return pd.DataFrame({"reported": events["Injured"], "experience": ours}).query("experience > 0")


def draw(axes, table, series):
    """Plot estimates against the reported injured. ``series`` gives each column's label, marker and colour."""
    ends = np.array([0.7, 5e5])
    axes.fill_between(ends, ends / 10, ends * 10, color=palette.UNUSED, alpha=0.25, lw=0, label="Within a factor of 10")
    axes.plot(ends, ends, color=palette.INK, lw=0.8, label="Equal")
    for column, (label, marker, colour) in series.items():
        axes.plot(table["reported"], table[column], marker, color=colour, ms=3.5, label=label)
    axes.set(xscale="log", yscale="log", xlabel="Reported injured", ylabel="Estimated injured, of every severity")


def row(label, table, column):
    ratio = table[column] / table["reported"]
    within = " | ".join(f"{np.mean(np.abs(np.log(ratio)) <= np.log(factor)):.0%}" for factor in (3, 10))
    return f"| {label} | {len(table)} | {within} | {np.exp(np.log(ratio).mean()):.2g} |"


def section(events, expocat):
    large = events[events["reported"] >= LARGE_DISASTER]
    truth = events["reported"] / events["blend"]
    header = "| | Events | Within a factor of 3 | Within a factor of 10 | Ours ÷ reported, geometric mean |\n|---|---|---|---|---|"
    return f"""## The injured in real earthquakes

The table compares `quakecare impact` with the injured who were reported in {len(events)} earthquakes of 1985 to 2007. Reports include the lightly injured, and
QuakeCare counts only those who need a hospital. We assume that those are a quarter, so the table uses four times our figure.
The true share has ranged from 2% in Christchurch to 42% in Padang.

{header}
{row("The blend", events, "blend")}
{row("HAZUS alone, with every earthquake as a shallow one", events, "hazus")}
{row(f"The blend, where {LARGE_DISASTER:,} or more were injured", large, "blend")}
{row("HAZUS alone, likewise", large, "hazus")}

The range that QuakeCare shows, from a tenth to five times the estimate, held for {truth.between(LOW_FACTOR, HIGH_FACTOR).mean():.0%} of these events. In {np.mean(truth > 2):.0%} the truth was over twice the estimate.

These figures flatter the blend. No number in it was fitted to these events, but its form and its range were chosen after looking at them and at later ones. Its estimate from experience
was fitted to a catalogue that holds most of them. And events are remembered for their harm, which favours a model that runs high. The events' populations are rough too.

![Estimated against reported injured, for both models](pictures/validation_events.png)

### The estimate from experience alone

USGS's catalogue EXPO-CAT gives the people at each intensity, and the reported injured. Three coefficients of [the estimate from experience](estimates.md#the-blend) were fitted to 521 of its events,
and the countries' curves were fitted by USGS to its deaths. So this table shows how well the formula fits, and not how well it predicts.

{header}
{row("All with reported injured", expocat, "experience")}
{row(f"With {LARGE_DISASTER:,} or more", expocat[expocat["reported"] >= LARGE_DISASTER], "experience")}

![The estimate from experience against the reported injured](pictures/validation_expocat.png)
"""
