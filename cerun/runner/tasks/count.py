"""`count`: the size of a set, as the expectation of its indicator."""

from typing import Any

from cerun.config.settings import CountSettings, Event
from cerun.engine.contracts.abilities import Countable
from cerun.engine.contracts.problem import Problem
from cerun.runner.tasks.estimate import EstimateTask


class CountTask(EstimateTask):
    """An estimate with no event and no choice of method."""

    Settings = CountSettings
    nothing_found = "no member was found"
    is_count = True
    most_fits = None

    @classmethod
    def problem_of(cls, named: Problem) -> Problem:
        return named.counted_set() if isinstance(named, Countable) else named

    def _asked(self, settings: Any) -> tuple[Event | None, float | None]:
        return None, None
