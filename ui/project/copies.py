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
_BLOCK_BYTES = 8_000_000
# The other files of a layer: those that take the place of its suffix, and those that are added to its whole name.
_SIBLING_SUFFIXES = (
    *(".shx", ".dbf", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx"),
    *(".dat", ".map", ".id", ".ind", ".mid", ".csvt", ".gfs", ".xsd"),
    *(".tfw", ".tifw", ".pgw", ".jgw", ".j2w", ".wld", ".hdr"),
)
_NAME_ENDINGS = ("-wal", ".aux.xml", ".ovr", ".msk", ".vat.dbf")
_VRT_SOURCE = re.compile(r"<(?P<tag>SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>(?P<path>[^<]+)<")


class Copies:
    """Decides where each file goes, and then copies them all. No file that is already there is replaced."""

    def __init__(self, *, home: Path, results: Path) -> None:
        """``home`` is the folder of the project's file, and ``results`` the folder for its runs."""
        self.home = home
        self._results = results
        self._places: dict[Path, Path] = {}
        self._run_places: dict[Path, Path] = {}

    def __contains__(self, path: Path) -> bool:
        return path in self._places

    @property
    def size_bytes(self) -> int:
        return size_bytes(path for path in self._places if path.is_file())

    def add_runs(self, folders: Iterable[Path]) -> None:
        for folder in sorted(folders):
            if is_single_run(folder):  # named by its content, so one of that name is the same run
                place = self._results / SINGLE_RUNS / folder.name
            else:
                place = free_path(self._results / folder.name, taken=self._run_places.values())
            self._run_places[folder] = place
            self._places |= {path: place / path.relative_to(folder) for path in files_in(folder)}

    def add_data(self, path: Path) -> None:
        """A file with the others that belong to it, or a whole folder."""
        if path in self._places:
            return
        parts = [path, *(path.rglob("*") if path.is_dir() else _companions(path))]
        names = [part.relative_to(path.parent) for part in parts]
        folder = self._data_folder_free_of(names)
        for part, name in zip(parts, names):
            self._places.setdefault(part, folder / name)
        for source in sources_of_vrt(path):
            self.add_data(source)

    def new_source(self, text: str) -> str:
        """A path or a data source, as it is once the files are copied."""
        source = Source.parse(text)
        return source.at(self._places[source.path]) if source and source.path in self._places else text

    def write(self, feedback: Any) -> None:
        """Copy everything. If that fails or is cancelled, take the copies away again."""
        files = {source: place for source, place in self._places.items() if source.is_file() and not place.exists()}
        new_folders = {folder for place in files.values() for folder in place.parents if not folder.exists()}
        try:
            with write_errors(self.home):
                for number, (source, place) in enumerate(files.items()):
                    feedback.setProgress(100 * number / len(files))
                    place.parent.mkdir(parents=True, exist_ok=True)
                    self._copy(source, place, feedback)
        except BaseException:
            for place in files.values():
                with suppress(OSError):
                    place.unlink()
            for folder in sorted(new_folders, reverse=True):
                with suppress(OSError):
                    folder.rmdir()
            raise

    def _data_folder_free_of(self, names: list[Path]) -> Path:
        """Two files of one name go into two folders. Windows takes names that differ only in case for the same."""
        taken = {str(place).casefold() for place in self._places.values()}
        data = self.home / DATA_FOLDER
        folders = itertools.chain([data], (data / str(number) for number in itertools.count(2)))
        return next(folder for folder in folders if taken.isdisjoint(str(folder / name).casefold() for name in names))

    def _copy(self, source: Path, place: Path, feedback: Any) -> None:
        def new_link(target: Path) -> str:
            return link_within(self.home, self._places.get(target, target), seen_from=place.parent)

        def new_vrt_source(found: re.Match[str]) -> str:
            part = _source_of_vrt(source, found["path"])
            if part is None or part.before:
                return found[0]
            link = link_to(self._places[part.path], seen_from=place.parent)
            return f'<{found["tag"]} relativeToVRT="1">{html.escape(link)}<'

        if source.parent in self._run_places and source.name in (STUDY_FILE, *BATCH_FILES):
            with suppress(ValueError):  # a damaged file is copied as it is
                place.write_text(json.dumps(relinked(source, new_link), ensure_ascii=False, indent=2), encoding="utf-8")
                return
        if _is_vrt(source):
            text = _VRT_SOURCE.sub(new_vrt_source, _read_vrt(source))
            place.write_text(text, encoding="utf-8", errors="surrogateescape")
            return
        with source.open("rb") as original, place.open("wb") as copy:
            while not feedback.isCanceled() and (block := original.read(_BLOCK_BYTES)):
                copy.write(block)
        if feedback.isCanceled():
            raise CancelledError


def sources_of_vrt(path: Path) -> list[Path]:
    """The files that a VRT file reads. Any other file has none."""
    if not _is_vrt(path):
        return []
    sources = (_source_of_vrt(path, found["path"]) for found in _VRT_SOURCE.finditer(_read_vrt(path)))
    return [source.path for source in sources if source]


def _companions(path: Path) -> list[Path]:
    names = {(path.stem + suffix).casefold() for suffix in _SIBLING_SUFFIXES}
    names |= {(path.name + ending).casefold() for ending in _NAME_ENDINGS}
    return [other for other in path.parent.iterdir() if other.name.casefold() in names and other != path]


def _is_vrt(path: Path) -> bool:
    """A virtual layer holds no data, but names the files that do."""
    return path.suffix.lower() == ".vrt" and path.is_file()


def _read_vrt(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="surrogateescape")


def _source_of_vrt(vrt: Path, text: str) -> Source | None:
    return Source.parse(os.path.normpath(vrt.parent / html.unescape(text.strip())))
