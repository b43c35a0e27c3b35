"""The engine gets a copy of the roads, and the obstacles that were fetched with them must come along."""

import json

from qgis_helpers import add_layer, engine, rows, run

# Two streets, 110 m apart, with a river between them and a link at their east end, 3 km from the hospital.
NODES = {
    1: (29, 41),
    2: (29.04, 41),
    3: (29.04, 41.001),
    4: (29, 41.001),
    5: (28.99, 41.0006),
    6: (29.039, 41.0006),
}
TOWN = [
    *({"type": "node", "id": id_, "lon": lon, "lat": lat} for id_, (lon, lat) in NODES.items()),
    {"type": "node", "id": 7, "lon": 29.005, "lat": 41.0002, "tags": {"amenity": "hospital", "beds": "500"}},
    {"type": "way", "id": 1, "nodes": [1, 2, 3, 4], "tags": {"highway": "residential"}},
    {"type": "way", "id": 2, "nodes": [5, 6], "tags": {"waterway": "river"}},
]


def test_a_fetched_river_bars_an_entrance(project, tmp_path):
    """The injured live north of the river, so an entrance from the north street would spare them the long way round."""
    (tmp_path / "town.json").write_text(json.dumps({"elements": TOWN}))
    engine("fetch", "--extract", tmp_path / "town.json", "--out", tmp_path / "town.gpkg")
    (tmp_path / "north.csv").write_text("x,y,heavy,moderate\n29,41.001,2,9\n")
    areas = f"{(tmp_path / 'north.csv').as_uri()}?xField=x&yField=y&crs=EPSG:4326"
    parameters = {
        "PRESET": "recommended",
        "ROADS": add_layer(f"{tmp_path / 'town.gpkg'}|layername=roads", "roads"),
        "HOSPITALS": add_layer(f"{tmp_path / 'town.gpkg'}|layername=hospitals", "hospitals"),
        "HOSPITALS_BEDS_FIELD": "beds",
        "AREAS": add_layer(areas, "north", "delimitedtext"),
        "HEAVY_FIELD": "heavy",
        "MODERATE_FIELD": "moderate",
        "EARTHQUAKE_MAGNITUDE": 6,
        "EARTHQUAKE_FAULT_DISTANCE_KM": 80,
    }
    for folder in ("first", "again"):  # the second run reuses the first one's copy
        run("plan", {**parameters, "OUTPUT": str(tmp_path / folder)})
        (entrance,) = rows(f"{tmp_path / folder / 'plan.gpkg'}|layername=entrances")
        assert entrance["snap_m"] < 25  # from the south street; the north one is 89 m away
