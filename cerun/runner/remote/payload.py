"""An experiment packed for a worker, with its files where the worker may not see this disk."""

import atexit
import os
import shutil
import tempfile
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cerun.config.document import Document, plain_data
from cerun.runner.experiment import Experiment, resolve
from cerun.traces.relocation import DIRECTORY_KEY, relocated

KEPT_UNPACKED = 4
_unpacked: dict[str, Experiment] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Payload:
    """All that a worker needs to resolve an experiment again."""

    command: str
    config: dict[str, Any]
    callables: dict[str, Any] = field(default_factory=dict)
    # Each file's bytes and mode, by its path on the sender's machine.
    files: dict[Path, tuple[bytes, int]] = field(default_factory=dict)
    name: str = field(default_factory=lambda: os.urandom(12).hex())

    @staticmethod
    def of(experiment: Experiment, with_files: bool) -> "Payload":
        """`with_files` is for workers that may not see this disk."""
        paths = experiment.files.values() if with_files else ()
        files = {path: (path.read_bytes(), path.stat().st_mode) for path in paths}
        return Payload(experiment.command, experiment.config, experiment.callables, files)

    def by_name(self) -> "Payload":
        """Nothing but its name, for a process that has unpacked it before."""
        return Payload(self.command, {}, name=self.name)

    @property
    def is_unpackable(self) -> bool:
        """Whether it is whole, or this process knows its name."""
        return bool(self.config) or self.name in _unpacked

    def unpack(self) -> Experiment:
        """The experiment, which each process builds only once."""
        with _lock:
            if self.name not in _unpacked:
                if len(_unpacked) >= KEPT_UNPACKED:
                    del _unpacked[next(iter(_unpacked))]
                config = plain_data(self.config) if self._files_are_here() else self._relocated()
                config["problem"] |= self.callables
                experiment = resolve(Document(config), self.command)
                _unpacked[self.name] = replace(experiment, config=self.config)
            return _unpacked[self.name]

    def _files_are_here(self) -> bool:
        return all(
            os.path.isfile(p) and p.read_bytes() == data for p, (data, _) in self.files.items()
        )

    def _relocated(self) -> dict[str, Any]:
        """Write the files under a scratch folder, and point the config there."""
        root = Path(tempfile.mkdtemp(prefix="cerun-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)

        def mirrored(path: Path) -> Path:
            return root / path.relative_to(path.anchor)

        for path, (data, mode) in self.files.items():
            mirrored(path).parent.mkdir(parents=True, exist_ok=True)
            mirrored(path).write_bytes(data)
            mirrored(path).chmod(mode)

        def move(key: str, path: Path) -> Path:
            if key == DIRECTORY_KEY:
                mirrored(path).mkdir(parents=True, exist_ok=True)
            return mirrored(path) if mirrored(path).exists() else path

        return relocated(self.config, move)
