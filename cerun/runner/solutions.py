"""Reads a search's state as a result."""

from dataclasses import replace

from cerun.engine.problem import Answer
from cerun.engine.scoring import Scoring
from cerun.engine.search.state import Candidate, SearchState
from cerun.errors import RunError
from cerun.result import SolveResult, json_data
from cerun.runner.experiment import Experiment
from cerun.runner.task import run_fields

FEWEST_FRESH_SCORES = 20
_DOUBTS = {
    "diverged": "The score seems to improve without end. Bound the variables, or check goal.",
    "unreliable": "Even samples of N_max made no progress, so the answer is unreliable. "
    "Raise N_max.",
}


def solve_result(
    experiment: Experiment, scoring: Scoring, state: SearchState, reason: str, cautions: list[str]
) -> SolveResult:
    answer = _answer(scoring, state.best) if state.best else Answer(float("nan"), None)
    is_lucky = experiment.problem.noisy and not state.rescored and not answer.is_exact
    warnings = [*cautions, *answer.warnings]
    if state.failures:
        warnings.append(
            f"The score or a constraint was NaN or infinite for {state.failures:,} of "
            f"{state.evaluations:,} candidates. They were ranked last."
        )
    if doubt := _doubt(state, reason, answer, scoring.local_search):
        warnings.append(doubt)
    return SolveResult(
        **run_fields(experiment, state, reason),
        warnings=warnings,
        details=json_data(answer.details),
        best_value=None if is_lucky else json_data(answer.value),
        best_solution=json_data(answer.solution),
        feasible=state.best is not None and state.best.feasible,
        standard_error=None if answer.is_exact else state.standard_error,
    )


def _answer(scoring: Scoring, best: Candidate) -> Answer:
    try:
        candidate = scoring.prepared(best.point[None])[0]
        answer = scoring.problem.answer(candidate, scoring.gate.value(best.loss))
        return replace(answer, details=dict(answer.details), warnings=[*answer.warnings])
    except Exception as error:
        raise RunError(
            f"The problem's answer() must return Answer(value, solution, details), but it led "
            f"to {type(error).__name__}: {error}."
        ) from error


def _doubt(state: SearchState, reason: str, answer: Answer, local_search: bool) -> str | None:
    """The gravest reason not to trust the answer."""
    if state.best and not state.best.feasible:
        if answer.warnings:
            return None
        return (
            "No feasible candidate was found; the answer is the one that came nearest. "
            "Check that the constraints can be met, or raise N."
        )
    are_few = state.rescored < FEWEST_FRESH_SCORES
    if state.rescored and not answer.is_exact and (are_few or not state.standard_error):
        fault = "few" if are_few else "all alike"
        return (
            f"The answer's {state.rescored:,} fresh scores are {fault}, "
            "so its value and its error may miss what is rare. "
            "Raise rescoring, the budget, or the problem's own replicates."
        )
    never_moved = state.descent.flat and state.descent.gamma_age == state.iterations > 1
    if never_moved and not local_search and reason not in _DOUBTS:
        return (
            "The score is flat wherever the search looked, so nothing guided it. "
            "Give the score a slope, or raise N."
        )
    return _DOUBTS.get(reason)
