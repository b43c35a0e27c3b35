import json
import re

import pytest

from quakecare import api
from quakecare.core.study.file import study_to_json

TOML = """
version = 1
[roads]
path = "roads.gpkg"
[areas]
path = "areas.gpkg"
injured_fields = { heavy = "h", moderate = "m" }
filter = [{ field = "district", equals = "Şişli" }]
[hospitals]
path = "hospitals.gpkg"
beds_field = "beds"
[earthquake]
fault_distance_km = 12
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.toml").write_text(text, encoding=encoding)
    return api.load_study(tmp_path / "study.toml")


def test_toml_and_json_are_one_schema(tmp_path):
    study = load(tmp_path, TOML)
    assert study.areas.filter[0].equals == ("Şişli",)
    assert json.loads(study_to_json(study))["earthquake"]["gamma"] == 6.5
    assert load(tmp_path, study_to_json(study)) == study


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_notepad_saves_it(tmp_path, encoding):
    assert load(tmp_path, TOML.replace("\n", "\r\n"), encoding) == load(tmp_path, TOML)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TOML + "magnitud = 7", 'unknown key "earthquake.magnitud". Did you mean "magnitude"?'),
        (TOML + "background_share = 0.3", "It belongs in the section [traffic]"),
        (TOML + 'name = "A"', "It belongs at the top of the file"),
        (TOML + "magnitude = 75", '"earthquake.magnitude" is 75, but must lie between 3 and 10'),
        (TOML + "magnitude = nan", "must lie between 3 and 10"),
        (TOML + "magnitude = true", "must be a number"),
        (TOML + 'magnitude = "7,5"', "must be a number, without quotes"),
        (TOML + "zone = 1.5", "must be a whole number"),
        (TOML + "zone = 5", "covers zones 1 to 4"),
        (TOML + "[traffic]\nbackground_share = 35", "For 35%, write 0.35."),
        (TOML + '[traffic]\ncapacity_rule = "roadclass"', 'Did you mean "road_class"?'),
        (TOML + '[faults]\npath = "f.gpkg"', "exactly one of these: faults, shaking, earthquake.fault_distance_km"),
        (TOML.replace("moderate =", "moderat ="), 'unknown class "moderat". Did you mean "moderate"?'),
        (TOML.replace(', moderate = "m"', ""), "has no field for moderate"),
        (TOML.replace(', equals = "Şişli"', ""), "tests nothing"),
        (TOML.replace('beds_field = "beds"', 'x_field = "x"'), 'both "hospitals.x_field" and "hospitals.y_field"'),
        (TOML.replace('beds_field = "beds"', 'encoding = "turkish-8"'), 'unknown encoding "turkish-8"'),
        (TOML.replace('path = "roads.gpkg"', ""), 'lacks "roads.path"'),
        (TOML.replace("version = 1", ""), 'first line "version = 2"'),
        (TOML.replace("version = 1", "version = 3\nnew_key = 1"), "Update QuakeCare"),
        (TOML + "magnitude = 7,5", "line 14"),
        ('{"version": 1, "version": 1}', '"version" appears twice'),
    ],
)
def test_mistakes_are_named(tmp_path, text, expected):
    with pytest.raises(api.QuakeCareError, match=re.escape(expected)):
        load(tmp_path, text)
