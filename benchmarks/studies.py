"""Whole studies, from files to results: time per stage and peak memory of the whole process.

    python benchmarks/studies.py DATA [cold] [stress] [first_days] [cap] [city] [rush_hour] [equilibrium] [warm]

DATA holds the Istanbul files. The yardstick is the time that osmnx alone takes to build and project the four districts'
graph. It is measured before each part, because a shared machine's speed drifts.
"""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import osmium
from measure import QUAKECARE, hardware, measured

from quakecare import api
from quakecare.core.study.file import changed, study_to_json

EXAMPLES = Path(__file__).parent.parent / "examples" / "istanbul"
PAPER = {"preset": "paper", "costs.opening": 15, "solver.gap": 0.001}
TEN_TIMES = {"areas.injured_factor": 10, "solver.gap": 0.01}
THIRTY_TIMES = {"areas.injured_factor": 30, "solver.gap": 0.01}
BRIDGE_CLOSED = {"closures": [{"wkt": "LINESTRING (29.031 41.042, 29.038 41.049)"}], "solver.gap": 0.01}
_STAGES = {
    "start": "Start",
    "stage_roads": "Roads",
    "stage_inputs": "Places",
    "stage_traffic": "Traffic",
    "stage_routes": "Routes",
    "stage_alternatives": "Routes",
    "stage_baselines": "Search",
    "stage_solve": "Search",
    "stage_results": "Results",
}
_COLUMNS = list(dict.fromkeys(_STAGES.values()))
_OSMNX = """
import osmnx, sys, time
started = time.monotonic()
osmnx.project_graph(osmnx.graph_from_xml(sys.argv[1], retain_all=True))
print(time.monotonic() - started)
"""


def four_districts(changes: dict | None = None) -> api.Study:
    return changed(changed(api.load_study(EXAMPLES / "four_districts.toml"), PAPER), changes or {})


