"""Set the engine up in an environment of its own. QGIS's Python is never written to.

Each attempt builds a new folder, which counts only once a test solve has passed and ``ready.json`` points to it. So an
interrupted or failed attempt leaves the earlier engine working.
"""

from __future__ import annotations

import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

from ...core.common.files import staged, write_errors
from ...core.common.i18n import tr
from ...core.common.messages import Message, QuakeCareError
from ...core.common.platforms import likely_pythons
from ...core.common.scratch import new_folder
from .process import run_process
from .resident import RESIDENT, run_engine
from .settings import READY_FILE, REQUIREMENTS, Settings, base_interpreters, home_folder, requirements_digest

_SITECUSTOMIZE = Path(__file__).with_name("sitecustomize.py")
# A program that prints its interpreter's real path. It fails unless that is 64-bit Python 3.11+ with ssl and venv.
_PRINT_PATH_IF_USABLE = (
    "import os, sys, ssl, venv; print(ascii(os.path.realpath(sys.executable))); "
    "sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)"
)
# A program that fails unless its interpreter installs into the folder that is given as its argument.
_HAS_PREFIX = "import os, sys; sys.exit(not os.path.samefile(sys.prefix, sys.argv[1]))"
_PIP = ("-I", "-X", "utf8", "-m", "pip")
_PIP_OPTIONS = ("--only-binary=:all:", "--no-input", "--disable-pip-version-check", "--progress-bar=off", "--no-user")
# Words in pip's output that show a fault of the network.
_NETWORK_SIGNS = (
    "ProxyError",
    "NewConnectionError",
    "ConnectTimeout",
    "ReadTimeout",
    "SSLError",
    "Tunnel",
    "SOCKS",
    "Retrying",
)
_DISK_AND_NETWORK_CODES = ("install_long_path", "install_no_room", "install_offline", "install_socks")
_MOST_CAUSE_CHARACTERS = 300  # of pip's own error, as it is quoted to the user

# The progress bar. pip does not say how many packages it will fetch, so their usual number is assumed.
_USUAL_PACKAGES = 50
_FETCHING_FROM_PERCENT = 5
_FETCHING_SPAN_PERCENT = 55
_INSTALLING_PERCENT = 65
_TESTING_PERCENT = 90


def install_engine(feedback: Any) -> list[Message]:
    """Set the engine up on the first Python on which it passes its test.

    Returns what :func:`check_engine` found, and which extras are lacking: MOSEK has no wheel for Intel Macs.
    """
    RESIDENT.close()  # on Windows, a running engine could not be replaced
    settings = Settings.load()
    failures = []
    for base in _usable_pythons(settings, feedback):
        try:
            return _install_on(base, settings, feedback)
        except QuakeCareError as failure:
            if _is_same_for_any_python(failure):
                raise
            failures.append(failure)
    if failures:
        raise failures[0]  # that of the likeliest Python
    raise QuakeCareError(
        "no_python",
        "No 64-bit Python 3.11 or newer was found. Install one from python.org, or name one in QuakeCare's settings.",
    )


def _is_same_for_any_python(error: QuakeCareError) -> bool:
    """Whether the disk or the network is at fault, so that another attempt would only make the user wait."""
    if error.code != "install_failed":
        return False
    remedy = error.message.args["failure"].args["remedy"]
    return remedy.code in _DISK_AND_NETWORK_CODES


def _install_on(base: Sequence[str], settings: Settings, feedback: Any) -> list[Message]:
    """Build and test an engine in a new folder, on the Python that the command ``base`` starts.

    On success all earlier engines are deleted, and on failure the new folder is. Returns the notes of the test,
    followed by one for each extra that could not be added.
    """
    home = home_folder()
    with write_errors(home):
        home.mkdir(parents=True, exist_ok=True)
        folder = new_folder(home, "engine-")
    try:
        python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
        pip = _make_environment(base, python, feedback.isCanceled)
        failed_extras = _install_libraries(pip, folder, settings, feedback)
        notes = check_engine(feedback, str(python)) + failed_extras
        _mark_as_ready(python, home)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    for earlier in set(home.glob("engine-*")) - {folder}:
        shutil.rmtree(earlier, ignore_errors=True)
    return notes


