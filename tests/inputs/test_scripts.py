"""Numbers, names and tables as they are written around the world."""

import pytest
from towns import lonlat

from quakecare.api import QuakeCareError
from quakecare.core.inputs.formats.numerals import AmbiguousNumberError, parse_count, parse_number
from quakecare.core.inputs.formats.text import fold


@pytest.mark.parametrize(
    ("text", "value"), [("२५००", 2500), ("१,२३,४५६", 123_456), ("٢٬٥٠٠", 2500), ("۲٫۵۰۰", 2.5), ("๑๒.๕", 12.5)]
)
def test_digits_of_any_script(text, value):
    assert parse_number(text, None) == value


def test_a_mark_is_as_ambiguous_in_any_script_except_in_a_count_of_people():
    with pytest.raises(AmbiguousNumberError):
        parse_number("२,५००", None)
    assert [parse_count(text) for text in ("50.000", "50,000", "50 000", "5e4", "50000.0", "५०,०००")] == [50_000] * 6


@pytest.mark.parametrize(("one", "other"), [("बेलापुर", "बालीपुर"), ("บ้านนา", "บ้านน้ำ"), ("ป่า", "ป้า"), ("かき", "かぎ")])
def test_a_vowel_sign_makes_another_name(one, other):
    assert fold(one) != fold(other)


@pytest.mark.parametrize(
    ("one", "other"),
    [("كوي ياس", "کوی یاس"), ("ناحیه ۲", "ناحیه 2"), ("مُحَمَّدية", "محمدیه"), ("أحمد", "احمد"), ("वडा ५", "वडा 5")],
)
def test_two_keyboards_give_one_name(one, other):
    assert fold(one) == fold(other)


def with_table(town, above="", below=""):
    spot = "{},{}".format(*lonlat(500, 20))
    text = f"name,lon,lat,heavy,moderate\n{above}Alder,{spot},10,30\n{below}"
    fields = {"heavy": "heavy", "moderate": "moderate"}
    return town.text("areas", "areas.csv", text, x_field="lon", y_field="lat", injured_fields=fields)


@pytest.mark.parametrize(
    "below",
    [
        ",,,,\nCity scenario,,,,\n",
        "Source: TÜİK, 2023\n",
        "* provisional\nSecond line\n",
        "Fuente: DANE, censo, 2018, tabla 3, fila 2, nota\n",
        "These figures were rounded to whole people\n",
    ],
)
def test_hxl_tags_and_notes_are_no_areas(town, below):
    with_table(town, above="#adm3+name,#geo+lon,#geo +lat,,#affected+injured\n", below=below)
    assert town.prepare().scene.inputs.injured.sum() == 40
    assert "areas.csv" in town.warning("notes_skipped")


@pytest.mark.parametrize("below", ["Birch,,,,\n", "*Birch,,,5,10\n"])
def test_a_last_place_with_gaps_is_no_note(town, below):
    with pytest.raises(QuakeCareError, match="Birch"):
        with_table(town, below=below).prepare()
