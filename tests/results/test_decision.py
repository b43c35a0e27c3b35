"""The facts on the report's first pages, and the colours of its maps."""

import itertools

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from quakecare import api
from quakecare.core.common import palette
from quakecare.core.common.words import decision
from quakecare.core.inputs.osm.water import _fading
from quakecare.core.results.styles.breaks import even_breaks


def record(**summary):
    return {"study": {"earthquake": {}}, "summary": {"magnitude": 7.0, **summary}}


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"is_epicentre": False, "distance_km": 9.2, "bearing_deg": 181}, "Its fault passes 9 km to the south."),
        ({"is_epicentre": True, "distance_km": 30, "bearing_deg": 350}, "Its epicentre is 30 km to the north."),
        ({"is_epicentre": False, "distance_km": 0, "bearing_deg": 0}, "Its fault runs under the city."),
        (None, "magnitude 7.0."),
    ],
)
def test_the_earthquake_is_placed_from_the_city(fault, expected):
    assert decision.earthquake_text(record(fault=fault)).endswith(expected)


def test_only_an_estimate_of_the_injured_has_a_range():
    injured = {"heavy": 200, "moderate": 800}
    assert "from 100 to 5,000" in decision.injured_text({"injured": injured, "estimated": True})
    assert "from" not in decision.injured_text({"injured": injured, "estimated": False})


def test_the_gravest_doubts_come_first():
    warnings = [{"code": code} for code in ("default_used", "beds_assumed", "epicentre_only")]
    summary = {
        "estimated": True,
        "injured_by_hazus": 900,
        "warnings": warnings,
        "headlines": [{"code": "headline_estimate"}],
    }
    doubts = decision.main_doubts(summary, None, p_unusable=0.6)
    assert [doubt.split()[:3] for doubt in doubts] == [
        ["Only", "an", "epicentre"],
        ["The", "number", "of"],
        ["The", "hospitals'", "beds"],
    ]


def test_an_estimate_from_the_buildings_alone_does_not_borrow_the_blends_record():
    summary = {"estimated": True, "warnings": [], "headlines": [{"code": "headline_estimate"}]}
    (doubt,) = decision.main_doubts(summary, None, p_unusable=0)
    assert "far too many" in doubt


def test_without_a_simulation_the_report_does_not_claim_that_nothing_runs_out():
    texts = decision.shortage_texts({"overflow": 0, "outcome": {"without_place": 0}}, None)
    assert len(texts) == 1 and "were not counted" in texts[0]


def test_a_plan_stores_its_fault_and_says_where_it_lies(tmp_path):
    summary = api.run_study(api.write_demo(tmp_path), tmp_path / "out").summary
    fault, areas = (gpd.read_file(tmp_path / "out/plan.gpkg", layer=layer) for layer in ("fault", "areas"))
    assert summary["fault"]["distance_km"] == pytest.approx(fault.distance(areas.union_all()).min() / 1000, rel=0.01)
    assert fault.centroid.y.max() < areas.centroid.y.min() and 135 < summary["fault"]["bearing_deg"] < 225


@pytest.mark.parametrize(("low", "high"), [(0.3, 0.36), (2, 58), (0.05, 0.9)])
def test_colour_classes_follow_the_data(low, high):
    values = pd.Series([low + (high - low) * step / 99 for step in range(100)])
    breaks = even_breaks(values, 4, least_step=0.01)
    assert pd.cut(values, [0, *breaks, 100]).nunique() == 5


def test_values_that_are_all_alike_or_unknown_still_get_classes():
    assert even_breaks(pd.Series([], dtype=float), 4, least_step=1) == (1, 2, 3, 4)
    assert len(set(even_breaks(pd.Series([0.3] * 5), 4, least_step=0.01))) == 4


@pytest.mark.parametrize("name", ["HARM_COLOURS", "MINUTES_COLOURS", "WINDOW_COLOURS"])
def test_a_scale_grows_darker_so_that_it_works_in_grey(name):
    greys = [
        sum(weight * channel for weight, channel in zip((0.3, 0.59, 0.11), bytes.fromhex(colour[1:]), strict=True))
        for colour in getattr(palette, name)
    ]
    assert all(lighter - darker > 20 for lighter, darker in itertools.pairwise(greys))


def test_the_sea_fades_towards_its_frame_and_a_lake_does_not():
    frame, sea, lake = shapely.box(0, 0, 1, 1), shapely.box(0, 0, 1, 0.5), shapely.box(0.02, 0.6, 0.5, 0.7)
    bands = list(_fading(sea, frame))
    assert sum(band.area for band, _ in bands) == pytest.approx(sea.area)
    assert [fade > 0.9 for band, fade in bands if band.intersects(shapely.Point(0.5, 0))] == [True]
    assert list(_fading(lake, frame)) == [(lake, 0)]
