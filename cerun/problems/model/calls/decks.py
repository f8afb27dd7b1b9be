"""A fresh folder for each call of a program, with its input decks filled in."""

import os
import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any

from cerun.common.failed_calls import FailedCalls
from cerun.common.programs import scratch_folder
from cerun.errors import OptionError, RunError
from cerun.problems.model.calls.placeholders import Placeholder
from cerun.problems.model.calls.templates import Template

SCRIPTS = (".py", ".sh", ".bash", ".pl", ".r", ".jl", ".m", ".js", ".rb", ".tcl", ".jar", ".exe")


class Decks:
    """Knows the files of a call. Each has a place, which is its path within the call's folder."""

    def __init__(
        self,
        directory: Path,
        templates: Sequence[str],
        files: Sequence[str],
        example: Mapping[str, Any],
        reports: Collection[str],
        integers: Collection[str],
    ) -> None:
        """`example` has a value for each name, and `reports` are the files that a call writes."""
        self.failed_calls = FailedCalls(directory)
        self._directory = directory
        self._sources: dict[PurePath, Path] = {}
        self._reports = set(map(PurePath, reports))
        self.templates = {
            place: Template(self._sources[place], example, integers)
            for place in self._placed(templates, "templates")
        }
        self._copied = self._placed(files, "files")
        if stale := self._reports.intersection(self._copied):
            fault = "is an output too, so a call that wrote nothing would pass for one that did."
            raise OptionError("files", f"{stale.pop()} {fault}")

    @property
    def placeholders(self) -> list[Placeholder]:
        """The placeholders of all the templates."""
        return [each for template in self.templates.values() for each in template.placeholders]

    def _placed(self, names: Sequence[str], key: str) -> list[PurePath]:
        places = []
        for position, name in enumerate(names):
            source = Path(os.path.normpath(self._directory / name))
            if not (os.path.isfile(source) or (key == "files" and os.path.isdir(source))):
                raise OptionError(f"{key}.{position}", f"there is no file {source}.")
            is_inside = self._directory in source.parents
            place = source.relative_to(self._directory) if is_inside else PurePath(source.name)
            if place in self._sources:
                raise OptionError(f"{key}.{position}", f"another file is called {place} too.")
            self._sources[place] = source
            places.append(place)
        return places

    def take_along(self, arguments: Sequence[str]) -> None:
        """Give each call its own copy of the files that these name: it may write into them.

        A script stays where it is, so that it finds what it imports.
        """
        for argument in dict.fromkeys(arguments):
            source = self._directory / argument
            is_data = os.path.isfile(source) and source.suffix.lower() not in SCRIPTS
            if is_data and not (os.path.isabs(argument) or self.is_own(argument)):
                self._copied += self._placed([argument], "command")

    def sources(self) -> list[Path]:
        """Every file that a call gets a copy of, also those within folders."""
        reports = {self._directory / report for report in self._reports - self.templates.keys()}
        return [path for path in self._all_sources() if path.is_file() and path not in reports]

    def source_folders(self) -> list[Path]:
        """Every folder that a call gets a copy of."""
        return [path for path in self._all_sources() if path.is_dir()]

    def _all_sources(self) -> list[Path]:
        return [path for top in self._sources.values() for path in (top, *sorted(top.rglob("*")))]

    def is_own(self, argument: str) -> bool:
        """Whether an argument names a file of the call's own folder."""
        return self._place_of(argument) is not None or PurePath(argument) in self._reports

    def as_seen_from_folder(self, argument: str) -> str:
        """An argument that names a file, changed to find it from the call's folder."""
        if place := self._place_of(argument):
            return argument if PurePath(argument) == place else os.path.join(".", place)
        is_elsewhere = not self.is_own(argument) and os.path.isfile(self._directory / argument)
        return str(self._directory / argument) if is_elsewhere else argument

    def _place_of(self, argument: str) -> PurePath | None:
        source = Path(os.path.normpath(self._directory / argument))
        return next((place for place, path in self._sources.items() if path == source), None)

    @contextmanager
    def folder(self, values: Mapping[str, Any]) -> Iterator[Path]:
        """A fresh folder with the call's files, which is removed afterwards."""
        decks = {place: template.filled(values) for place, template in self.templates.items()}
        with scratch_folder("cerun-call-") as folder:
            self._lay_out(folder, decks)
            yield folder

    def _lay_out(self, folder: Path, decks: Mapping[PurePath, bytes]) -> None:
        try:
            # Copies and not links, since a program may write into what it reads.
            for place in [*self._copied, *decks]:
                source, target = self._sources[place], folder / place
                target.parent.mkdir(parents=True, exist_ok=True)
                if place in decks:
                    target.write_bytes(decks[place])
                    target.chmod(source.stat().st_mode | 0o200)
                elif source.is_dir():
                    shutil.copytree(source, target, dirs_exist_ok=True)
                else:
                    shutil.copy(source, target)
            for report in self._reports - decks.keys():
                (folder / report).parent.mkdir(parents=True, exist_ok=True)
                (folder / report).unlink(missing_ok=True)  # of an earlier run, in a copied folder
        except OSError as error:
            raise RunError(f"The call's files could not be written ({error}).") from None
