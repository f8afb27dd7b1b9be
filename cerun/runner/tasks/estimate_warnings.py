"""Says when an estimate is not to be trusted, and what to do about it."""

from cerun.engine.estimate.estimator import Summary
from cerun.engine.estimate.importance_sampling import ImportanceSampling, ImportanceState
from cerun.engine.estimate.quantities import Probability

HEAVY_TAIL = 0.7
FEWEST_EFFECTIVE_DRAWS = 50


def warnings_of(
    loop: ImportanceSampling, state: ImportanceState, summary: Summary, method: str, is_count: bool
) -> list[str]:
    """For a run that has drawn some of its final sample."""
    warnings: list[str] = []
    if state.failures:
        warnings.append(
            f"The score was not a usable number for {state.failures:,} of "
            f"{state.evaluations:,} draws. They count as 0, which biases the estimate."
        )
    if not summary.hits:
        return [*warnings, _nothing_found(loop, state, is_count)]
    if not state.level.is_last and isinstance(loop.quantity, Probability) and loop.max_levels:
        warnings.append(
            "The levels ended before they came to the event, so the final sample may miss "
            "part of it. Raise N, stop.max_iterations or the budget."
        )
    if loop.relative_error is not None and summary.relative_error > loop.relative_error:
        warnings.append(f"The run ended before the relative error fell to {loop.relative_error:g}.")
    if signs := _signs_in_weights(summary):
        advice = "Raise N1 for more draws" + ", and N for a better fit" * bool(state.iterations)
        advice += ". Or leave method and sampler at their defaults" * (method != "auto")
        warnings.append(f"The interval cannot be trusted: {' and '.join(signs)}. {advice}.")
    return warnings


def _signs_in_weights(summary: Summary) -> list[str]:
    signs = []
    if summary.effective_size < FEWEST_EFFECTIVE_DRAWS:
        signs.append(f"it rests on about {summary.effective_size:.0f} effective draws")
    tail = summary.k_hat
    if tail is not None and tail > HEAVY_TAIL:
        signs.append(f"the weights are heavy-tailed (k-hat {tail:.2f}, above {HEAVY_TAIL})")
    return signs


def _nothing_found(loop: ImportanceSampling, state: ImportanceState, is_count: bool) -> str:
    draws = f"{state.final.count:,} final draws"
    if is_count:
        return f"No member was found in {draws}. That is no proof that there is none: raise N1."
    if not isinstance(loop.quantity, Probability):
        return (
            f"The event was never reached: the score was 0 in all {draws}. "
            "That is no proof that its mean is 0. Raise N1, or choose another method."
        )
    furthest = loop.sampling.objective.validation.value(state.best or 0)
    remedy = "raise N or stop.max_iterations" if loop.max_levels else "use another method"
    if loop.budget.exhausted(state.evaluations, state.seconds):
        remedy = "raise the budget under stop"
    return (
        f"The event was never reached in {draws}; the furthest score of the run was "
        f"{furthest:.6g}. If the event is possible, {remedy}."
    )
