"""The part of docs/validation.md that compares our estimate of a hospital's beds with Istanbul's own counts."""

import geopandas as gpd
import numpy as np
import pandas as pd

from quakecare.core.common.beds import estimated_beds
from quakecare.core.common.events import Monitor
from quakecare.core.inputs.reader import Reader
from quakecare.core.inputs.region import Region
from quakecare.core.inputs.sites.mapped_hospitals import find_hospitals
from quakecare.core.study.layers import Layer

MATCH_WITHIN_M = 30
FLAT_BEDS = 100


def matched_hospitals(data):
    """Each hospital in OpenStreetMap that has a counted one on it: our estimate, and the municipality's beds."""
    counted = pd.read_csv(data / "istanbul/istanbul_healthservices.csv")
    counted = counted[counted["ALT_KATEGORI"].str.contains("Hastane", na=False) & (counted["YATAK"] > 0)]
    points = gpd.GeoSeries.from_xy(counted["BOYLAM"], counted["ENLEM"], crs=4326).to_crs(32635)
    features = Region.around(points).project(
        Reader([data], Monitor()).read(Layer("istanbul/istanbul_hospitals.geojson"))
    )
    mapped = find_hospitals(features, beds_field=None)
    point_rows, feature_rows = features.shapes.sindex.nearest(points, max_distance=MATCH_WITHIN_M, return_all=False)
    hospital_rows = (np.cumsum(mapped.doubles.single) - 1)[mapped.doubles.whole[feature_rows]]
    sizes = zip(mapped.grounds_m2, mapped.footprint_m2, strict=True)
    columns = {
        "ours": [estimated_beds(grounds_m2=grounds, footprint_m2=footprint) for grounds, footprint in sizes],
        "theirs": np.bincount(hospital_rows, counted["YATAK"].to_numpy()[point_rows], len(mapped.beds)),
        "mapped_as": np.select([mapped.grounds_m2 > 0, mapped.footprint_m2 > 0], ["Grounds", "Buildings"], "A point"),
    }
    return pd.DataFrame(columns).query("theirs > 0")


def section(data):
    hospitals = matched_hospitals(data)

    def row(label, table):
        ours, flat = (np.mean(np.abs(np.log2(beds / table["theirs"])) <= 1) for beds in (table["ours"], FLAT_BEDS))
        return (
            f"| {label} | {len(table)} | {ours:.0%} | {table['ours'].sum() / table['theirs'].sum():.2f} | {flat:.0%} |"
        )

    rows = [row(kind, hospitals[hospitals["mapped_as"] == kind]) for kind in ("Grounds", "Buildings", "A point")]
    table = "\n".join([*rows, row("All", hospitals)])
    return f"""## Hospitals' beds

Where OpenStreetMap has no beds, QuakeCare [assumes them from the hospital's size](inputs.md#beds). The table compares that rule with
the beds that Istanbul's municipality counted in 2020, for the hospitals whose two positions lie within {MATCH_WITHIN_M} m of each other.

| Mapped as | Hospitals | Within a factor of 2 | Our total ÷ theirs | Within a factor of 2, if each had {FLAT_BEDS} beds |
|---|---|---|---|---|
{table}

The rule's three numbers were fitted to these same hospitals, and it has been checked in no other city. It will give too many
beds where hospitals have wide lawns and car parks, and too few where they are towers.
"""
