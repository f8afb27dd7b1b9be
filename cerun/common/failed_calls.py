"""Keeps the folders of a model's first failed calls for the user, wherever the calls were made."""

import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

FAILED_CALLS = "failed-calls"
MOST_KEPT = 5
# A worker sends the smallest files of a folder, up to this many bytes in all.
MOST_BYTES_SENT = 128 * 2**20


@dataclass(frozen=True)
class PackedFolder:
    """A failed call's folder on its way from a worker, as a zip archive."""

    name: str
    archive: bytes
    ends_run: bool


_sending: ContextVar[tuple[Path, list[PackedFolder]] | None] = ContextVar("sending", default=None)


class FailedCalls:
    """The folder `failed-calls`. A call that ends the run is always kept, and others up to five."""

    def __init__(self, directory: Path) -> None:
        self.home, self._kept = directory / FAILED_CALLS, 0

    def keep(self, folder: Path, ends_run: bool) -> Path | None:
        """Move a call's folder here, or pack it to be sent. Returns where the user will find it."""
        if not self._admits(ends_run):
            return None
        name = f"call-{os.urandom(4).hex()}"
        with suppress(OSError):
            if sending := _sending.get():
                home, outbox = sending
                outbox.append(PackedFolder(name, _packed(folder), ends_run))
                return home / name
            self.home.mkdir(exist_ok=True)
            return Path(shutil.move(folder, self.home / name))
        return None

    @contextmanager
    def packing(self) -> Iterator[list[PackedFolder]]:
        """On a worker: a list that gets the folders which are kept within the block."""
        outbox: list[PackedFolder] = []
        token = _sending.set((self.home, outbox))
        try:
            yield outbox
        finally:
            _sending.reset(token)

    def unpack(self, folders: Iterable[PackedFolder]) -> None:
        """Write out what a worker has sent."""
        for folder in folders:
            if self._admits(folder.ends_run):
                from zipfile import ZipFile

                with suppress(OSError), ZipFile(io.BytesIO(folder.archive)) as archive:
                    archive.extractall(self.home / folder.name)

    def _admits(self, ends_run: bool) -> bool:
        self._kept += 1
        return ends_run or self._kept <= MOST_KEPT


def _packed(folder: Path) -> bytes:
    from zipfile import ZipFile

    paths = [path for path in folder.rglob("*") if path.is_file() or path.is_dir()]
    buffer, room, left_out = io.BytesIO(), MOST_BYTES_SENT, []
    with ZipFile(buffer, "w", strict_timestamps=False) as archive:
        for size, path in sorted((path.stat().st_size, path) for path in paths):
            if (room := room - size) >= 0:
                archive.write(path, path.relative_to(folder))
            else:
                left_out.append(f"{path.relative_to(folder)}\n")
        if left_out:
            archive.writestr("cerun-too-large-to-send.txt", "".join(left_out))
    return buffer.getvalue()