def _install_libraries(pip: list[str], folder: Path, settings: Settings, feedback: Any) -> list[Message]:
    """Install the engine's libraries into ``folder``, and then each extra that the user wants.

    A failure of the libraries is raised. The engine works without an extra, so those failures are returned as notes.
    """
    destination = ["--prefix", str(folder)]  # this overrides pip's own configuration
    command = [*pip, "install", *_PIP_OPTIONS, *destination, "--requirement", str(REQUIREMENTS)]
    failure = _run_pip(command, settings, feedback)
    if failure:
        raise QuakeCareError(
            "install_failed", "The engine's libraries could not be installed. {failure}", failure=failure
        )
    failed_extras = []
    for name, requirement in settings.extras.items():
        failure = _run_pip([*command, requirement], settings, feedback)
        if failure:
            note = Message(
                "extra_failed", "The engine works, but {name} could not be added. {failure}", name=name, failure=failure
            )
            failed_extras.append(note)
    return failed_extras


def _mark_as_ready(python: Path, home: Path) -> None:
    """Make this the engine's Python, by writing ``ready.json``. That also notes what would put it out of date."""
    ready = {
        "version": 1,
        "python": python.relative_to(home).as_posix(),
        "requirements": requirements_digest(),
        "base": base_interpreters(python),
    }
    with staged(home) as scratch:
        (scratch / READY_FILE).write_text(json.dumps(ready), encoding="utf-8")


def check_engine(feedback: Any, python: str | None = None) -> list[Message]:
    """Have the engine plan the example town, and return its notes on which solvers work.

    Without a ``python``, the engine that is in use is tested.
    """
    feedback.setProgressText(tr("Testing the engine"))
    feedback.setProgress(_TESTING_PERCENT)
    done = run_engine(["doctor"], on_event=_ignore, cancelled=feedback.isCanceled, python=python)
    return [Message.from_json(note) for note in done["notes"]]


def _ignore(_output: object) -> None:
    """Take a line or an event that nobody needs to see."""


def _usable_pythons(settings: Settings, feedback: Any) -> Iterator[list[str]]:
    """Yield the commands that start a Python on which the engine can be built, best first.

    If the settings name a Python, only that one is tried. A Python that has several names comes once.
    """
    likely = [[settings.python]] if settings.python else likely_pythons(sys.platform, os.environ, sys.prefix)
    yielded = set()
    for name, *flags in likely:
        feedback.setProgressText(tr("Looking for Python"))
        path = name if settings.python else shutil.which(name)
        if path is None:
            continue
        command = [path, *flags]
        try:
            status, lines = run_process([*command, "-I", "-c", _PRINT_PATH_IF_USABLE], _ignore, feedback.isCanceled)
        except QuakeCareError:  # it cannot be started
            continue
        real_path = _last_line(lines)
        if status == 0 and real_path not in yielded:
            yielded.add(real_path)
            yield command


def _last_line(lines: Sequence[str]) -> str:
    return lines[-1] if lines else ""


