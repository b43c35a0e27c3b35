"""The offer to set the engine up, and the way to its settings."""

from __future__ import annotations

from typing import Callable

from qgis.PyQt.QtWidgets import QFrame, QPushButton, QVBoxLayout

from ...core.common.i18n import tr
from ...core.common.messages import Message
from ..engine.install import check_engine, install_engine
from ..engine.settings import Settings, ready_python
from .widgets.dialogs import SettingsDialog
from .widgets.form import plain_label
from .workbench import Workbench


class EngineBanner(QFrame):
    """A box at the top of the panel that is shown for as long as the engine's libraries are not installed."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._last_test_report = ""
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.button = QPushButton(tr("Set up the engine"))
        self.button.setStyleSheet("font-weight: bold")
        self.button.clicked.connect(lambda: self.when_ready(lambda: None))
        column = QVBoxLayout(self)
        column.addWidget(
            plain_label(
                tr("QuakeCare needs its engine: a download of about 200 MB, kept apart from QGIS's own Python.")
            )
        )
        column.addWidget(self.button)
        bench.runner.busy_changed.connect(self._show_if_needed)
        self._show_if_needed(busy=False)

    def _show_if_needed(self, busy: bool) -> None:  # noqa: FBT001 - a Qt slot
        self.setHidden(busy or ready_python() is not None)

    def when_ready(self, then: Callable[[], None]) -> None:
        """Call ``then`` once the engine is ready: at once, or after installing it in the background."""

        def installed(notes: list[Message]) -> None:
            self._report_test(notes)
            then()

        if ready_python():
            then()
        else:
            self._bench.runner.call(tr("Set up the engine"), install_engine, installed)

    def open_settings(self) -> None:
        """Open the dialog of the engine's settings."""
        python = ready_python()
        status = tr("The engine runs on {python}").format(python=python) if python else tr("The engine is not set up.")
        dialog = SettingsDialog(f"{status}\n{self._last_test_report}".strip(), self.window())
        dialog.accepted.connect(lambda: self._apply(dialog.settings(), reinstall=dialog.again.isChecked()))
        dialog.open()

    def _apply(self, settings: Settings, *, reinstall: bool) -> None:
        """Save the settings, and install the engine if they call for that. Otherwise only test it."""
        before = Settings.load()
        settings.save()
        has_changed = settings.python != before.python or settings.extras != before.extras
        needs_installing = reinstall or has_changed or not ready_python()
        work = install_engine if needs_installing and not settings.use_as_it_is else check_engine
        self._bench.runner.call(tr("Set up the engine"), work, self._report_test)

    def _report_test(self, notes: list[Message]) -> None:
        """Tell the user how the engine's test went. An optional library that does not work is shown as a problem."""
        self._last_test_report = "\n".join(map(str, notes))
        has_mosek = any(note.code == "mosek_works" for note in notes)
        if notes[-1].code == "extra_failed" or (Settings.load().mosek and not has_mosek):
            self._bench.runner.failed.emit(notes[-1])
        notes_to_tell = notes[:2] if has_mosek else notes[:1]
        self._bench.told.emit(" ".join([tr("The engine is ready."), *map(str, notes_to_tell)]))
