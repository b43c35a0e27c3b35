"""CSV and xlsx, as people and spreadsheets save them."""

import json

import openpyxl
import pytest
from towns import Town, lonlat

from quakecare.api import QuakeCareError

X, Y = (f"{value:.6f}" for value in lonlat(500, 20))
KEYS = {
    "x_field": "boylam",
    "y_field": "enlem",
    "name_field": "adı",
    "injured_fields": {"heavy": "ağır", "moderate": "orta"},
}
PLAIN = f"adı,boylam,enlem,ağır,orta\nŞişli İnönü,{X},{Y},12.5,1234\n"
TURKISH = PLAIN.replace(",", ";").replace(".", ",")


def read(town):
    inputs = town.prepare().scene.inputs
    return inputs.areas["name"].tolist(), inputs.injured.tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "windows-1254")),
        TURKISH.encode("windows-1254"),
        TURKISH.replace("1234", "1.234,0"),
        PLAIN.replace("1234", '"1,234.0"'),
        PLAIN.replace("1234", '"1,234"'),
        TURKISH.replace("1234", "1.234"),
        PLAIN.replace("12.5", "１２．５").replace("İnönü", "İnönü\x00"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n"),
        PLAIN.replace(",", "|").replace("\n", "\r"),
        "sep=;\n" + TURKISH,
        "Deprem senaryosu\n2026, taslak\n\n" + PLAIN + "\n,,,,\n",
        PLAIN.replace("adı,boylam,enlem,ağır", " ADI , Boylam,ENLEM,AĞIR"),
        PLAIN.replace("Şişli İ", "S\u0327işli\u00a0I\u0307"),
    ],
)
def test_every_form_of_a_csv_reads_alike(town, content):
    assert read(town.text("areas", "areas.csv", content, **KEYS)) == (["Şişli İnönü"], [[12.5, 1234]])


def test_a_workbook_with_a_cover_sheet_a_title_and_numbers_as_text(town):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Veri")
    for row in (
        ["Deprem senaryosu"],
        [],
        PLAIN.split()[0].split(","),
        ["Şişli İnönü", float(X), float(Y), "12,5", 1234],
    ):
        sheet.append(row)
    book.save(town.folder / "areas.xlsx")
    town.study["areas"] = {"path": "areas.xlsx", **KEYS}
    assert read(town) == (["Şişli İnönü"], [[12.5, 1234]])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            PLAIN.replace("1234", "1.234"),
            r'row 2 \(Şişli İnönü\): the field "orta" holds "1.234". That could be a fraction or thousands',
        ),
        (PLAIN.replace("1234", "about 9"), "not a number"),
        (PLAIN.replace("1234", "-3"), "must lie between 0"),
        (PLAIN.replace(",1234", ""), 'the field "orta" holds nothing'),
        (PLAIN.replace("12.5", "12,5"), "row 2, has 6 cells under a header of 5"),
        (PLAIN + f"TOPLAM,{X},{Y},12.5,1234\n", "looks like a total"),
        (PLAIN.replace("Şişli", '"Şişli'), "quotation mark"),
        ("", "is empty"),
        (PLAIN.encode().replace(b"li ", b"l\xe9 "), "line 2 holds a letter in another encoding"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(town, content, expected):
    with pytest.raises(QuakeCareError, match=rf"areas\.csv.*{expected}"):
        read(town.text("areas", "areas.csv", content, **KEYS))


def test_paths_with_spaces_and_turkish_letters(tmp_path):
    (tmp_path / "Afet planı [İş] 100%").mkdir()
    town = Town(tmp_path / "Afet planı [İş] 100%").text("areas", "yaralı sayısı.csv", PLAIN, **KEYS)
    assert town.run()["injured"] == {"heavy": 12.5, "moderate": 1234}


def test_a_huge_file_is_refused_without_being_read(town):
    with (town.folder / "areas.csv").open("wb") as file:
        file.truncate(5 * 10**9)  # sparse
    town.study["areas"] = {"path": "areas.csv", **KEYS}
    with pytest.raises(QuakeCareError, match=r"areas\.csv is too large: 5,000,000,000"):
        town.run()


@pytest.mark.parametrize(
    ("encoding", "kind"), [("utf-16", "Feature"), ("windows-1254", "Feature"), ("utf-8", "feature ")]
)
def test_geojson_in_another_encoding_or_spelling_loses_no_feature(town, encoding, kind):
    point = {"type": "Point", "coordinates": [float(X), float(Y)]}
    rows = [
        {"type": type_, "properties": {"adı": "Şişli İnönü", "ağır": 1, "orta": orta}, "geometry": point}
        for type_, orta in ((kind, 2), ("Feature", 3))
    ]
    content = json.dumps({"type": "FeatureCollection", "features": rows}, ensure_ascii=False).encode(encoding)
    town.text("areas", "areas.geojson", content, name_field="adı", injured_fields=KEYS["injured_fields"])
    assert read(town) == (["Şişli İnönü (0)", "Şişli İnönü (1)"], [[1, 2], [1, 3]])
