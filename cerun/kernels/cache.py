"""Numba's cache on disk, made to notice changes in other files and to survive damage.

Numba keys a kernel on its own file alone, though it copies in the kernels and constants that it
imports. This leans on Numba's internals, which tests/kernels checks.
"""

import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Whatever goes wrong with it costs a compilation, and nothing else."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        root = source.parents[function.__module__.count(".")]
        stamp = _fingerprint(source, root)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None stands for a miss."""
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """If the disk allows."""
        with suppress(Exception):
            super().save_overload(signature, compiled)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Machine code is run only if it is whole, and was made from today's source for this call."""

    def save(self, key: Any, data: Any) -> None:
        packed = dumps(data)
        super().save(key, (self._digest(key, packed), packed))

    def load(self, key: Any) -> Any:
        digest, packed = super().load(key) or (None, b"")
        return pickle.loads(packed) if digest == self._digest(key, packed) else None

    def _digest(self, key: Any, packed: bytes) -> bytes:
        return hashlib.sha256(f"{self._source_stamp}{key}".encode() + packed).digest()

    def _load_index(self) -> Any:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}  # so that the next save replaces it


@cache
def _fingerprint(source: Path, root: Path) -> str:
    """Of a module, of all under `root` that it imports however indirectly, and of NumPy."""
    digest, reached = hashlib.sha256(np.__version__.encode()), [source]
    for path in reached:
        text, imported = _read(path, root)
        digest.update(text)
        reached += [other for other in imported if other not in reached]
    return digest.hexdigest()


@cache
def _read(source: Path, root: Path) -> tuple[bytes, list[Path]]:
    text, own = source.read_bytes(), source.relative_to(root).parts[0]
    modules = []
    for package, names, module in _IMPORT.findall(text.decode(errors="replace")):
        if (package or module).partition(".")[0] == own:
            modules += [package or module, *(f"{package}.{n}" for n in re.findall(r"\w+", names))]
    paths = (root / f"{module.replace('.', '/')}.py" for module in dict.fromkeys(modules))
    return text, [path for path in paths if path.is_file()]
