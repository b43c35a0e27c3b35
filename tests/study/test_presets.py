import json

import pytest

from quakecare import api
from quakecare.core.study.file import changed, study_to_json
from quakecare.core.study.parse import to_plain
from quakecare.core.study.presets import overrides

LAYERS = {
    "version": 2,
    "roads": {"path": "r"},
    "areas": {"path": "a", "injured_fields": {"heavy": "h", "moderate": "m"}},
    "candidates": {"path": "c"},
    "earthquake": {"fault_distance_km": 9},
}


def study(**keys):
    return api.study_from_dict(LAYERS | keys)


def defaults(study):
    costs = [(c.minute_cost, c.late_minute_cost, c.field_penalty_min, c.lateness_cost) for c in study.classes]
    others = study.areas.origin, study.areas.split_km2, study.candidates.area_per_patient_m2, study.solver.gap
    return *costs, tuple(vars(study.costs).values()), others


def test_both_presets_and_no_preset():
    assert study() == study(preset="paper")
    assert defaults(study()) == ((0, 0, 0, 60), (0, 0, 0, 30), (1, 50, 50), ("streets", None, 1.3, 1e-4))
    assert defaults(study(preset="recommended")) == (
        (4, 12, 15, 1),
        (1, 3, 0, 0.5),
        (0, 30, 240),
        ("spread", 0.25, 3.5, 1e-3),
    )


def test_what_is_set_wins_key_by_key_and_is_listed():
    classes = [{"name": "heavy", "minute_cost": 5}, {"name": "moderate", "window_min": 45}]
    own = study(preset="recommended", costs={"opening": 50}, classes=classes)
    assert defaults(own)[:3] == ((5, 15, 15, 1), (1, 3, 0, 0.5), (0, 50, 240))
    assert [injury.window_min for injury in own.classes] == [10, 45]
    assert overrides(to_plain(own)) == ["costs.opening", "classes.heavy.minute_cost"]
    assert api.study_from_dict(json.loads(study_to_json(own))) == own


def test_a_change_takes_the_defaults_that_follow_from_it():
    assert changed(study(costs={"opening": 7}), {"preset": "recommended"}) == study(
        preset="recommended", costs={"opening": 7}
    )
    assert changed(study(preset="recommended"), {"classes.heavy.minute_cost": 2}).classes[0].late_minute_cost == 6


@pytest.mark.parametrize(
    ("preset", "expected"),
    [("recommended", '"burns" has no cost .* "minute_cost"'), ("paper", r"classes\[1\].lateness_cost")],
)
def test_a_class_of_another_name_says_what_it_weighs(preset, expected):
    areas = {"path": "a", "injured_fields": {"burns": "b"}}
    with pytest.raises(api.QuakeCareError, match=expected):
        study(preset=preset, areas=areas, classes=[{"name": "burns", "window_min": 20}])


@pytest.mark.parametrize(
    "wrong", [{"preset": "best"}, {"costs": 3}, {"classes": [3]}, {"classes": [{"minute_cost": "x"}]}]
)
def test_what_is_malformed_is_still_named(wrong):
    with pytest.raises(api.QuakeCareError, match=next(iter(wrong))):
        study(**{"preset": "recommended"} | wrong)
