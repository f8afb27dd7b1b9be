"""Says when an estimate is not to be trusted, and what to do about it."""

from cerun.engine.estimation.loop import Estimation
from cerun.engine.estimation.state import EstimationState

HEAVY_TAIL = 0.7
FEWEST_EFFECTIVE_DRAWS = 50


def warnings_of(loop: Estimation, state: EstimationState, method: str, is_count: bool) -> list[str]:
    warnings: list[str] = []
    if not state.tally.count:
        return warnings
    if state.failures:
        warnings.append(
            f"The score was not a usable number for {state.failures:,} of "
            f"{state.evaluations:,} draws. They count as 0, which biases the estimate."
        )
    if not state.tally.nonzero:
        return [*warnings, _nothing_found(loop, state, is_count)]
    if not state.adapted and loop.goal is not None and loop.max_levels:
        warnings.append(
            "The levels ended before they came to the event, so the final sample may miss "
            "part of it. Raise N, stop.max_iterations or the budget."
        )
    if loop.relative_error is not None and state.tally.relative_error > loop.relative_error:
        warnings.append(f"The run ended before the relative error fell to {loop.relative_error:g}.")
    if signs := _signs_in_weights(state):
        advice = "Raise N1 for more draws" + ", and N for a better fit" * bool(state.iterations)
        advice += ". Or leave method and sampler at their defaults" * (method != "auto")
        warnings.append(f"The interval cannot be trusted: {' and '.join(signs)}. {advice}.")
    return warnings


def _signs_in_weights(state: EstimationState) -> list[str]:
    signs, tally = [], state.tally
    if tally.effective_size < FEWEST_EFFECTIVE_DRAWS:
        signs.append(f"it rests on about {tally.effective_size:.0f} effective draws")
    tail = tally.k_hat
    if tail is not None and tail > HEAVY_TAIL:
        signs.append(f"the weights are heavy-tailed (k-hat {tail:.2f}, above {HEAVY_TAIL})")
    return signs


def _nothing_found(loop: Estimation, state: EstimationState, is_count: bool) -> str:
    draws = f"{state.tally.count:,} final draws"
    if is_count:
        return f"No member was found in {draws}. That is no proof that there is none: raise N1."
    if loop.goal is None:
        return (
            f"The event was never reached: the score was 0 in all {draws}. "
            "That is no proof that its mean is 0. Raise N1, or choose another method."
        )
    furthest = loop.sampling.gate.value(state.best or 0)
    remedy = "raise N or stop.max_iterations" if loop.max_levels else "use another method"
    if loop.budget.exhausted(state.evaluations, state.seconds):
        remedy = "raise the budget under stop"
    return (
        f"The event was never reached in {draws}; the furthest score of the run was "
        f"{furthest:.6g}. If the event is possible, {remedy}."
    )
