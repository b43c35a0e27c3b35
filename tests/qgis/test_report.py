"""The report, exported by real QGIS and read back from its PDF."""

import csv
import itertools
import json
import math
import re
import shutil
import sqlite3
import subprocess
import unicodedata
from contextlib import closing
from datetime import date
from pathlib import Path

import pytest
from qgis.core import (
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsProcessingException,
)
from qgis_helpers import engine, rows, run
from shared_data import ROOT, data_folder

RAW_FIELD = re.compile(r"\b[a-z]+_(?:id|minutes|ratio|time|share|km|min|text|label)\b|\bNone\b|\bnan\b|\bNULL\b")


def plain(text):
    """Without ligatures and the like, which a PDF may or may not keep."""
    return unicodedata.normalize("NFKC", text).replace("...", "…")


def pages_of(pdf):
    text = subprocess.run(["pdftotext", "-layout", pdf, "-"], capture_output=True, text=True, check=True).stdout
    return plain(text).split("\f")[:-1]


def keep(result, pictures, name):
    for file in ("report", "atlas"):
        shutil.copy(Path(result["OUTPUT"], f"{file}.pdf"), pictures / f"{name}-{file}.pdf")


def assert_tidy(project, result):
    """Nothing overlaps but what lies on a map, nothing leaves its page, and no table is cut."""
    layout = project.layoutManager().layoutByName(result["LAYOUT"])
    pages = layout.pageCollection()
    for number, page in enumerate(pages.pages()):
        items = [
            item
            for item in layout.items()
            if isinstance(item, QgsLayoutItem) and not isinstance(item, QgsLayoutItemPage) and item.page() == number
        ]
        boxes = {item: item.mapRectToScene(item.rect()).adjusted(0.05, 0.05, -0.05, -0.05) for item in items}
        assert all(page.mapRectToScene(page.rect()).contains(box) for box in boxes.values())
        for first, second in itertools.combinations(items, 2):
            if not {first.id(), second.id()} & {"north", "scale", "locator"}:
                assert not boxes[first].intersects(boxes[second]), (number, first.displayName(), second.displayName())
        assert all(
            item.layers() and item.extent().width() > 100 for item in items if isinstance(item, QgsLayoutItemMap)
        )
    text = " ".join(pages_of(result["REPORT"]))
    for table in layout.multiFrames():
        last = table.tableContents()[-1]
        lines = [line for cell in last for line in plain(cell.content()).replace("\u2060", "").split("\n")]
        assert [line for line in lines if "".join(line.split()) not in "".join(text.split())] == []
    assert not RAW_FIELD.findall(text)


@pytest.fixture(scope="module")
def bakirkoy(tmp_path_factory):
    out = tmp_path_factory.mktemp("bakirkoy")
    engine("compare", ROOT / "examples/istanbul/bakirkoy.toml", "--data", data_folder() / "istanbul", "--out", out)
    return out


@pytest.mark.release
def test_bakirkoy_report_in_turkish_holds_the_geopackages_numbers(project, bakirkoy, tmp_path, pictures):
    plan = json.loads((bakirkoy / "comparison.json").read_text())["runs"][1]["plan"]
    given = {"PLAN": plan, "COMPARISON": str(bakirkoy / "comparison.gpkg"), "LANGUAGE": "tr", "TITLE": "Bakırköy"}
    result = run("report", {**given, "LOGO": str(ROOT / "resources/icon.svg"), "OUTPUT": str(tmp_path)})
    keep(result, pictures, "bakirkoy-tr")
    assert_tidy(project, result)

    def shown(value, decimals=0):
        return f"{value:,.{decimals}f}".translate(str.maketrans(",.", ".,"))

    pages, routes = pages_of(result["REPORT"]), rows(f"{plan}|layername=routes")
    opened = [site for site in rows(f"{plan}|layername=sites") if site["open"]]
    people = sum(area["injured"] for area in rows(f"{plan}|layername=areas"))
    in_time = sum(route["people"] * route["share_in_time"] for route in routes) / people
    assert shown(people) in pages[0] and shown(int(1000 * in_time) / 10, 1) in pages[0]
    assert "7,7" in pages[0] and date.today().isoformat() in pages[0]
    assert shown(max(route["worst_minutes"] for route in routes), 1) in " ".join(pages)
    loads = next(page for page in pages if "Hastaneler ve yükleri" in page)
    for site in opened:
        places, either = round(site["capacity"]), (math.floor(site["load"]), math.ceil(site["load"]))
        assert any(re.search(rf" {shown(n)} +{shown(places)} +{max(n - places, 0)}\n", loads) for n in either)
    first_page = " ".join(pages[0].split())
    assert all(site["name"] in first_page for site in opened if site["kind"] == "temporary")
    assert all("OpenStreetMap" in page for page in pages[:5])
    sheets = project.layoutManager().layoutByName(result["LAYOUT"]).pageCollection().pages()
    assert [sheet.rect().width() > sheet.rect().height() for sheet in sheets[4:7]] == [False, False, True]
    assert "Gini" not in pages[0] and any("Gini" in page for page in pages[-4:])
    atlas = " ".join(" ".join(pages_of(tmp_path / "atlas.pdf")).split())
    assert all(site["name"] in atlas for site in opened)


