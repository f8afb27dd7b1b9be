"""A search whose evaluator is the caller: it is asked for scores, and tells them when it can.

The loop runs unchanged on a thread of its own, and waits there until the scores are told. Only
one of the two threads runs at any time.
"""

import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.abilities import Constrains, solutions_of
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.evaluator import Block, OutOfTime
from cerun.engine.evaluation.meter import Meter
from cerun.engine.evaluation.objective import Objective
from cerun.engine.optimize.loop import Search
from cerun.engine.optimize.state import SearchState
from cerun.errors import InputError, RunError
from cerun.result import SolveResult
from cerun.runner.experiment import Experiment
from cerun.runner.logged import Logged
from cerun.runner.tasks.solve import SolveTask
from cerun.traces.call_log import claim_log_path


class _Abandoned(BaseException):
    """Ends a loop whose caller is gone."""


class CallerEvaluator:
    """Puts each sample to the caller, and waits for its scores."""

    def __init__(self) -> None:
        self.meter = Meter()
        # The loop's last checkpoint, once it has one, and the scores that it got after that.
        self.state: SearchState | None = None
        self.told: list[Batch] = []
        # To the caller: rows to score, an error, or None at the end.
        self.news: SimpleQueue[Array | BaseException | None] = SimpleQueue()
        # From the caller: the scored rows, or None if no more will come.
        self.answers: SimpleQueue[Batch | None] = SimpleQueue()

    def evaluate(
        self, objective: Objective, blocks: Iterable[Block], out_of_time: OutOfTime
    ) -> Iterator[Batch]:
        """The whole sample in one batch."""
        self.news.put(np.concatenate([block.rows() for block in blocks]))
        if (batch := self.answers.get()) is None:
            raise _Abandoned
        self.told.append(batch)
        yield batch

    def serve(self, loop: Search, state: SearchState, logged: Logged | None) -> None:
        """Run a loop that was built on this evaluator."""
        try:
            with suppress(_Abandoned):
                for step in loop.steps(state):
                    self.state, self.told = step.state, []
                    if logged:
                        logged.on_step(step)
        except BaseException as error:
            self.news.put(error)
        if logged:
            logged.log.close()
        self.news.put(None)


class AskTell:
    """The caller's side. It can be copied and pickled, as far as its experiment can."""

    def __init__(
        self,
        experiment: Experiment,
        state: SearchState | None = None,
        told: Iterable[Batch] = (),
        done: bool = False,
        log: str | Path | None = None,
    ) -> None:
        """Go on from a checkpoint, with the scores that were told after it."""
        self._experiment, self._evaluator = experiment, CallerEvaluator()
        # A copy keeps no log: two of them would write into one.
        self._logged = Logged(self._evaluator, experiment) if log else None
        with experiment.document.blaming():
            self._task = SolveTask(experiment, self._logged or self._evaluator)
        self._objective = self._task.loop.objective
        if self._objective.local_search:
            raise InputError("local_search: it cannot be used with ask and tell.")
        self._start = state or self._task.loop.start()
        if self._logged and log and (path := claim_log_path(log, experiment.files.values())):
            self._logged.open(path, None)
        self._wanted: Array | None = None
        self._thread = threading.Thread(
            target=self._evaluator.serve,
            args=(self._task.loop, self._start, self._logged),
            daemon=True,
        )
        weakref.finalize(self, self._evaluator.answers.put, None).atexit = False
        self._is_awaited = not done
        if done:
            return
        self._thread.start()
        for batch in told:
            self._answer(batch)
        self._catch_up()

    def __reduce__(self) -> tuple[Any, ...]:
        done = self.done
        return AskTell, (self._experiment, self._state, self._evaluator.told, done)

    @property
    def done(self) -> bool:
        """Whether the loop has ended."""
        return self._catch_up() is None

    def ask(self) -> list[Any]:
        """The candidates that wait for scores."""
        if (wanted := self._catch_up()) is None:
            return []
        return solutions_of(self._objective.problem, self._objective.candidates(wanted))

    def tell(self, scores: object) -> None:
        """Hand the loop its scores, and let it run until it wants more."""
        if (wanted := self._catch_up()) is None:
            raise InputError("The run has ended, and no candidates wait for scores.")
        problem = self._objective.problem
        try:
            if isinstance(problem, Constrains):
                scores = problem.constrain(self._objective.candidates(wanted), scores)
            batch = self._objective.admit(wanted, scores)
        except RunError as error:
            raise InputError(str(error)) from None
        if not self._thread.is_alive():  # a forked process has none of its parent's threads
            AskTell.__init__(self, self._experiment, self._state, self._evaluator.told)
        self._answer(batch)
        self._catch_up()

    def result(self) -> SolveResult:
        """The answer as of the last whole iteration."""
        reason = self._task.loop.stop_reason(self._state) if self.done else None
        result = self._task.result(self._state, reason or "running")
        cautions = self._experiment.cautions_with(self._task)
        return replace(result, warnings=[*cautions, *result.warnings])

    @property
    def _state(self) -> SearchState:
        return self._evaluator.state or self._start

    def _answer(self, batch: Batch) -> None:
        self._catch_up()
        self._wanted, self._is_awaited = None, True
        self._evaluator.answers.put(batch)

    def _catch_up(self) -> Array | None:
        """Wait for the loop to ask or to end. After Ctrl-C, the next call waits on."""
        while self._is_awaited:
            news = self._evaluator.news.get()
            if isinstance(news, BaseException):
                raise news
            self._wanted, self._is_awaited = news, False
        return self._wanted
