"""The command line and the independent checker, each as its own process."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil
from shared_data import benchmark_folder

QUAKECARE = [sys.executable, "-c", "from quakecare.core.cli import main; main()"]


def quakecare(*arguments, **options):
    command = [*QUAKECARE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)


def checked_cost(instance, solution):
    command = [sys.executable, benchmark_folder() / "check_solution.py", instance, solution]
    checked = subprocess.run(command, capture_output=True, text=True, check=False)
    assert checked.returncode == 0, checked.stderr
    return float(checked.stdout)


def wait_until(condition, limit_s=120):
    """Return the first true value of ``condition``, or fail."""
    deadline = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"it did not happen within {limit_s} s"
        time.sleep(0.02)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def descendants_with(parent, text):
    """The processes below ``parent`` that have ``text`` in an argument."""
    found = []
    for process in psutil.Process(parent.pid).children(recursive=True):
        with suppress(psutil.Error):  # it may be just starting, or ending
            if any(text in argument for argument in process.cmdline()):
                found.append(process)
    return found