def test_the_councils_pages_answer_from_the_analyses_of_their_own_plan_alone(project, demo, tmp_path, pictures):
    with closing(sqlite3.connect(demo / "town/gullhaven.gpkg")) as inputs:
        inputs.execute("VACUUM")  # other bytes, and the same town
    given = {"STUDY": str(demo / "town/gullhaven.toml"), "DRAWS": 100, "OUTPUT": str(tmp_path / "stress")}
    stress = run("stress", given)["RESULT"]
    assert len(project.layerTreeRoot().children()[0].children()) == 4
    given = {"STUDY": given["STUDY"], "RUNS": 2, "LEVERS": False, "OUTPUT": str(tmp_path / "days")}
    days = run("simulate", given)["RESULT"]
    given = {"PLAN": str(demo / "plan.gpkg"), "STRESS": stress, "ATLAS": False, "OUTPUT": str(tmp_path / "report")}
    result = run("report", {**given, "RESPONSE": days})
    headings = [next(line.strip() for line in page.splitlines() if line.strip()) for page in pages_of(result["REPORT"])]
    assert headings[:8] == [
        *(
            "The decision: Gullhaven (an invented town)",
            "The earthquake",
            "The plan",
            "What to prepare at each site",
            "The roads",
        ),
        *("The first 72 hours", "How bad it can get", "Appendix"),
    ]
    decision = " ".join(pages_of(result["REPORT"])[0].split())
    seen = json.loads(Path(days).with_suffix(".json").read_text())["classes"]["heavy"]["share_seen_in_time"]["mean"]
    assert f"{int(100 * seen)}% are seen within 1 hour" in decision and "run out first" in decision
    assert "magnitude 7.5" in decision and "km to the south" in decision and "what-if" not in decision
    shutil.copy(result["REPORT"], pictures / "demo-report.pdf")
    assert_tidy(project, result)
    text = " ".join(" ".join(pages_of(result["REPORT"])).split())
    assert "In 9 of 10 simulated earthquakes" in text and rows(f"{stress}|layername=clear_first")[0]["name"] in text
    other = (demo / "town/gullhaven.toml").read_text().replace("magnitude = 7.5", "magnitude = 7.4")
    (tmp_path / "other.toml").write_text(other)
    engine(
        "run", tmp_path / "other.toml", "--data", demo / "town", "--out", tmp_path / "other", "--gap", "5%", "--no-map"
    )
    with pytest.raises(QgsProcessingException, match="tests another plan"):
        run("report", {**given, "PLAN": str(tmp_path / "other/plan.gpkg")})


