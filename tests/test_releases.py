"""What earlier releases stored still opens whole, and what they made public still works."""

import csv
import json

import pyogrio
import pytest
from commands import quakecare
from released import RELEASES, breaks, engine_interface, read_json, unzipped

from quakecare import api
from quakecare.core.common.i18n import speaking, tr
from quakecare.core.network.graph import attach_sites
from quakecare.core.planning import scene
from quakecare.core.results.stored import StoredResult
from quakecare.core.study.parse import to_plain

_ONE_ROAD = {"from_any_road": False}
_SHAKEN_AT_HOME = 3e-4  # buildings are now shaken where people live, which moves the debris, and so the cost, a little


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path):
    return unzipped(request.param, tmp_path)


def lost(old, new, where=""):
    """The keys of ``old`` that ``new`` lacks, at any depth."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [key for name in old for key in (lost(old[name], new[name], name) if name in new else [(where, name)])]
    return []


def test_public_names_only_grow(stored):
    assert breaks(read_json(stored / "interface.json")["engine"], engine_interface()) == []


def test_a_lost_name_and_a_new_requirement_are_breaks():
    released = {"run": {"names": ["--out", "--gap"], "required": ["--out"]}, "solve": {"names": [], "required": []}}
    present = {"run": {"names": ["--out", "--data", "--seed"], "required": ["--data"]}}
    assert breaks(released, present) == ["solve", "run lost --gap", "run now requires --data"]


@pytest.fixture
def one_entrance(monkeypatch):
    """Up to 0.2.0 a site was entered from one road only. Without that correction, a stored study costs what it did."""
    monkeypatch.setattr(scene, "attach_sites", lambda *given, **named: attach_sites(*given, **named | _ONE_ROAD))


def test_the_stored_demo_keeps_its_cost(stored, one_entrance):
    summary = api.run_study(stored / "gullhaven.toml", stored / "out").summary
    assert summary["cost"] == pytest.approx(read_json(stored / "expected.json")["demo_cost"], rel=_SHAKEN_AT_HOME)


def test_a_stored_study_gives_the_same_plan_with_every_layer_field_and_figure(stored, one_entrance):
    old, new = read_json(stored / "plan/summary.json"), api.run_study(stored / "choices.toml", stored / "out").summary
    assert new["cost"] == pytest.approx(old["cost"], rel=_SHAKEN_AT_HOME)
    assert {site["name"] for site in new["open_sites"]} == {site["name"] for site in old["open_sites"]}
    assert lost(old, new) == []
    for layer, _ in pyogrio.list_layers(stored / "plan/plan.gpkg"):
        before, after = (pyogrio.read_info(stored / folder / "plan.gpkg", layer=layer) for folder in ("plan", "out"))
        assert set(before["fields"]) <= set(after["fields"]) and before["geometry_type"] == after["geometry_type"]


def test_the_study_in_a_stored_plan_keeps_every_value(stored):
    plan = StoredResult(stored / "plan/plan.gpkg")
    written, read = plan.record["study"], to_plain(plan.study)

    def same(old, new):
        if isinstance(old, dict):
            return all(same(value, new[key]) for key, value in old.items())
        return all(same(*pair) for pair in zip(old, new, strict=True)) if isinstance(old, list) else old == new

    assert same(written | {"version": read["version"]}, read)
    assert plan.study == api.load_study(stored / "choices.toml")


def test_the_messages_in_stored_results_are_still_translated(stored):
    found = set()
    for path in stored.glob("**/*.json"):
        json.loads(path.read_text(encoding="utf-8"), object_hook=lambda item: found.add(item.get("template")))
    worded = [text for text in found if text and text.count(" ") > 2]
    with speaking("tr"):
        assert len(worded) > 3 and [text for text in worded if tr(text) == text] == []


@pytest.mark.slow
def test_stored_results_give_their_charts_and_dispatch(stored):
    analyses = ["--analysis", "comparison/comparison.gpkg", "--analysis", "sweep/sweep.gpkg"]
    done = quakecare("evidence", "plan/plan.gpkg", *analyses, "--out", "out", cwd=stored)
    assert done.returncode == 0, done.stderr
    assert {"times.png", "comparison.png", "sweep.png", "dispatch.xlsx"} <= {p.name for p in (stored / "out").iterdir()}
    with (stored / "out/dispatch.csv").open(encoding="utf-8-sig") as file:
        people = sum(int(row["People"]) for row in csv.DictReader(file))
    assert people == sum(read_json(stored / "plan/summary.json")["injured"].values())


def test_a_stored_instance_solves_to_its_stored_solution(stored):
    api.save_solution(api.solve(api.load_instance(stored / "plan/instance.json.gz")), stored / "again.json")
    old, new = read_json(stored / "plan/solution.json"), json.loads((stored / "again.json").read_text())
    assert new["cost"] == pytest.approx(old["cost"], rel=1e-4)
    assert (new["open"], new["version"], lost(old, new)) == (old["open"], old["version"], [])
