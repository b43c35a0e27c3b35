"""Whole studies, from files to results: time per stage and peak memory of the whole process.

    python benchmarks/studies.py DATA [istanbul] [cap] [city]

DATA holds the Istanbul files. A run starts with an empty cache unless its name says "then".
"""

from __future__ import annotations

import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import osmium
from measure import QUAKECARE, hardware, measured

from quakecare.core.results.stored import Stored
from quakecare.core.study.file import changed, load_study, study_to_json

EXAMPLES = Path(__file__).parent.parent / "examples" / "istanbul"
PAPER = {"preset": "paper", "costs.opening": 15, "solver.gap": 0.001}
THIRTY_TIMES = {"areas.injured_factor": 30, "solver.gap": 0.01}
BRIDGE_CLOSED = {"closures": [{"wkt": "LINESTRING (29.031 41.042, 29.038 41.049)"}], "solver.gap": 0.01}
_STAGES = {
    "start": "Start",
    "stage_roads": "Roads",
    "stage_inputs": "Places",
    "stage_routes": "Routes",
    "stage_baselines": "Baselines",
    "stage_solve": "Solve",
    "stage_results": "Results",
}
_OSMNX = """
import osmnx, sys, time
started = time.monotonic()
osmnx.project_graph(osmnx.graph_from_xml(sys.argv[1], retain_all=True))
print(time.monotonic() - started)
"""


class Bench:
    def __init__(self, data: Path, scratch: Path) -> None:
        self.data, self.scratch = data, scratch
        print(f"| Study | Total s | {' | '.join(_STAGES.values())} | Cost | Gap |\n{'|---' * (len(_STAGES) + 4)}|")

    def run(self, name: str, study_file: Path, changes: dict | None = None, data: Path | None = None) -> dict:
        """A stage's cell is its seconds, and the peak megabytes by its end."""
        if not name.startswith("then"):
            os.environ["QUAKECARE_CACHE"] = tempfile.mkdtemp(dir=self.scratch)
        (self.scratch / "study.json").write_text(study_to_json(changed(load_study(study_file), changes or {})))
        marks, endings = [(0.0, 0.0)], []

        def on_line(line: str, seconds: float, pid: int) -> None:
            endings.append(json.loads(line))
            if endings[-1]["event"] == "stage" and endings[-1]["message"]["code"] in _STAGES:
                marks.append(
                    (seconds, int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024)
                )

        places = ["--data", str(data or self.data), "--out", str(self.scratch / "out")]
        usage = measured(
            [*QUAKECARE, "run", str(self.scratch / "study.json"), *places, "--backend", "open", "--events"], on_line
        )
        if endings[-1]["event"] != "done":
            sys.exit(f"{name}: {endings[-1]}")
        marks.append((usage.seconds, usage.peak_mb))
        cells = " | ".join(
            f"{end - start:.1f} s, {peak:.0f} MB" for (start, _), (end, peak) in itertools.pairwise(marks)
        )
        summary = endings[-1]["summary"]
        print(f"| {name} | {usage.seconds:.1f} | {cells} | {summary['cost']:.2f} | {summary['gap']:.3%} |", flush=True)
        return summary

    def _four_districts(self) -> Path:
        path = self.scratch / "four.json"
        path.write_text(study_to_json(changed(load_study(EXAMPLES / "four_districts.toml"), PAPER)))
        return path

    def istanbul(self) -> None:
        self.run("Bakırköy, recommended", EXAMPLES / "bakirkoy.toml")
        self.run("Four districts, recommended", EXAMPLES / "four_districts.toml")
        self.run("Bakırköy", EXAMPLES / "bakirkoy_paper.toml")
        four = self._four_districts()
        self.run("Four districts", four)
        schools = (
            Stored(self.scratch / "out" / "plan.gpkg").layer("sites").query("kind == 'temporary'")["source_id"].tolist()
        )
        self.run("then with one site excluded", four, {"sites.excluded": schools[:1]})
        self.run(
            "then with 40 excluded, 3 required", four, {"sites.excluded": schools[3:43], "sites.must_open": schools[:3]}
        )
        self.run("then with other costs", four, {"costs.opening": 10, "costs.overflow": 80})
        self.run("then with sites so cheap that many tie", four, {"costs.opening": 2})
        self.run("then with at most 3 sites", four, {"sites.max_open": 3})
        added = {"name": "A park", "longitude": 29.04, "latitude": 40.99, "capacity": 500}
        self.run("then with a site in a new place", four, {"sites.added": [added]})
        self.run(
            "then with a filter on the sites", four, {"candidates.filter": [{"field": "name", "contains": "okul"}]}
        )
        self.run("30 times the injured", four, THIRTY_TIMES)
        self.run("Bridge closed", four, BRIDGE_CLOSED)
        self.run("30 times, bridge closed", four, THIRTY_TIMES | BRIDGE_CLOSED)
        with osmium.SimpleWriter(str(self.scratch / "roads.osm")) as writer:
            for item in osmium.FileProcessor(str(self.data / load_study(four).roads.path)):
                writer.add(item)
        seconds = subprocess.run(
            [sys.executable, "-c", _OSMNX, self.scratch / "roads.osm"], capture_output=True, check=True
        ).stdout
        print(f"| osmnx alone, not counting its start | {float(seconds):.1f} |")

    def cap(self) -> None:
        for name, changes in (("Four districts, no cap", {}), ("30 times, no cap", THIRTY_TIMES)):
            self.run(name, self._four_districts(), {**changes, "routes.nearest_sites": 0})

    def city(self) -> None:
        for scale, kind in ((1, "lines"), (3, "lines"), (10, "lines"), (10, "osm")):
            folder = self.scratch / f"city-{scale}-{kind}"
            subprocess.run(
                [sys.executable, Path(__file__).with_name("city.py"), folder, str(scale), kind],
                capture_output=True,
                check=True,
            )
            self.run(f"City × {scale}, {kind}", folder / "study.json", data=folder)


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(sys.argv[1]).absolute(), Path(folder))
        for part in sys.argv[2:] or ("istanbul", "cap", "city"):
            getattr(bench, part)()
