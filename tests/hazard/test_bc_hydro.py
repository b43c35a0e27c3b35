"""The shaking of subduction earthquakes, against USGS's reference cases and against recordings."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from shared_data import data_folder

from quakecare.api import Monitor
from quakecare.core.hazard import bc_hydro
from quakecare.core.hazard.motion import ShakingSource
from quakecare.core.inputs.quake.hazards import Hazards, read_faults
from quakecare.core.inputs.quake.soil import SoilMap
from quakecare.core.inputs.reader import Reader
from quakecare.core.inputs.region import Region
from quakecare.core.study.layers import Layer
from quakecare.core.study.schema import Earthquake
from quakecare.core.study.spec import AssumedChoice


@pytest.mark.parametrize(("name", "kind", "count"), [("interface", "interface", 37), ("slab", "intraslab", 75)])
def test_the_reference_cases(name, kind, count):
    cases = pd.read_csv(data_folder() / f"subduction/{name}-inputs.csv")
    results = pd.read_csv(
        data_folder() / f"subduction/{name}-results.csv", names=["id", "median", "sigma"], index_col=0
    )
    assert len(cases) == count
    for row, case in cases.iterrows():
        ours = bc_hydro.median_g(case["Mw"], kind, np.array([case["rRup"]]), case["zTop"], np.array([case["vs30"]]))
        theirs = results.loc[[f"{row}-BCHYDRO_12_{name.upper()}-{measure}" for measure in ("PGA", "SA1P0")]]
        assert ours[:, 0] == approx(theirs["median"].to_numpy(), rel=1e-3)
        assert np.hypot(*bc_hydro.scatter(1))[:, 0] == approx(theirs["sigma"].to_numpy())


@pytest.mark.parametrize(
    ("event", "kind"), [("20100227_M8.8_Maule", "interface"), ("20170919_M7.1_Puebla", "intraslab")]
)
def test_most_stations_are_within_a_factor_of_two_from_the_rupture_file_alone(event, kind):
    folder = data_folder() / "subduction"
    table = pd.read_csv(folder / f"{event}_Stations_USGS.csv").query("STATION_TYPE == 'seismic' and PGA_VALUE > 0")
    spots = gpd.GeoSeries.from_xy(table["LONGITUDE"], table["LATITUDE"], crs=4326)
    spots = spots.to_crs(spots.estimate_utm_crs())
    faults = read_faults(Reader([folder], Monitor()), Layer(f"{event}_rupture_USGS.json"), Region.around(spots))
    soil = SoilMap("stations", lambda _: table["VS30"].to_numpy())
    hazards = Hazards(faults=faults, zones=None, motion=None, barriers=[], soil=soil, observed=None)
    source = ShakingSource(Earthquake(ground_motion="bssa14", kind=AssumedChoice("crustal")), hazards)
    ratio = source.at(gpd.GeoDataFrame(geometry=spots), Monitor()).pga_g / table["PGA_VALUE"]
    assert source.kind == kind and np.mean(np.abs(np.log2(ratio)) <= 1) >= 0.55


def test_a_deep_earthquake_that_is_called_shallow_is_doubted(town):
    town.study |= {"version": 2, "preset": "recommended"}
    shallow_g = town.set("earthquake", depth_km=60).prepare().scene.damage.shaking.motion.pga_g
    assert "60 km deep" in town.warning("deep_earthquake")
    deep_g = town.set("earthquake", kind="intraslab").prepare().scene.damage.shaking.motion.pga_g
    assert not town.warning("deep_earthquake") and (deep_g > 1.5 * shallow_g).all()
