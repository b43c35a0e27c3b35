"""Which of OpenStreetMap's places are hospitals and schools, for a guided start and for a study alike."""

import json

import geopandas as gpd
import pytest
from commands import quakecare
from pytest import approx
from towns import NOT_A_ROAD, lonlat, osm

from quakecare import api
from quakecare.core.inputs.reader import Reader
from quakecare.core.planning.situation import prepare
from quakecare.core.results.stored import RUN_TABLE

pytestmark = pytest.mark.slow
HOSPITAL = {"amenity": "hospital"}


class Extract:
    """A street of 3 km with a school, to which places are added."""

    def __init__(self, folder):
        self.folder = folder
        self.nodes = {n: (500 * (n - 1), 0) for n in range(1, 8)} | {8: (50, 20, {"amenity": "school", "name": "Oak"})}
        self.ways = [([n, n + 1], {}) for n in range(1, 7)]
        self.relations = []

    def point(self, x, y=30, **tags):
        self.nodes[max(self.nodes) + 1] = (x, y, tags)
        return self

    def square(self, west, side, south=10, **tags):
        first = max(self.nodes) + 1
        corners = [(west, south), (west + side, south), (west + side, south + side), (west, south + side)]
        self.nodes |= dict(enumerate(corners, first))
        self.ways.append(([*range(first, first + 4), first], NOT_A_ROAD | tags))
        return self

    def started(self, population="20000"):
        (self.folder / "town.osm").write_text(osm(self.ways, self.nodes, self.relations), encoding="utf-8")
        quake = ["--fault", "{},{}".format(*lonlat(0, 8000)), "--magnitude", 6.4]
        arguments = ["--extract", "town.osm", "--out", "start", "--population", population, "--timeout", 5, *quake]
        done = quakecare("start", *arguments, cwd=self.folder)
        assert done.returncode == 0, done.stderr
        self.said = done.stdout
        study = json.loads((self.folder / "start/study.json").read_text(encoding="utf-8"))
        study["hospitals"] = study.get("hospitals", {}) and study["hospitals"] | {"free_share": 1, "damage_ratio": 0}
        return {key: value for key, value in study.items() if value}

    def reading_it(self, study):
        for key in ("hospitals", "candidates"):
            study[key] = {name: value for name, value in study[key].items() if name not in ("layer", "beds_field")}
            study[key]["path"] = "../town.osm"
        return study

    def places(self, study, *, temporary=False):
        self.monitor = api.Monitor()
        sites = prepare(api.study_from_dict(study), Reader([self.folder / "start"], self.monitor)).scene.inputs.sites
        sites = sites[(sites["temporary"] == temporary) & ~sites["state"].isin(["double", "excluded"])]
        return dict(zip(sites["name"], sites["capacity"], strict=True))

    def beds(self):
        """The beds of a guided start, which must be those of a study that reads the extract."""
        study = self.started()
        beds = self.places(study)
        assert beds == approx(self.places(self.reading_it(study)), abs=1)
        return beds


@pytest.fixture
def extract(tmp_path):
    return Extract(tmp_path)


def test_beds_as_mapped_or_by_size(extract):
    extract.point(100, name="Cottage", **HOSPITAL, **{"health_facility:bed": "12"}).point(400, name="Dot", **HOSPITAL)
    extract.square(700, 200, name="Park", **HOSPITAL).square(1200, 40, name="Tower", building="yes", **HOSPITAL)
    assert extract.beds() == {"Cottage": 12, "Dot": 60, "Park": 300, "Tower": 80}
    assert any("Park (300)" in str(warning) for warning in extract.monitor.warnings)


def test_the_parts_of_a_hospital_count_once(extract):
    block = {"building": "yes", **HOSPITAL}
    for west in (100, 145, 190):
        extract.square(west, 30, name="General", beds="300", **block)
    extract.square(700, 200, name="Park Hospital", **HOSPITAL).square(720, 30, 20, name="Smith Pavilion", **block)
    extract.square(800, 30, 20, **block | {"building": "construction"}).point(850, name="Helipad", **HOSPITAL)
    extract.square(1500, 30, name="Mercy Block A", **block).square(1550, 30, name="Mercy Block B", **block)
    extract.square(1600, 30, **block)
    beds = extract.beds()
    assert sorted(beds.values()) == [round(2 * (3 * 900) ** 0.5), 300, 300] and {"General", "Park Hospital"} < set(beds)


