"""The panel's commands for the project's files: move them beside it, gather them, and remove old runs.

A *run* is the folder that one job wrote. Until a project has been saved, its runs go into the user's QGIS profile. To
*gather* is to copy a project and all its files into one new folder.
"""

from __future__ import annotations

import html
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable

from qgis.core import Qgis
from qgis.PyQt.QtCore import QObject, QTimer

from ...core.common.files import require_writable, write_errors
from ...core.common.i18n import tr
from ...core.common.messages import QuakeCareError, listing
from ..project.copies import Copies
from ..project.gathering import Gathering
from ..project.moving import (
    layers_among,
    point_to_copies,
    profile_results,
    require_no_edits,
    runs_in_profile,
)
from ..project.old_runs import OldRun, OldRuns
from ..project.run_files import delete_runs, quakecare_files, user_files
from ..project.runs import RESULTS_FOLDER, free_path, job_and_time, size_bytes
from ..project.sources import project_folder, with_paths
from .offer import Offer
from .widgets.file_dialogs import GatherDialog, OldRunsDialog, files_that_stay, megabytes
from .workbench import Workbench


class Housekeeping(QObject):
    """Asks the user, and takes each command through its steps. ``ui/project`` does the work on the files."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._bench = bench
        self._state = bench.state
        self._project = bench.state.project
        self.offer = Offer(bench)
        self._offered_runs: set[Path] = set()
        # The files that the project has been opened from or saved to. Only while there is one, and the project was
        # new, is it sure that no other project uses its runs.
        self._project_files: set[str] = set()
        self._was_new = not self._project.fileName()
        self._is_gathering = False
        self._offer_move_soon = QTimer(self, singleShot=True, interval=0, timeout=self._offer_move)
        self._state.loaded.connect(self._on_project_loaded)
        self._project.projectSaved.connect(self._on_saved)
        bench.runner.busy_changed.connect(self._on_busy)
        self._offer_move_soon.start()

    def close(self) -> None:
        """Stop following the project, before the panel is deleted."""
        self._offer_move_soon.stop()
        self._project.projectSaved.disconnect(self._on_saved)

    def _on_project_loaded(self) -> None:
        self._offered_runs = set()
        self._project_files = set()
        self._was_new = not self._project.fileName()
        self._offer_move_soon.start()

    def _on_saved(self) -> None:
        if not self._is_gathering:
            self._project_files.add(self._project.fileName())
            self._offer_move_soon.start()

    def _on_busy(self, is_busy: bool) -> None:  # noqa: FBT001 - a Qt slot
        """Look for runs to move after each job, because one that began before the first save ends in the profile."""
        if not is_busy and not self._bench.runner.feedback.is_live:
            self._offer_move_soon.start()

    @contextmanager
    def _errors_shown(self) -> Iterator[None]:
        """Show a QuakeCareError of the block in the panel, and go on after the block."""
        try:
            yield
        except QuakeCareError as error:
            self._bench.runner.failed.emit(error.message)

    def _copy(self, copies: Copies, then: Callable[[], None]) -> None:
        """Write the copies in the background, and call ``then`` if that succeeds."""

        def work(feedback: Any) -> bool:
            feedback.setProgressText(tr("Copying the files"))
            copies.write(feedback)
            return True  # the runner takes None for a failure

        def done(_: object) -> None:
            with self._errors_shown():
                then()

        self._bench.runner.call(tr("Copying the files"), work, done)

    def _name_user_files(self, deleted_runs: Iterable[Path], *, results: Path) -> None:
        """Say which files have stayed, above the map, because the panel's hint would cut their paths short."""
        if staying := user_files(deleted_runs):
            text = html.escape(files_that_stay(staying, results=results))  # the message bar reads markup
            self._bench.iface.messageBar().pushMessage("QuakeCare", text, level=Qgis.MessageLevel.Info, duration=0)

    # Moving the runs out of the profile.

    def movable_runs(self) -> set[Path]:
        """The project's runs that lie in the profile. Empty until the project has a folder to take them."""
        if self._state.is_loading or project_folder(self._project) is None:
            return set()
        return runs_in_profile(self._project, self._state.values)

    def _offer_move(self) -> None:
        """Offer to move the runs, unless the user has already been asked about all of them."""
        runs = self.movable_runs()
        if runs - self._offered_runs and not self._bench.runner.busy:
            self._offered_runs |= runs
            text = tr("The study's files are still in your QGIS profile.")
            self.offer.make(text, tr("Move them beside the project"), self.move_runs)

    def move_runs(self) -> None:
        """Copy the runs from the profile to the project's folder, point the project to the copies, and save it.

        The originals are deleted only if no other project can be using them.
        """
        project = self._project
        home = project_folder(project)
        runs = self.movable_runs()
        if home is None or not runs:
            return
        results = self._bench.runner.results_folder().resolve()
        copies = Copies(home=home, results=home / RESULTS_FOLDER if results == profile_results() else results)
        copies.add_runs(runs)

        def switch_over() -> None:
            require_no_edits(layers_among(copies, project))
            point_to_copies(project, copies)
            self._state.set(**with_paths(self._state.values, copies.new_source))
            if not project.write():
                raise QuakeCareError(
                    "moved_but_not_saved",
                    "The files were copied, but the project could not be saved: {cause} Save it to keep the change.",
                    cause=project.error(),
                )
            if self._was_new and len(self._project_files) == 1:
                # Single runs are named by their content, so other projects may share them.
                originals = [folder for folder in runs if job_and_time(folder)]
                delete_runs(originals)
                self._name_user_files(originals, results=results)
            self._bench.told.emit(tr("The study's files are now beside the project, and the project is saved."))

        with self._errors_shown():
            require_no_edits(layers_among(copies, project))
            self.offer.withdraw()
            self._copy(copies, switch_over)

    # Gathering.

    def ask_to_gather(self) -> None:
        """Ask where to put the gathered project, and then gather it."""
        with self._errors_shown():
            home = project_folder(self._project)
            name = tr("{name} gathered").format(name=self._project.baseName() or "QuakeCare")
            proposal = self._plan_gathering(free_path((home or Path.home()) / name))
            dialog = GatherDialog(proposal, self._bench.iface.mainWindow())
            dialog.accepted.connect(lambda: self.gather(dialog.folder()))
            dialog.open()

    def _plan_gathering(self, folder: Path) -> Gathering:
        """Work out what to copy into the folder. Raises an error if a layer is missing or has unsaved edits."""
        self._state.require_whole(with_scenarios=True)
        require_no_edits(self._project.mapLayers().values())
        with write_errors(folder):
            return Gathering(self._project, self._state.values, study_layers=self._state.layer_ids(), folder=folder)

    def gather(self, folder: Path) -> None:
        """Copy the project and all its files into a folder that does not exist yet."""
        with self._errors_shown():
            require_writable(folder)
            gathering = self._plan_gathering(folder)
            self._state.save()
            self._copy(gathering.copies, lambda: self._finish_gathering(gathering))

    def _finish_gathering(self, gathering: Gathering) -> None:
        """Write the project's own file among the copies, and leave the open project as it was."""
        self._is_gathering = True
        try:
            with write_errors(gathering.folder):
                gathering.folder.mkdir(parents=True, exist_ok=True)
                path = gathering.write_project()
        except QuakeCareError:
            shutil.rmtree(gathering.folder, ignore_errors=True)
            raise
        finally:
            self._is_gathering = False
            # Writing the copy has made the study's paths relative to it, so write them again for the open project.
            was_dirty = self._project.isDirty()
            self._state.follow_project_file()
            self._project.setDirty(was_dirty)
        self._bench.told.emit(tr("The gathered project is {path}. Hand over its whole folder.").format(path=path))

    # Removing old runs.

    def ask_to_remove_runs(self, shown: Path | None) -> None:
        """Let the user tick runs, and remove those. ``shown`` is the panel's result, which starts unticked."""
        old_runs = OldRuns(self._project, self._state.values, results=self._bench.runner.results_folder(), shown=shown)
        if not old_runs.runs:
            self._bench.told.emit(tr("This project has no runs to remove."))
            return
        dialog = OldRunsDialog(old_runs, self._bench.iface.mainWindow())
        dialog.accepted.connect(lambda: self._remove_runs(old_runs, chosen=dialog.chosen()))
        dialog.open()

    def _remove_runs(self, old_runs: OldRuns, *, chosen: list[OldRun]) -> None:
        """Take the runs off the map, save the project, and only then delete their files."""
        folders = old_runs.folders_freed_by(chosen)
        with self._errors_shown():
            if old_runs.saves_project:
                self._save_for_removal()  # a project that cannot be saved must keep its layers too
            old_runs.take_off_map(folders)
            if old_runs.saves_project:
                self._save_for_removal()

            bytes_before = size_bytes(quakecare_files(folders))
            unfinished = delete_runs(folders)
            freed_bytes = bytes_before - size_bytes(quakecare_files(folders))
            self._bench.files_changed.emit()

            sentences = [tr("Removed {size}.").format(size=megabytes(freed_bytes))]
            if old_runs.saves_project:
                sentences.append(tr("The project is saved."))
            self._bench.told.emit(" ".join(sentences))
            self._name_user_files(folders, results=old_runs.results)
            if unfinished:
                raise QuakeCareError(
                    "runs_not_deleted",
                    "Some files in {folders} could not be deleted. Close what uses them, and try again.",
                    folders=listing(unfinished),
                )

    def _save_for_removal(self) -> None:
        if not self._project.write():
            raise QuakeCareError(
                "not_saved_for_removal",
                "No files were deleted, because the project could not be saved. Save it, and try again. {cause}",
                cause=self._project.error(),
            )