def _make_environment(base: Sequence[str], python: Path, cancelled: Callable[[], bool]) -> list[str]:
    """Make a virtual environment, and return the pip command that installs into it.

    ``base`` starts the Python that it is built on, and ``python`` is where its own interpreter will be.
    """

    def succeeds(*command: str) -> bool:
        with suppress(QuakeCareError):
            status, _lines = run_process(command, _ignore, cancelled)
            return status == 0
        return False

    folder = python.parent.parent
    # Adding pip is already an installation, so it waits until the environment has shown where it installs to.
    if succeeds(*base, "-I", "-m", "venv", "--without-pip", str(folder)):
        if sys.platform == "win32":
            with write_errors(folder):
                shutil.copyfile(_SITECUSTOMIZE, folder / "Lib/site-packages" / _SITECUSTOMIZE.name)
        if not succeeds(str(python), "-I", "-c", _HAS_PREFIX, str(folder)):
            raise QuakeCareError(
                "not_isolated",
                "{python} does not keep to the engine's own folder, so nothing was installed. Name another Python "
                "in QuakeCare's settings.",
                python=base[0],
            )
        if succeeds(str(python), "-I", "-m", "ensurepip"):
            return [str(python), *_PIP]
        # Debian's Python may lack ensurepip. Then the base Python's pip can install into the environment.
        base_pip = [*base, *_PIP, "--python", str(python)]
        if succeeds(*base_pip, "--version"):
            return base_pip
    raise QuakeCareError(
        "no_venv",
        "Python could not make an environment in {folder}. Check that the disk has room; on Debian and Ubuntu, "
        "install the package python3-venv.",
        folder=home_folder(),
    )


def _run_pip(command: list[str], settings: Settings, feedback: Any) -> Message | None:
    """Run a ``pip install`` command and show its progress. Returns None on success, and otherwise why it failed."""
    packages_seen = 0

    def show_progress(line: str) -> None:
        nonlocal packages_seen
        if line.startswith(("Collecting ", "Processing ")):
            packages_seen += 1
            share_fetched = min(packages_seen / _USUAL_PACKAGES, 1)
            feedback.setProgress(_FETCHING_FROM_PERCENT + _FETCHING_SPAN_PERCENT * share_fetched)
            feedback.setProgressText(tr("Getting the libraries"))
        elif line.startswith("Installing collected"):
            feedback.setProgress(_INSTALLING_PERCENT)
            feedback.setProgressText(tr("Installing the libraries"))

    if settings.wheels:
        source_options = ["--no-index", "--find-links", str(Path(settings.wheels).absolute())]
    else:
        source_options = ["--retries", "2"]
    status, lines = run_process([*command, *source_options], show_progress, feedback.isCanceled)
    if status == 0:
        return None
    errors = [line for line in lines if line.startswith("ERROR")]
    cause = _last_line(errors or lines)[:_MOST_CAUSE_CHARACTERS]
    return Message("pip_failed", "{remedy} ({cause})", remedy=_remedy("\n".join(lines), settings), cause=cause)


def _remedy(output: str, settings: Settings) -> Message:
    """Tell the user what to do about a failure of pip, judging by its output."""
    if "Long Path" in output or "WinError 206" in output:
        return Message(
            "install_long_path",
            "The path of your QGIS profile is too long for Windows. Have long paths switched on, or start QGIS with "
            "--profiles-path and a short folder.",
        )
    if "Errno 28" in output or "WinError 112" in output:  # the words are in the system's language
        return Message("install_no_room", "The disk is full: the engine needs about 1 GB. Make room and try again.")
    if settings.wheels:
        return Message(
            "install_wheels",
            "The folder of wheels lacks one that fits this computer and this Python. Add it, or clear that setting to "
            "download.",
        )
    if "Missing dependencies for SOCKS support" in output:  # PySocks is among the libraries that pip was to fetch
        return Message(
            "install_socks",
            "They cannot be downloaded through a SOCKS proxy. For the set-up, choose an HTTP proxy under Settings ▸ "
            "Options ▸ Network, or name a folder of wheels in QuakeCare's settings. Afterwards the engine can use the "
            "SOCKS proxy.",
        )
    if any(sign in output for sign in _NETWORK_SIGNS):
        return Message(
            "install_offline",
            "They could not be downloaded. Check the connection, and the proxy under Settings ▸ Options ▸ Network, or "
            "name a folder of wheels in QuakeCare's settings.",
        )
    return Message(
        "install_other",
        "The libraries may not exist yet for this computer or this Python. Try another Python, such as 3.12, in "
        "QuakeCare's settings.",
    )
