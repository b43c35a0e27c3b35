"""Start the real QGIS application on a script that clicks through the panel, and read how each step went.

A *walk* is one such start. Its *steps* are methods of the script's user: see panel_user.py, which takes them.
"""

import json
import os
import subprocess
import sys
import time
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from qgis_helpers import engine_processes, pictures_folder
from shared_data import ROOT

TIME_LIMIT_S = int(os.environ.get("ANALYST_TIME_LIMIT_S", 900))
SETTINGS = """
[PythonPlugins]
quakecare=true
processing=true
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[locale]
overrideFlag=true
userLocale={language}
[quakecare]
wheels={wheels}
"""


@dataclass(frozen=True)
class Walk:
    """How a walk went. ``outcome`` is what panel_user.py wrote, and ``log`` is the end of QGIS's error output."""

    folder: Path
    outcome: dict
    log: str

    @property
    def figures(self):
        return self.outcome["figures"]

    def assert_passed(self, step):
        """Fail with the step's own traceback. A step that builds on a failed one is skipped, as it was in QGIS."""
        if step in self.outcome["skipped"]:
            pytest.skip(f"it builds on {', '.join(self.outcome['skipped'][step])}, which did not pass")
        if step not in self.outcome["faults"]:
            pytest.fail(f"QGIS ended before it had finished this step.\n{self.log}", pytrace=False)
        if self.outcome["faults"][step]:
            pytest.fail("\n".join(self.outcome["faults"][step]), pytrace=False)

    def assert_no_engine_is_left(self):
        """QGIS has ended without a word to its plugins, and the engine must notice that by itself."""
        for _ in range(100):
            time.sleep(0.1 * len(engine_processes(self.folder)))
        assert not engine_processes(self.folder)


def walk(script, folder, *, steps, pictures, language="en", environment=None):
    """Install the plugin's zip in a new profile in ``folder``, and run a script there.

    ``steps`` maps each step, in order, to the earlier steps that it builds on. ``pictures`` names the folder of the
    screenshots. ``environment`` replaces that of this process.
    """
    _install_plugin(folder, language)
    screenshots = pictures_folder(folder) / pictures
    screenshots.mkdir(exist_ok=True)
    environment = dict(environment or os.environ)
    del environment["QGIS_CUSTOM_CONFIG_PATH"]
    environment |= {
        "PATH": f"{Path(sys.executable).parent}:{environment['PATH']}",  # QGIS takes the first Python for its own
        "ANALYST_FOLDER": str(folder),
        "ANALYST_PICTURES": str(screenshots),
        "ANALYST_STEPS": json.dumps(steps),
    }
    command = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", folder]
    command += ["--code", Path(__file__).with_name(script)]
    try:
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=TIME_LIMIT_S)
        log = done.stderr[-3000:]
    except subprocess.TimeoutExpired:
        log = f"The walk took more than {TIME_LIMIT_S} s."
    assert (folder / "outcome.json").exists(), log
    outcome = json.loads((folder / "outcome.json").read_text())
    print(outcome["seconds"], outcome["figures"])
    return Walk(folder=folder, outcome=outcome, log=log)


def _install_plugin(folder, language):
    profile = folder / "profiles/default"
    subprocess.run([sys.executable, ROOT / "scripts/make_zip.py", folder], check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("quakecare-*.zip"))) as archive:
        archive.extractall(profile / "python/plugins")
    (profile / "QGIS").mkdir()
    (profile / "QGIS/QGIS3.ini").write_text(SETTINGS.format(language=language, wheels=folder / "wheels"))
