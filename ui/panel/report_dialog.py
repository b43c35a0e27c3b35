"""The dialog that asks what a report should hold."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from qgis.PyQt.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QWidget

from ...core.common.i18n import language, tr
from ...core.common.messages import listing
from ..algorithms.report import FORMATS, LANGUAGES, PAPERS
from ..report.council import page_titles
from .state import State
from .widgets.dialogs import Dialog
from .widgets.form import plain_label

_PAGE_ROWS = 4


class ReportDialog(Dialog):
    """Asks what the report should hold and how it should look, starting from the answers of last time."""

    def __init__(self, state: State, parent: QWidget, *, changes: Sequence[str], not_run: Collection[str]) -> None:
        """``changes`` names what has changed in the study since the plan was made.

        ``not_run`` are the pages whose analysis this plan lacks.
        """
        super().__init__(tr("Make the report"), parent, tr("Make the report"))
        if changes:
            text = tr(
                "This plan is out of date. Changed since it was made: {changes}. The report will show the plan as it "
                "was made. To report on the present study, cancel and make the plan again."
            )
            warning = self.add("", plain_label("▲ " + text.format(changes=listing(changes))))
            warning.setStyleSheet("font-weight: bold")
        self._state = state
        last = state["report"] or {}
        about_title = tr("Such as the municipality's name; it heads every page.")
        self.heading = self.add(tr("Title"), QLineEdit(last.get("TITLE", "")), about_title)
        self.heading.setPlaceholderText(about_title)
        self.logo = self.add_file(tr("Logo"), last.get("LOGO"), tr("A PNG, JPEG or SVG file."))
        self.pages = self._add_pages(left_out=last.get("left_out", ()))
        self.atlas = self.add_flag(tr("An atlas page for each open hospital"), checked=last.get("ATLAS", True))
        titles = {**page_titles(), "sites": tr("Standbys")}
        offer = tr("First run what is missing: {names}").format(names=listing(titles[page] for page in not_run))
        self.run_missing = self.add_flag(offer, checked=bool(not_run) and last.get("run_missing", True))
        self.run_missing.setToolTip(tr("This may take some minutes. Without it, the report leaves those parts out."))
        self.run_missing.setVisible(bool(not_run))
        self._offered_to_run = bool(not_run)
        self.choices = {
            "LANGUAGE": self.add_choice(tr("Language"), LANGUAGES, last.get("LANGUAGE", language())),
            "PAPER": self.add_choice(tr("Paper"), {name: name for name in PAPERS}, last.get("PAPER")),
            "FORMAT": self.add_choice(tr("Format"), {name: name for name in FORMATS}, last.get("FORMAT")),
        }
        about_folder = tr("If it already holds files, the results go into a new numbered folder inside it.")
        self.folder = self.add_file(tr("Folder"), None, about_folder, folder=True)
        self.folder.lineEdit().setPlaceholderText(tr("with the other results"))
        about_templates = tr("A folder of templates that replace the plugin's own.")
        self.templates = self.add_file(tr("Templates"), last.get("TEMPLATES"), about_templates, folder=True)

    def _add_pages(self, *, left_out: Collection[str]) -> dict[str, QCheckBox]:
        """Add a tick box for each page, in two columns."""
        holder = QWidget()
        grid = QGridLayout(holder)
        grid.setContentsMargins(0, 0, 0, 0)
        boxes = {page: QCheckBox(title) for page, title in page_titles().items()}
        for index, (page, box) in enumerate(boxes.items()):
            box.setChecked(page not in left_out)
            box.toggled.connect(self._require_a_page)
            grid.addWidget(box, index % _PAGE_ROWS, index // _PAGE_ROWS)
        self.add(tr("Pages"), holder)
        return boxes

    def _require_a_page(self) -> None:
        self.accept_button.setEnabled(bool(self.chosen_pages()))

    def chosen_pages(self) -> list[str]:
        return [page for page, box in self.pages.items() if box.isChecked()]

    def parameters(self) -> dict[str, Any]:
        """The answers as parameters of the algorithm "report". They are also stored in the study, for next time."""
        values = {name: box.currentData() for name, box in self.choices.items()}
        values |= {
            "TITLE": self.heading.text(),
            "LOGO": self.logo.filePath(),
            "TEMPLATES": self.templates.filePath(),
            "ATLAS": self.atlas.isChecked(),
        }
        habits = {
            "left_out": [page for page, box in self.pages.items() if not box.isChecked()],
            "run_missing": self.run_missing.isChecked() or not self._offered_to_run,
        }
        self._state.set(report=values | habits)
        folder = {"OUTPUT": self.folder.filePath()} if self.folder.filePath() else {}
        return {**values, **folder, "PAGES": self.chosen_pages()}
