"""Keeps BLAS's own threads from spinning on the cores that ours need."""

import sys
import threading
from functools import cache
from typing import Any


class _OneThread:
    """The limit holds for the whole process, so it is lifted only when the last user leaves."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _libraries("scipy.linalg" in sys.modules).limit(
                    limits=1, user_api="blas"
                )
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


@cache
def _libraries(has_scipy: bool) -> Any:
    """Looking for them is slow, and is done again only once SciPy has brought a BLAS of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


blas_on_one_thread = _OneThread()
