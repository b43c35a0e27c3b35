"""Tell the owner of an older study which better defaults exist, and take them at a click."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QFrame, QPushButton, QVBoxLayout

from ...core.common.i18n import tr
from ...core.study.presets import RECOMMENDED
from .state import State
from .stored_study import FORMER_VALUES
from .widgets.form import plain_label, row_of

# Hardly anything but a migration sets both of these to their former values.
_MARKS_OF_AGE = ("AREAS_CASUALTY_MODEL", "AREAS_INJURED_SPREAD")


class NewerDefaults(QFrame):
    """A notice at the top of the panel. It stays until one of its two buttons is pressed."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.take_button = QPushButton(tr("Use the newer defaults"))
        self.keep_button = QPushButton(tr("Keep the study as it is"))
        self.take_button.clicked.connect(self._take)
        self.keep_button.clicked.connect(lambda: state.set(keeps_former_defaults=True))
        notice = tr(
            "This study keeps the defaults of an earlier QuakeCare. The newer ones estimate the injured as real "
            "earthquakes bear out, allow for deep earthquakes, and let the other traffic find its own routes."
        )
        column = QVBoxLayout(self)
        column.addWidget(plain_label(notice))
        column.addWidget(row_of(self.take_button, self.keep_button))
        state.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        state = self._state
        is_older = state["PRESET"] == RECOMMENDED and all(state[name] == FORMER_VALUES[name] for name in _MARKS_OF_AGE)
        self.setVisible(is_older and not state["keeps_former_defaults"])

    def _take(self) -> None:
        """Unset each value that is still the former default, in the study and in its scenarios."""
        state = self._state
        unset = {name: None for name, former in FORMER_VALUES.items() if state[name] == former}
        scenarios = [
            {
                **scenario,
                "changes": {
                    name: value
                    for name, value in scenario["changes"].items()
                    if name not in unset or value != FORMER_VALUES[name]
                },
            }
            for scenario in state["scenarios"]
        ]
        state.set(**unset, scenarios=scenarios)
