"""The examples, on their publishers' files."""

import json
import runpy

import pytest
from commands import checked_cost, quakecare
from shared_data import ROOT, data_folder

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]


@pytest.mark.draws_map
@pytest.mark.parametrize("city", ["cambridge", "baltimore", "san_francisco", "kahramanmaras", "istanbul"])
def test_the_examples_pass_the_independent_checker(tmp_path, city):
    study = ROOT / "examples" / city / ("bakirkoy.toml" if city == "istanbul" else "study.toml")
    done = quakecare("run", study, "--data", data_folder() / city, "--out", tmp_path, "--export-instance")
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert checked_cost(tmp_path / "instance.json.gz", tmp_path / "solution.json") == pytest.approx(
        summary["cost"], rel=1e-6
    )
    assert summary["status"] == "optimal"
    assert sum(summary["cut_off_before" if city == "kahramanmaras" else "unreachable"].values()) <= 0.02 * sum(
        summary["injured"].values()
    )
    assert summary["preset"] == "recommended" and ("invented" in summary["name"]) == (city != "istanbul")


def test_the_estimates_against_the_recordings_and_the_municipalitys_table(tmp_path):
    validation = runpy.run_path(str(ROOT / "benchmarks" / "validation.py"))
    stations = validation["stations"](data_folder())
    assert len(stations) >= 70 and validation["share_within"](stations["bssa14"], stations["recorded"], 2) >= 0.7
    table = validation["neighbourhoods"](data_folder(), tmp_path)
    assert len(table) >= 900 and 0.5 <= table["ours"].sum() / table["theirs"].sum() <= 2
    assert table["ours"].corr(table["theirs"], method="spearman") >= 0.85
