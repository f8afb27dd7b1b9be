"""Worker processes, local or on Dask, behind one executor that outlives any one of them."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

from cerun.errors import InputError, RunError
from cerun.parallel.threads import thread_count

TRIES = 4
SECONDS_TO_CONNECT = 15
_THREAD_LIMITS = ("CERUN_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Workers(Executor):
    """An executor whose work runs in other processes, and so must pickle."""

    # Whether they see this machine's files.
    are_local: bool

    @property
    def count(self) -> int:
        """How many pieces of work can run at once."""
        raise NotImplementedError


def open_workers(
    count: int | None, scheduler: str | None
) -> AbstractContextManager[Workers | None]:
    """Dask for a scheduler, processes for a count above 1, and otherwise None: work runs here."""
    if count is not None and (type(count) is not int or not 1 <= count <= 1024):
        raise InputError(f"workers must be a whole number from 1 to 1,024, not {count!r}.")
    if scheduler and count:
        raise InputError("Give workers or a scheduler, not both: a scheduler has its own workers.")
    if scheduler:
        return DaskWorkers(scheduler)
    return LocalWorkers(count) if count and count > 1 else nullcontext()


class LocalWorkers(Workers):
    """Work that was lost with a process is done again, on the same seeds."""

    are_local = True

    def __init__(self, count: int) -> None:
        self._count = count
        self._lock = threading.Lock()
        self._pool: Any = None
        self._is_closed = False

    @property
    def count(self) -> int:
        return self._count

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        outcome: Future[Any] = Future()
        outcome.set_running_or_notify_cancel()

        def attempt(tries_left: int, broken: Any = None) -> None:
            pool = self._pool_other_than(broken)
            try:
                tried = pool.submit(work, *arguments, **keywords)
            except (BrokenExecutor, RuntimeError) as error:
                tried = Future()
                tried.set_exception(error)
            tried.add_done_callback(lambda done: settle(done, tries_left - 1, pool))

        def settle(done: Future[Any], tries_left: int, pool: Any) -> None:
            error = done.exception()
            if error is None:
                outcome.set_result(done.result())
            elif self._is_closed or not isinstance(error, BrokenExecutor):
                outcome.set_exception(error)
            elif tries_left:
                threading.Thread(target=attempt, args=(tries_left, pool), daemon=True).start()
            else:
                outcome.set_exception(RunError(f"A worker died {TRIES} times on the same work."))

        attempt(TRIES)
        return outcome

    def _pool_other_than(self, broken: Any) -> Any:
        from loky import ProcessPoolExecutor

        with self._lock:
            if self._pool is broken or self._pool is None:
                limits = dict.fromkeys(_THREAD_LIMITS, str(max(1, thread_count() // self.count)))
                self._pool = ProcessPoolExecutor(
                    self.count, initializer=_follow_parent, initargs=(os.getpid(),), env=limits
                )
            return self._pool

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._is_closed = True
        if self._pool:
            self._pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, print only to its stderr, and end when it is gone."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    threading.Thread(target=watch, daemon=True).start()


class DaskWorkers(Workers):
    """The scheduler itself gives a dead worker's tasks to another."""

    are_local = False

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'A scheduler needs Dask. In a clone: pip install -e ".[cluster]"'
            ) from None
        try:
            self._client: Any = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"There is no scheduler at {address} ({error}).") from None
        self._executor = self._client.get_executor(pure=False)

    @property
    def count(self) -> int:
        """Read afresh, since a cluster may grow while it is used."""
        return max(1, int(sum(self._client.nthreads().values())))

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(work, *arguments, **keywords)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with suppress(OSError):
            self._client.close()