@pytest.mark.release
def test_sixty_sites_with_long_and_hostile_names_on_a3(project, demo, tmp_path, pictures):
    long = "ŞEHİT ÖĞRETMEN MESLEKİ VE TEKNİK ANADOLU LİSESİ VE UYGULAMALI AKŞAM SANAT OKULU"
    names = ["[% 1 + 1 %] <b>$CURRENT_DATE", "=1+1", *(f"{long} {number}" for number in range(58))]
    spots = itertools.product(range(10), range(6))
    added = [
        {
            "name": name,
            "longitude": -33.207 + 0.0056 * x,
            "latitude": 35.2500 + 0.0036 * y,
            "capacity": 230,
            "state": "must_open",
        }
        for name, (x, y) in zip(names, spots)
    ]
    town = {
        key: {"path": "gullhaven.gpkg", "layer": layer}
        for key, layer in (("roads", "roads"), ("areas", "neighbourhoods"), ("faults", "fault"))
    }
    town["areas"]["injured_fields"] = {"heavy": "heavy", "moderate": "moderate"}
    study = {
        "version": 1,
        "name": names[0],
        **town,
        "sites": {"added": added},
        "routes": {"max_snap_m": 900, "per_pair": 1},
        "solver": {"gap": 0.02},
    }
    (tmp_path / "study.json").write_text(json.dumps(study))
    engine("run", tmp_path / "study.json", "--data", demo / "town", "--out", tmp_path / "plan")
    result = run(
        "report",
        {"PLAN": str(tmp_path / "plan/plan.gpkg"), "PAPER": "A3", "TITLE": names[0], "OUTPUT": str(tmp_path / "out")},
    )
    keep(result, pictures, "sixty")
    assert_tidy(project, result)
    pages = pages_of(result["REPORT"])
    assert pages[0].count(names[0]) >= 2
    assert re.search(r"and \d+ more", " ".join(pages[0].split())) and "This is a what-if" in pages[0]
    assert next(number for number, page in enumerate(pages) if "Appendix" in page) <= 8
    assert all(f" {row}. " in " " + " ".join(" ".join(pages).split()) for row in range(1, 61))
    assert "841.89 x 1190" in subprocess.run(
        ["pdfinfo", result["REPORT"]], capture_output=True, text=True
    ).stdout.replace("842 x 1191", "841.89 x 1190")
    with (tmp_path / "out/dispatch.csv").open(encoding="utf-8-sig") as file:
        dispatch = list(csv.reader(file))[1:]
    atlas = "\n".join(pages_of(tmp_path / "out/atlas.pdf"))
    assert sum(map(int, re.findall(r" (?:heavy|moderate) +(\d+) ", atlas))) == sum(int(row[3]) for row in dispatch)


@pytest.mark.parametrize("kind", ["png", "svg"])
def test_other_formats_and_a_replaced_template(project, demo, tmp_path, kind):
    template = (ROOT / "resources/report/page.qpt").read_text().replace("[% @layout_page %] /", "Draft")
    (tmp_path / "page.qpt").write_text(template)
    given = {
        "PLAN": str(demo / "plan.gpkg"),
        "FORMAT": kind.upper(),
        "TEMPLATES": str(tmp_path),
        "ATLAS": kind == "svg",
        "PAGES": ["decision", "roads", "stress"],
    }
    result = run("report", {**given, "OUTPUT": str(tmp_path / "out")})
    layout = project.layoutManager().layoutByName(result["LAYOUT"])
    count = layout.pageCollection().pageCount()
    assert len(list((tmp_path / "out").glob(f"report*.{kind}"))) == count == 2
    assert bool(list((tmp_path / "out").glob(f"atlas_*.{kind}"))) == given["ATLAS"]
    assert (
        sum(isinstance(item, QgsLayoutItemLabel) and item.text().startswith("Draft") for item in layout.items())
        == count
    )


def test_a_bad_template_logo_or_plan_is_a_message(project, demo, tmp_path):
    (tmp_path / "map.qpt").write_text("<Layout/>")
    (tmp_path / "logo.png").write_text("no picture")
    given = {"PLAN": str(demo / "plan.gpkg"), "OUTPUT": str(tmp_path / "out")}
    for change, expected in (
        ({"TEMPLATES": str(tmp_path)}, 'map.qpt has no item with the id "map"'),
        ({"LOGO": str(tmp_path / "logo.png")}, "cannot be read"),
        ({"PLAN": str(demo / "town/gullhaven.gpkg")}, "is not a QuakeCare result"),
        ({"PAGES": ["stress"]}, "None of the chosen pages"),
    ):
        with pytest.raises(QgsProcessingException, match=expected):
            run("report", {**given, **change})
        assert not project.mapLayers() and not (tmp_path / "out").exists()
