"""From what a user asks for to the workers that do it."""

from contextlib import AbstractContextManager, nullcontext

from cerun.errors import InputError
from cerun.parallel.workers import LocalWorkers, Workers


def open_workers(
    count: int | None, scheduler: str | None
) -> AbstractContextManager[Workers | None]:
    """Dask for a scheduler, processes for a count above 1, and otherwise None: work runs here."""
    if count is not None and (type(count) is not int or not 1 <= count <= 1024):
        raise InputError(f"workers must be a whole number from 1 to 1,024, not {count!r}.")
    if scheduler and count:
        raise InputError("Give workers or a scheduler, not both: a scheduler has its own workers.")
    if scheduler:
        from cerun.parallel.cluster import DaskWorkers

        return DaskWorkers(scheduler)
    return LocalWorkers(count) if count and count > 1 else nullcontext()