class Bench:
    def __init__(self, data: Path, scratch: Path) -> None:
        self.data, self.scratch, self.yardstick_s = data, scratch, 0.0
        with osmium.SimpleWriter(str(scratch / "roads.osm")) as writer:
            for item in osmium.FileProcessor(str(data / four_districts().roads.path)):
                writer.add(item)
        headings = ["Study", "s", "Yardsticks", "MB", *_COLUMNS, "Cost", "Gap"]
        print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")

    def measure_yardstick(self) -> None:
        command = [sys.executable, "-c", _OSMNX, self.scratch / "roads.osm"]
        self.yardstick_s = float(subprocess.run(command, capture_output=True, check=True).stdout)
        self._row("The yardstick", self.yardstick_s)

    def _row(self, name: str, seconds: float, *cells: str) -> None:
        print("|", " | ".join([name, f"{seconds:.3g}", f"{seconds / self.yardstick_s:.3g}", *cells]), "|", flush=True)

    def _afresh(self, study: api.Study, data: Path | None = None) -> list[str]:
        """A command's arguments. Its cache and its output folder are empty."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        os.environ["QUAKECARE_CACHE"] = str(folder / "cache")
        (folder / "study.json").write_text(study_to_json(study))
        return [str(folder / "study.json"), "--data", str(data or self.data), "--out", str(folder / "out")]

    def run(self, name: str, study: api.Study, data: Path | None = None) -> None:
        marks, events = [("start", 0.0)], []

        def on_line(line: str, seconds: float, _: int) -> None:
            events.append(json.loads(line))
            if events[-1]["event"] == "stage" and events[-1]["message"]["code"] in _STAGES:
                marks.append((events[-1]["message"]["code"], seconds))

        usage = measured([*QUAKECARE, "run", *self._afresh(study, data), "--backend", "open", "--events"], on_line)
        if events[-1]["event"] != "done":
            sys.exit(f"{name}: {events[-1]}")
        spent, summary = Counter(), events[-1]["summary"]
        for (stage, start), (_, end) in zip(marks, [*marks[1:], ("", usage.seconds)], strict=True):
            spent[_STAGES[stage]] += end - start
        stages = [f"{spent[column]:.1f}" for column in _COLUMNS]
        self._row(
            name, usage.seconds, f"{usage.peak_mb:.0f}", *stages, f"{summary['cost']:.2f}", f"{summary['gap']:.2%}"
        )

    def cold(self) -> None:
        self.run("Bakırköy, recommended", api.load_study(EXAMPLES / "bakirkoy.toml"))
        self.run("Bakırköy, paper", api.load_study(EXAMPLES / "bakirkoy_paper.toml"))
        self.run("Four districts, recommended", api.load_study(EXAMPLES / "four_districts.toml"))
        self.run("Four districts, paper", four_districts())
        self.run("The same, 30 times the injured and a bridge closed", four_districts(THIRTY_TIMES | BRIDGE_CLOSED))

    def warm(self) -> None:
        """What-ifs in this process, each with another of the open sites excluded. The median of up to seven."""
        released = api.load_study(Path(__file__).with_name("four_districts_released.toml"))
        for name, study in (
            ("Bakırköy", api.load_study(EXAMPLES / "bakirkoy.toml")),
            ("Four districts, 10 times the injured", changed(released, TEN_TIMES)),
        ):
            out = self._afresh(study)[-1]
            opened = api.run_study(study, out, data=self.data).summary["open_sites"]
            without_one = [changed(study, {"sites.excluded": [site["source_id"]]}) for site in opened[:7]]
            seconds, costs = [], []
            for other in without_one:
                started = time.monotonic()
                costs.append(api.what_if(study, other, data=self.data)["cost"])
                seconds.append(time.monotonic() - started)
            full_costs = [api.run_study(other, out, data=self.data).summary["cost"] for other in without_one]
            dearest = max(cost / full_cost - 1 for cost, full_cost in zip(costs, full_costs, strict=True))
            details = f"{min(seconds):.2f} to {max(seconds):.2f} s, at most {dearest:.2%} above a full run"
            self._row(f"{name}, what if ({details})", statistics.median(seconds))

    def stress(self) -> None:
        """The memory is that of the largest process; there is one more for each core."""
        for name, options in (
            ("1,000 simulated earthquakes in Bakırköy", ["--no-robust"]),
            ("The same, with robust sites", []),
        ):
            usage = measured(
                [*QUAKECARE, "stress", *self._afresh(api.load_study(EXAMPLES / "bakirkoy.toml")), *options]
            )
            self._row(name, usage.seconds, f"{usage.peak_mb:.0f}")

        self._row("The same, from Stop to its end", self._seconds_to_stop())

    def _seconds_to_stop(self) -> float:
        """The longest wait after a stop, over stops at several moments of a stress test."""
        study = api.load_study(EXAMPLES / "bakirkoy.toml")
        waits_s = []
        for delay_s in (1, 4, 16):
            monitor = api.Monitor()
            with ThreadPoolExecutor(1) as executor:
                out = self._afresh(study)[-1]
                api.run_study(study, out, data=self.data)  # so that the test begins at once
                test = executor.submit(api.stress_study, study, out, data=self.data, monitor=monitor)
                time.sleep(delay_s)
                stopped = time.monotonic()
                monitor.stop()
                test.exception()
                waits_s.append(time.monotonic() - stopped)
        return max(waits_s)

    def first_days(self) -> None:
        """The memory is that of the largest process, as for the stress test."""
        bakirkoy = api.load_study(EXAMPLES / "bakirkoy.toml")
        tenfold = changed(bakirkoy, {"areas.injured_factor": 10, "response.ambulances": 50})
        for name, study, options in (
            ("The first 72 hours of Bakırköy: 100 runs, the levers and what it would take", bakirkoy, []),
            ("The same, with 10 times the patients and the ambulances", tenfold, []),
            ("100 runs without the levers", bakirkoy, ["--no-levers"]),
            ("2,000 runs without the levers", bakirkoy, ["--no-levers", "--runs=2000"]),
        ):
            usage = measured([*QUAKECARE, "simulate", *self._afresh(study), *options])
            self._row(name, usage.seconds, f"{usage.peak_mb:.0f}")

    def cap(self) -> None:
        self.run("Four districts, paper, no cap", four_districts({"routes.nearest_sites": 0}))
        self.run("The same, 30 times the injured", four_districts({**THIRTY_TIMES, "routes.nearest_sites": 0}))

    def city(self) -> None:
        for scale in (1, 10):
            folder = self._generated_city(scale)
            for preset in ("recommended", "paper"):
                study = api.study_from_dict(json.loads((folder / "study.json").read_text()) | {"preset": preset})
                self.run(f"City × {scale}, {preset}", study, folder)

    def rush_hour(self) -> None:
        """The large city as a study of version 2, in which the other traffic finds its equilibrium."""
        folder = self._generated_city(10)
        study = json.loads((folder / "study.json").read_text()) | {"version": 2, "traffic": {}}
        self.run("City × 10, recommended, in a rush hour", api.study_from_dict(study), folder)

    def equilibrium(self) -> None:
        """The equilibrium alone, on Bakırköy's undamaged streets, beside AequilibraE's."""
        from traffic_peer import both_equilibria

        for name, seconds in both_equilibria(api.load_study(EXAMPLES / "bakirkoy.toml"), self.data):
            self._row(name, seconds)

    def _generated_city(self, scale: int) -> Path:
        folder = self.scratch / f"city-{scale}"
        generate = [sys.executable, Path(__file__).with_name("city.py"), folder, str(scale)]
        subprocess.run(generate, capture_output=True, check=True)
        return folder


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(sys.argv[1]).absolute(), Path(folder))
        # Warm runs swell this process, and a child's peak memory starts from its parent's.
        for part in sorted(
            sys.argv[2:] or ("cold", "stress", "first_days", "cap", "city", "rush_hour", "equilibrium", "warm"),
            key="warm".__eq__,
        ):
            bench.measure_yardstick()
            getattr(bench, part)()
