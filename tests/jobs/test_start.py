"""A first study from an extract alone, and the questions that its plan answers."""

import json

import geopandas as gpd
import pytest
import shapely
from commands import quakecare
from pytest import approx
from towns import CRS, frame, lonlat, seaside

from quakecare import api
from quakecare.core.inputs.reader import Reader
from quakecare.core.jobs.why import explain_site

EPICENTRE = "{},{}".format(*lonlat(1500, -8000))


def start(extract, out, fault=EPICENTRE, population=60_000):
    given = {"--extract": extract, "--out": out, "--population": population, "--fault": fault, "--magnitude": 6.4}
    return quakecare("start", *(word for pair in given.items() for word in pair))


def layer(path, name):
    return gpd.read_file(path, layer=name).to_crs(CRS)


@pytest.mark.slow
def test_an_extract_a_population_and_an_epicentre_give_a_plan(tmp_path):
    done = start(seaside(tmp_path / "town.osm"), tmp_path / "study")
    assert "Hospitals: 2. Schools: 2." in done.stdout and "a grid of squares" in done.stdout, done.stderr
    summary = api.run_study(tmp_path / "study/study.json", tmp_path / "out").summary
    assert summary["estimated"] and summary["preset"] == "recommended" and not any(summary["unreachable"].values())
    sites = layer(tmp_path / "out/plan.gpkg", "sites").set_index("name")
    assert sites.geometry.x[["Site on Street 1", "Site on Street 1 (2)"]].tolist() == approx([750, 2750], abs=1)
    assert sites.loc["Almshouse (historical)", "state"] == "closed"
    assert sites["load"].sum() == approx(sum(summary["injured"].values()))
    sea = layer(tmp_path / "out/plan.gpkg", "water").union_all()
    assert sea.contains(shapely.Point(1500, -400)) and sea.bounds[3] == approx(-300, abs=10)

    before = (tmp_path / "study/study.json").read_bytes()
    again = start(tmp_path / "town.osm", tmp_path / "study", population=5)
    assert again.returncode == 1 and "may hold your edits" in again.stderr
    assert (tmp_path / "study/study.json").read_bytes() == before


@pytest.mark.slow
def test_mapped_neighbourhoods_are_used_and_what_they_leave_is_one_more(tmp_path):
    boundaries = [("West", -100, 750), ("Middle", 750, 1750), ("East", 1750, 2750)]
    done = start(seaside(tmp_path / "town.osm", boundaries, coast=(61, 60)), tmp_path / "study")
    assert "4 areas that follow the mapped" in done.stdout, done.stderr
    areas = layer(tmp_path / "study/openstreetmap.gpkg", "neighbourhoods")
    assert areas["name"].tolist()[:3] == ["East", "Middle", "West"]
    assert areas.geometry[3].intersects(shapely.Point(2990, 1500))
    assert areas.area.sum() == approx(areas.union_all().area, rel=1e-4)
    assert layer(tmp_path / "study/openstreetmap.gpkg", "water").total_bounds[1] == approx(-300, abs=10)
    assert json.loads((tmp_path / "study/study.json").read_text())["areas"]["layer"] == "neighbourhoods"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sites", "options", "problem"),
    [
        (False, {}, "no hospital and no school"),
        (True, {"fault": "500000,4500000"}, "is not in degrees"),
        (True, {"fault": "nan,41"}, "is not in degrees"),
        (True, {"population": -5}, "areas.population"),
    ],
)
def test_a_start_that_cannot_work_says_why_and_writes_nothing(tmp_path, sites, options, problem):
    done = start(seaside(tmp_path / "town.osm", sites=sites), tmp_path / "study", **options)
    assert done.returncode == 1 and problem in done.stderr
    assert not list(tmp_path.glob("study/*"))


@pytest.fixture
def why(town):
    """Near takes all 100 people over no distance, for 10. Without it they go 1 km to Far, for 10 + 100."""
    schools = frame([(500, -20), (1500, -20), (1600, -20)], name=["Near", "Far", "Shut"], places=[100] * 3)
    town.layer("candidates", schools, capacity_field="places").set("sites", excluded=["Shut"])
    town.set("costs", opening=10, transport=1)
    town.study["classes"] = [{"name": name, "window_min": 60, "lateness_cost": 1} for name in ("heavy", "moderate")]
    return lambda name: str(explain_site(api.study_from_dict(town.study), name, Reader([town.folder], api.Monitor())))


def test_why_a_school_opens_or_stays_shut(why):
    without = why("Near")
    assert without.startswith("Without Near: ") and "more minutes to full care for heavy cases; Far opens." in without
    assert without.endswith("is 1000.0% higher.")
    assert why("Far") == (
        "With Far open: as many served; the same minutes to full care for heavy cases; no other site changes. "
        "The plan's cost, which is a score and not money, is 100.0% higher."
    )
    assert why("Shut") == "Shut is excluded in this study."
    with pytest.raises(api.QuakeCareError, match="Nowhere"):
        why("Nowhere")