def test_real_hospitals_are_not_lost_to_a_neighbour_a_word_or_a_tag(extract):
    extract.square(100, 100, name="Numune Hastanesi", **HOSPITAL).square(200, 100, name="Ersek Hastanesi", **HOSPITAL)
    extract.point(250, name="Numune Hastanesi Tıbbiye Binası", **HOSPITAL)
    extract.square(600, 100, name="Old", disused="yes", **HOSPITAL).point(650, name="New Emergency Unit", **HOSPITAL)
    extract.point(1000, name="Teaching Hospital and Dental College", beds="1,200", **HOSPITAL)
    extract.point(1400, name="Hill", emergency="yes", beds="50-100", aeroway="helipad", **HOSPITAL)
    assert sorted(extract.beds().values()) == [0, 50, 60, 150, 150, 1200]
    assert "Tıbbiye Binası" in extract.said


def test_two_hospitals_share_their_grounds(extract):
    extract.square(700, 200, **HOSPITAL).point(750, name="North", **HOSPITAL).point(850, name="South", **HOSPITAL)
    assert extract.beds() == dict.fromkeys(("North", "South"), round(1.5 * 20_000**0.5))


def test_other_places_take_nobody_until_they_are_ticked(extract):
    doubtful = {
        "Smile": {"healthcare": "dentist"},
        "Paws": {"amenity": "veterinary", "healthcare": "hospital"},
        "Quiet": {"emergency": "no"},
        "Elm": {"social_facility": "nursing_home"},
        "Centro de Salud Norte": {},
        "Lamachaur Health Post": {},
        "さくら歯科": {},
        "درمانگاه امید": {},
    }
    general = {
        "Mayo Clinic": {"emergency": "yes"},
        "Clínica Tundama": {},
        "Regional": {"healthcare:speciality": "general;dentist"},
        "Petersburg Hospital": {},
    }
    for number, (name, tags) in enumerate((doubtful | general).items(), 1):
        extract.point(200 * number, name=name, **HOSPITAL | tags)
    study = extract.started()
    assert extract.places(study) == dict.fromkeys(doubtful, 0) | dict.fromkeys(general, 60)
    assert "Smile (a dentist)" in extract.said and all(name in extract.said for name in doubtful)

    study["hospitals"]["changes"] = [
        {"hospital": "quiet", "in_service": True, "beds": 25},
        {"hospital": "Regional", "in_service": False},
    ]
    beds = extract.places(study)
    assert (beds["Quiet"], beds["Regional"]) == (25, 0)
    del study["hospitals"]["changes"]
    beds = extract.places(extract.reading_it(study))
    assert (beds["Smile"], beds["Paws"], beds["Quiet"]) == (0, 0, 60)


def test_driving_schools_are_no_candidates_and_broken_grounds_have_no_size(extract):
    extract.point(100, name="General", **HOSPITAL)
    names = ["Escuela de Conducción Rally", "Tae Kwon Do Academy", "High School of Music", "Pine (historical)"]
    for number, name in enumerate(names, 1):
        extract.point(300 * number, name=name, amenity="school")
    extract.square(2000, 20, 50)
    members = [("way", len(extract.ways), "inner"), ("way", 999, "outer")]
    extract.relations.append((members, {"type": "multipolygon", "amenity": "school", "name": "Big"}))
    study = extract.started()
    expected = dict.fromkeys(("Oak", "High School of Music", "Big"), 520 / 3.5)
    assert extract.places(study, temporary=True) == approx(expected)
    assert extract.places(extract.reading_it(study), temporary=True) == approx(expected)


def test_areas_are_named_after_suburbs_and_the_population_is_repeated_back(extract):
    extract.point(100, name="General", **HOSPITAL).point(600, place="suburb", name="Kitsilano")
    extract.point(2400, place="suburb", name="Marpole").point(1500, place="city", name="Vancouver")
    study = extract.started(population="50.000")
    areas = gpd.read_file(extract.folder / "start/openstreetmap.gpkg", layer="neighbourhoods")
    assert areas["name"].tolist() == ["Kitsilano", "Marpole"]
    assert study["areas"]["population"] == 50_000 and "50,000 people" in extract.said


def test_a_study_that_reads_an_extract_credits_openstreetmap(town):
    town.text("roads", "roads.osm", osm([([1, 2], {})], {1: (0, 0), 2: (3000, 0)})).study["credits"] = "Beds: the city."
    town.run()
    record = gpd.read_file(town.folder / "out/plan.gpkg", layer=RUN_TABLE).set_index("key")["value"]
    assert json.loads(record["study"])["credits"] == "Beds: the city. Map data © OpenStreetMap contributors (ODbL)."
