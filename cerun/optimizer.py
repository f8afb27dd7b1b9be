"""Ask and tell."""

from collections.abc import Mapping, Sequence
from typing import Any

from cerun.api import Config
from cerun.errors import InputError
from cerun.result import SolveResult


class Optimizer:
    """`solve`, with the loop in your hands. A model then needs only its variables.

        optimizer = cerun.Optimizer({"problem": {"name": "model", "variables": {"x": {}}}})
        while not optimizer.done:
            optimizer.tell([(c["x"] - 3) ** 2 for c in optimizer.ask()])
        optimizer.result().best_solution

    The same config, seed and scores give the same result as `solve`.
    """

    def __init__(self, config: Config, **overrides: Any) -> None:
        from cerun.runner.asking import Asking
        from cerun.runner.experiment import resolve
        from cerun.runner.loading import load_document
        from cerun.runner.run import Run
        from cerun.runner.solving import Solving

        document = load_document(config, **overrides)
        problem = document.data.get("problem")
        if isinstance(problem, Mapping) and _is_unscored_model(problem):
            document.override("problem.function", _told, "ask and tell")
        task = Run(resolve(document, "solve")).task
        assert isinstance(task, Solving)
        self._asking = Asking(task)

    @property
    def done(self) -> bool:
        """Whether a stop rule has ended the run."""
        return self._asking.wanted is None

    def ask(self) -> list[Any]:
        """The candidates to score next, in the form of `best_solution`; none once it is done."""
        scoring, wanted = self._asking.scoring, self._asking.wanted
        return [] if wanted is None else scoring.problem.solutions(scoring.prepared(wanted))

    def tell(self, scores: Sequence[float]) -> None:
        """One score for each candidate of `ask`, in its order. NaN marks one that failed."""
        if self.done:
            raise InputError("The run has ended, and no candidates wait for scores.")
        self._asking.tell(scores)

    def result(self) -> SolveResult:
        """The answer so far. Its `stop_reason` is "running" until the run is done."""
        return self._asking.result()


def _told(**variables: Any) -> float:
    raise AssertionError("the caller tells the scores")


def _is_unscored_model(problem: Mapping[str, Any]) -> bool:
    return problem.get("name") == "model" and not {"formula", "function", "command"} & {*problem}
