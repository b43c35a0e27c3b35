"""From a click on a school to the redrawn map, in the QGIS application, on Bakırköy with live what-if. Linux.

    xvfb-run -s '-screen 0 1366x768x24' python benchmarks/what_if.py DATA

This file starts QGIS on a new profile, and QGIS then runs it again to do the clicking.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from pathlib import Path

_CLICKS = 10


def start_qgis(data: str) -> None:
    root = Path(__file__).absolute().parent.parent
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder, "profiles/default")
        for part in ("QGIS", "python/plugins"):
            (profile / part).mkdir(parents=True)
        (profile / "python/plugins/quakecare").symlink_to(root)
        (profile / "QGIS/QGIS3.ini").write_text(
            "[PythonPlugins]\nquakecare=true\nprocessing=true\n[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"
        )
        settings = {
            "QUAKECARE_PYTHON": sys.executable,
            "QUAKECARE_CACHE": f"{folder}/cache",
            "CLICK_STUDY": str(root / "examples/istanbul/bakirkoy.toml"),
            "CLICK_DATA": str(Path(data).absolute()),
            "PATH": f"/usr/bin:{os.environ['PATH']}",  # QGIS takes the first Python for its own
        }
        options = ["--nologo", "--noversioncheck", "--profiles-path", folder, "--code", __file__]
        subprocess.run(["qgis", *options], env=os.environ | settings, check=True, timeout=600)


def click_schools() -> None:
    import qgis.utils
    from qgis.PyQt.QtCore import QPoint, Qt
    from qgis.PyQt.QtTest import QTest

    def wait_until(condition: Callable[[], object]) -> float:
        while not condition():
            QTest.qWait(5)
        return time.monotonic()

    plugin, canvas = qgis.utils.plugins["quakecare"], qgis.utils.iface.mapCanvas()
    qgis.utils.iface.mainWindow().setGeometry(0, 0, 1366, 768)
    plugin.action.trigger()
    dock, plans, drawings = plugin.dock, [], []
    dock.bench.runner.answered.connect(lambda _: plans.append(time.monotonic()))
    canvas.mapCanvasRefreshed.connect(lambda: drawings.append(time.monotonic()))
    dock.open_study(os.environ["CLICK_STUDY"], os.environ["CLICK_DATA"])
    wait_until(lambda: not dock.bench.runner.busy)
    QTest.qWait(1000)
    for name in ("site_tool", "live"):
        dock.sites.widgets[name].click()
    wait_until(lambda: plans)
    schools = [spot for site, spot in dock.bench.overlay.sites if site.id in dock.bench.overlay.opened]
    to_plan, to_map = [], []
    for click in range(_CLICKS):  # each open school is required, and then excluded
        QTest.qWait(1500)
        at, started = canvas.getCoordinateTransform().transform(schools[click // 2]), time.monotonic()
        QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(round(at.x()), round(at.y())))
        wait_until(lambda started=started: drawings[-1] > plans[-1] > started)
        to_plan.append(plans[-1] - started)
        to_map.append(drawings[-1] - started)
    for name, seconds in (("plan", to_plan), ("redrawn map", to_map)):
        print(
            f"To the {name}: {statistics.median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})", flush=True
        )


def click_and_quit() -> None:
    try:
        click_schools()
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


if "CLICK_STUDY" in os.environ:
    from qgis.PyQt.QtCore import QTimer

    QTimer.singleShot(500, click_and_quit)
else:
    start_qgis(sys.argv[1])
