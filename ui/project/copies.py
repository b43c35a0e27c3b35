"""Copy runs and data to a new home, so that the links between them still hold."""

from __future__ import annotations

import html
import itertools
import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...core.common.files import write_errors
from ...core.common.links import SINGLE_RUNS, link_to, link_within
from ..algorithms.study.project_study import STUDY_FILE
from ..engine.process import CancelledError
from .runs import BATCH_FILES, files_in, free_path, is_single_run, relinked, size_bytes
from .sources import Source

DATA_FOLDER = "data"
_BLOCK_BYTES = 8_000_000  # a file is copied in blocks, so that a cancel need not wait for its end
# A layer may have companion files. Some replace its suffix, as roads.dbf does for roads.shp.
_SIBLING_SUFFIXES = (
    *(".shx", ".dbf", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx"),
    *(".dat", ".map", ".id", ".ind", ".mid", ".csvt", ".gfs", ".xsd"),
    *(".tfw", ".tifw", ".pgw", ".jgw", ".j2w", ".wld", ".hdr"),
)
# Others add to its whole name, as soil.tif.ovr does.
_NAME_ENDINGS = ("-wal", ".aux.xml", ".ovr", ".msk", ".vat.dbf")
# An element of a VRT file that names another file, up to the "<" of its closing tag.
_VRT_SOURCE = re.compile(r"<(?P<tag>SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>(?P<path>[^<]+)<")


class Copies:
    """Decides where each file goes, and then copies them all. No file that is already there is replaced."""

    def __init__(self, *, home: Path, results: Path) -> None:
        """``home`` is the folder of the project's file, and ``results`` the folder for its runs."""
        self.home = home
        self._results = results
        self._destinations: dict[Path, Path] = {}  # by the path of the original
        self._run_destinations: dict[Path, Path] = {}  # the same, for the folders of runs

    def __contains__(self, path: Path) -> bool:
        """Whether this original has been added."""
        return path in self._destinations

    @property
    def size_bytes(self) -> int:
        """The total size of the files that have been added."""
        return size_bytes(path for path in self._destinations if path.is_file())

    def add_runs(self, folders: Iterable[Path]) -> None:
        """Add the files of these run folders. Each folder keeps its name, with a number if another run has that."""
        for folder in sorted(folders):
            if is_single_run(folder):  # named by its content, so one of that name is the same run
                destination = self._results / SINGLE_RUNS / folder.name
            else:
                destination = free_path(self._results / folder.name, taken=self._run_destinations.values())
            self._run_destinations[folder] = destination
            self._destinations |= {path: destination / path.relative_to(folder) for path in files_in(folder)}

    def add_data(self, path: Path) -> None:
        """Add a whole folder, or a file with its companions, to go into the data folder. A VRT brings its sources."""
        if path in self._destinations:
            return
        belongings = path.rglob("*") if path.is_dir() else _companions(path)
        originals = [path, *belongings]
        names = [original.relative_to(path.parent) for original in originals]
        folder = self._data_folder_free_of(names)
        for original, name in zip(originals, names):
            self._destinations.setdefault(original, folder / name)
        for source in sources_of_vrt(path):
            self.add_data(source)

    def new_source(self, text: str) -> str:
        """Turn a path or a data source into that of its copy. If its file is not copied, it comes back unchanged."""
        source = Source.parse(text)
        if source and source.path in self._destinations:
            return source.at(self._destinations[source.path])
        return text

    def write(self, feedback: Any) -> None:
        """Copy all that was added. If that fails or is cancelled, delete the new files and folders again."""
        to_copy = {
            original: destination
            for original, destination in self._destinations.items()
            if original.is_file() and not destination.exists()
        }
        new_folders = {folder for path in to_copy.values() for folder in path.parents if not folder.exists()}
        try:
            with write_errors(self.home):
                for number, (original, destination) in enumerate(to_copy.items()):
                    feedback.setProgress(100 * number / len(to_copy))
                    destination.parent.mkdir(parents=True, exist_ok=True)
                    self._copy(original, destination, feedback)
        except BaseException:
            for destination in to_copy.values():
                with suppress(OSError):
                    destination.unlink()
            for folder in sorted(new_folders, reverse=True):  # each before its parent
                with suppress(OSError):
                    folder.rmdir()
            raise

    def _data_folder_free_of(self, names: list[Path]) -> Path:
        """The first of ``data``, ``data/2``, ``data/3``, etc. in which no other copy will have one of these names.

        Case is ignored, because Windows takes names that differ only in case for the same.
        """
        taken = {str(destination).casefold() for destination in self._destinations.values()}
        data = self.home / DATA_FOLDER
        folders = itertools.chain([data], (data / str(number) for number in itertools.count(2)))
        return next(folder for folder in folders if taken.isdisjoint(str(folder / name).casefold() for name in names))

    def _copy(self, original: Path, destination: Path, feedback: Any) -> None:
        """Copy one file. If it is of a kind that links to other files, the copy links to their copies."""
        if original.parent in self._run_destinations and original.name in (STUDY_FILE, *BATCH_FILES):
            with suppress(ValueError):  # a damaged file is copied as it is
                self._copy_json_of_run(original, destination)
                return
        if _is_vrt(original):
            self._copy_vrt(original, destination)
        else:
            _copy_bytes(original, destination, feedback)

    def _copy_json_of_run(self, original: Path, destination: Path) -> None:
        """Copy a run's study or its list of single runs. Its links become relative where both ends lie in ``home``."""

        def new_link(target: Path) -> str:
            return link_within(self.home, self._destinations.get(target, target), seen_from=destination.parent)

        content = relinked(original, new_link)
        destination.write_text(json.dumps(content, ensure_ascii=False, indent=2), encoding="utf-8")

    def _copy_vrt(self, original: Path, destination: Path) -> None:
        """Copy a VRT file, with relative links to the copies of its sources."""

        def new_element(element: re.Match[str]) -> str:
            source = _source_of_vrt(original, element["path"])
            if source is None or source.before:  # it is not on disk, or it is inside an archive
                return element[0]
            link = link_to(self._destinations[source.path], seen_from=destination.parent)
            return f'<{element["tag"]} relativeToVRT="1">{html.escape(link)}<'

        text = _VRT_SOURCE.sub(new_element, _read_vrt(original))
        destination.write_text(text, encoding="utf-8", errors="surrogateescape")


def _copy_bytes(original: Path, destination: Path, feedback: Any) -> None:
    """Copy a file as it is. A cancel raises ``CancelledError``, and leaves the unfinished copy to the caller."""
    with original.open("rb") as reader, destination.open("wb") as writer:
        while not feedback.isCanceled():
            block = reader.read(_BLOCK_BYTES)
            if not block:
                break
            writer.write(block)
    if feedback.isCanceled():
        raise CancelledError


def sources_of_vrt(path: Path) -> list[Path]:
    """The files that a VRT file reads. Any other file has none."""
    if not _is_vrt(path):
        return []
    sources = (_source_of_vrt(path, found["path"]) for found in _VRT_SOURCE.finditer(_read_vrt(path)))
    return [source.path for source in sources if source]


def _companions(path: Path) -> list[Path]:
    """The other files in this file's folder that belong to the same layer, whatever the case of their names."""
    names = {(path.stem + suffix).casefold() for suffix in _SIBLING_SUFFIXES}
    names |= {(path.name + ending).casefold() for ending in _NAME_ENDINGS}
    return [other for other in path.parent.iterdir() if other.name.casefold() in names and other != path]


def _is_vrt(path: Path) -> bool:
    """Whether this is a VRT file: GDAL's XML format that holds no data, but names the files that do."""
    return path.suffix.lower() == ".vrt" and path.is_file()


def _read_vrt(path: Path) -> str:
    """Read a VRT file so that bytes which are not UTF-8 can be written back unchanged."""
    return path.read_text(encoding="utf-8", errors="surrogateescape")


def _source_of_vrt(vrt: Path, text: str) -> Source | None:
    """The source that a path in a VRT's XML leads to, seen from the VRT's folder. None if it is not on disk."""
    return Source.parse(os.path.normpath(vrt.parent / html.unescape(text.strip())))
