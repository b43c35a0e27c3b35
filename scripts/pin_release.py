"""Keep what a release stores and makes public in tests/releases, for the tests to hold later versions to.

Run it on QGIS's Python, with QUAKECARE_PYTHON naming the engine's.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject

ROOT = Path(__file__).resolve().parent.parent
_CLOSURE = "POLYGON ((-33.2067 35.2580, -33.2040 35.2580, -33.2040 35.2602, -33.2067 35.2602, -33.2067 35.2580))"
_CHOICES = f"""
[[closures]]
wkt = "{_CLOSURE}"
name = "Gas leak"

[routes]
per_pair = 1

[[scenarios]]
name = "Expected"
weight = 3

[[scenarios]]
name = "Worse"
changes = {{ earthquake.magnitude = 7.6, areas.injured_factor = 1.1 }}
"""
_SITES = """max_open = 10
must_open = ["Oak School"]
excluded = ["Elm School"]
added = [{ name = "Stadium", longitude = -33.1637, latitude = 35.2592, capacity = 900 }]"""
_KEPT = (
    *("gullhaven.gpkg", "gullhaven.toml", "choices.toml", "project.qgs", "expected.json", "interface.json"),
    *("plan/plan.gpkg", "plan/summary.json", "plan/instance.json.gz", "plan/solution.json"),
    *("comparison/comparison.gpkg", "comparison/comparison.json", "sweep/sweep.gpkg"),
)
_FOLDER_OF_THE_START = Path("started")


def engine_python(*arguments: str) -> str:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path[:2]), "QUAKECARE_CACHE": "off"}
    command = [os.environ["QUAKECARE_PYTHON"], *arguments]
    return subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


def engine(command: str) -> None:
    engine_python("quakecare/core/launch.py", *command.split())


def store_studies() -> float:
    """Returns the cost of the example town."""
    engine("demo --out demo")
    shutil.copytree("demo/town", ".", dirs_exist_ok=True)
    study = Path("gullhaven.toml").read_text(encoding="utf-8")
    Path("choices.toml").write_text(study.replace("max_open = 10", _SITES) + _CHOICES, encoding="utf-8")
    engine("run choices.toml --out plan --export-instance")
    engine("compare choices.toml --out comparison --gap 0.01")
    engine("sweep choices.toml --out sweep --values 9,10 --gap 0.01")
    return json.loads(Path("demo/summary.json").read_text(encoding="utf-8"))["cost"]


def store_project() -> dict[str, object]:
    """Returns what the panel gives to Processing, and the cost of that plan."""
    import processing

    from quakecare.core.study.schema import Closure
    from quakecare.ui.maps.group import add_plan_group
    from quakecare.ui.panel.choices import Site
    from quakecare.ui.panel.state import State

    project = QgsProject.instance()
    owner = QObject()
    for name in ("roads", "neighbourhoods", "hospitals", "schools", "fault"):
        project.addMapLayer(QgsVectorLayer(f"{Path('gullhaven.gpkg').absolute()}|layername={name}", name, "ogr"))
    state = State(owner)
    state.guess_layers()
    state.set(SITES_MAX_OPEN=10, TRAFFIC_CAPACITY_RULE="road_class", TRAFFIC_BACKGROUND_SHARE=0.25)
    state.set(RESCUE_RATE_PER_HOUR=0.083, ROUTES_PER_PAIR=1)
    for name, mark in (("Oak School", "must_open"), ("Elm School", "excluded")):
        state.change_sites([site.id for site in state.sites() if site.name == name], state=mark)
    choices = state.choices.with_added([Site("", "Stadium", -33.1637, 35.2592, 900)])
    state.choose(replace(choices, closures=(Closure(_CLOSURE),)))
    add_plan_group(project, Path("plan/plan.gpkg").absolute())
    project.write(str(Path("project.qgs").absolute()))
    parameters = state.parameters()
    cost = processing.run("quakecare:plan", {**parameters, "OUTPUT": "from-project", "LOAD": False})["COST"]
    state.close()
    project.clear()
    return {"parameters": parameters, "cost": cost}


def store_guided_start() -> dict[str, object]:
    """Save a project from the panel's guided start, with a plan, a stress test and a sweep. Returns the plan's cost."""
    from bare_window import BareWindow, write_seaside_extract

    project = QgsProject.instance()
    _FOLDER_OF_THE_START.mkdir()
    project.write(str(_FOLDER_OF_THE_START.absolute() / "project.qgz"))  # so that the runs go beside it
    window = BareWindow()
    window.start_from(write_seaside_extract(Path("seaside.osm").absolute()))
    window.press(window.dock.start, "plan")
    summary = json.loads(window.dock.results.path.with_name("summary.json").read_text(encoding="utf-8"))
    window.press(window.dock.results, "stress")
    window.state.set(sweep_up_to=1)
    window.press(window.dock.run, "sweep_counts")
    project.write()
    window.close_down()
    project.clear()
    return {"cost": summary["cost"]}


def files_of_the_start() -> list[Path]:
    """Pictures and the days of the stress test are left out, for their size."""
    kinds = (".qgz", ".gpkg", ".json")
    return sorted(path for path in _FOLDER_OF_THE_START.rglob("*") if path.suffix in kinds)


def main() -> None:
    Path("quakecare").symlink_to(ROOT)
    sys.path[:0] = [str(Path.cwd()), str(ROOT / "tests"), str(ROOT / "tests" / "qgis")]
    application = QgsApplication([], True, str(Path("profile").absolute()))  # noqa: FBT003
    application.initQgis()
    sys.path.append(str(Path(application.pkgDataPath(), "python", "plugins")))
    import released
    from processing.core.Processing import Processing

    import quakecare

    Processing.initialize()
    plugin = quakecare.classFactory(None)
    plugin.initProcessing()
    expected = {"demo_cost": store_studies(), "project": store_project(), "started": store_guided_start()}
    names = json.loads(engine_python("-c", "import json, released; print(json.dumps(released.engine_interface()))"))
    Path("expected.json").write_text(json.dumps(expected))
    Path("interface.json").write_text(json.dumps({"engine": names, "processing": released.processing_interface()}))
    released.FOLDER.mkdir(exist_ok=True)
    with zipfile.ZipFile(released.FOLDER / f"{quakecare.__version__}.zip", "x", zipfile.ZIP_LZMA) as archive:
        for name in (*_KEPT, *files_of_the_start()):
            archive.write(name)
    plugin.unload()


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main()
