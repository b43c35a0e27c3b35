"""The dialogs for gathering a project and for removing its old runs."""

from __future__ import annotations

import html
from collections.abc import Iterable
from pathlib import Path

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QHeaderView, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from ....core.common.i18n import fill, tr
from ....core.common.messages import listing
from ....core.common.platforms import portable_name
from ...project.gathering import Gathering
from ...project.old_runs import OldRun, OldRuns
from ...project.run_files import quakecare_files, user_files
from ...project.runs import free_path, size_bytes
from .dialogs import Dialog
from .form import plain_label

_FOLDER_COLUMN = 2
_SIZE_COLUMN = 3
_MOST_FILES_NAMED = 3


def megabytes(count_bytes: int) -> str:
    """A size as text, such as "12.5 MB"."""
    return fill("{size:,.1f} MB", size=count_bytes / 1e6)


def files_that_stay(files: Iterable[Path], *, results: Path) -> str:
    """A sentence that names the user's files in runs that are removed."""
    names = listing((_short_path(path, results=results) for path in files), most=_MOST_FILES_NAMED)
    return tr("Files that QuakeCare did not write stay where they are: {names}.").format(names=names)


def _short_path(path: Path, *, results: Path) -> str:
    """The path from the project's results folder on, or the full path of what lies elsewhere."""
    return str(path.relative_to(results) if path.is_relative_to(results) else path)


class GatherDialog(Dialog):
    """Asks where to put a copy of the project with all its files, and says how large it will be."""

    def __init__(self, proposal: Gathering, parent: QWidget) -> None:
        super().__init__(tr("Gather the project"), parent, tr("Gather"))
        about = tr(
            "This copies the project, its layers and its results into one new folder of about {size}, which you can "
            "move or hand to a colleague. The open project stays as it is."
        )
        self.add("", plain_label(about.format(size=megabytes(proposal.copies.size_bytes))))
        if proposal.left_out:
            links = tr("These layers come from the web or a database, or are unavailable. They stay links: {names}.")
            self.add("", plain_label(links.format(names=listing(proposal.left_out))))
        self.place = self.add_file(tr("Put it in"), str(proposal.folder.parent), "", folder=True)
        self.place.lineEdit().setPlaceholderText("")
        self.name = self.add(tr("Name of the new folder"), QLineEdit(proposal.folder.name))
        self.place.fileChanged.connect(self._enable)
        self.name.textChanged.connect(self._enable)

    def _enable(self) -> None:
        is_complete = Path(self.place.filePath()).is_absolute() and bool(self.name.text().strip())
        self.accept_button.setEnabled(is_complete)

    def folder(self) -> Path:
        """The folder to gather into. It is always a new one, so that nothing is overwritten."""
        return free_path(Path(self.place.filePath(), portable_name(self.name.text().strip())))


class OldRunsDialog(Dialog):
    """Lets the user tick the runs to remove, and says what will then happen."""

    def __init__(self, old_runs: OldRuns, parent: QWidget) -> None:
        accept_text = tr("Delete and save the project") if old_runs.saves_project else tr("Delete the ticked runs")
        super().__init__(tr("Remove old runs"), parent, accept_text)
        self._old_runs = old_runs
        self.setMinimumWidth(900)
        about = tr(
            "The ticked runs leave the map, and the files that QuakeCare wrote for them are deleted for good. A run "
            "that a layer, a layout or another project needs cannot be ticked."
        )
        self.add("", plain_label(about))
        if old_runs.saves_project:
            saving = tr("The project is saved too, with all your changes, so that it opens without the removed layers.")
            self.add("", plain_label(saving))
        self.table = self.add("", QTreeWidget())
        self.table.setRootIsDecorated(False)
        self.table.setHeaderLabels([tr("Result"), tr("Made"), tr("Folder"), tr("Size"), tr("Needed by")])
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        for run in old_runs.runs:
            self._add_row(run)
        self._total = self.add("", plain_label())
        self.table.itemChanged.connect(self._show_total)
        self._show_total()

    def _add_row(self, run: OldRun) -> None:
        """List a run. One that something still needs gets no tick box."""
        folder = _short_path(run.folder, results=self._old_runs.results)
        row = QTreeWidgetItem(self.table, [run.title, run.made_at, folder, megabytes(run.size_bytes), run.needed_by])
        row.setToolTip(_FOLDER_COLUMN, f"<p>{html.escape(str(run.folder))}</p>")
        row.setTextAlignment(_SIZE_COLUMN, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        if not run.needed_by:
            row.setCheckState(0, Qt.CheckState.Checked if run.is_old else Qt.CheckState.Unchecked)

    def chosen(self) -> list[OldRun]:
        """The runs that are ticked."""
        return [
            run
            for row, run in enumerate(self._old_runs.runs)
            if self.table.topLevelItem(row).checkState(0) == Qt.CheckState.Checked
        ]

    def _show_total(self) -> None:
        """Say how much room the ticked runs would free, and what would stay."""
        freed = self._old_runs.folders_freed_by(self.chosen())
        text = tr("This frees {size}.").format(size=megabytes(size_bytes(quakecare_files(freed))))
        if any(freed.isdisjoint(run.folders) for run in self.chosen()):
            text += " " + tr("A ticked run stays if one that is kept uses its files.")
        if staying := user_files(freed):
            text += " " + files_that_stay(staying, results=self._old_runs.results)
        self._total.setText(text)
        self.accept_button.setEnabled(bool(freed))
