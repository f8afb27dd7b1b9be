"""Decides whether an estimate scores every joint state of its inputs, in place of a sample."""

import math
from dataclasses import replace

from cerun.common.wording import counted
from cerun.config.settings import CountSettings
from cerun.engine.contracts.parts import model_of
from cerun.engine.contracts.problem import Problem
from cerun.engine.contracts.spaces import StandardNormals
from cerun.planning.allotments import HARD_CASE_CALLS
from cerun.planning.estimate_plan import ENUMERATION, EstimatePlan
from cerun.planning.plan import Part

# The repeats that test whether a model is random: twice its states, but at least so many for a
# function and for a program. A budget may cut them down to the last number.
LEAST_REPEATS, LEAST_COSTLY_REPEATS, FEWEST_REPEATS = 2000, 100, 30


def with_enumeration(plan: EstimatePlan, settings: CountSettings, problem: Problem) -> EstimatePlan:
    """The plan with an enumeration in front, if that takes fewer calls than its sample might."""
    space, simulator = problem.space, model_of(problem).simulator
    if not isinstance(space, StandardNormals) or len(space.discrete) < space.size:
        return plan
    if not all(states.is_complete for states in space.discrete.values()):
        return plan
    count = math.prod(len(states.values) for states in space.discrete.values())
    calls = min(max(HARD_CASE_CALLS, settings.N1 or 0), settings.stop.max_evaluations or math.inf)
    if settings.stop.max_seconds:
        # An enumeration that time cuts short has no answer, so it may cost no more than one level.
        calls = min(calls, settings.N)
    least = LEAST_COSTLY_REPEATS if simulator.is_costly else LEAST_REPEATS
    wanted = max(2 * count, least) * simulator.may_be_random
    if count + min(wanted, FEWEST_REPEATS) > calls:
        return plan
    states, repeats = counted(count, "joint state"), int(min(wanted, calls - count))
    if problem.noisy or simulator.takes_rng:
        reason = f"The {states} of the inputs are not enumerated, since the model is random itself."
        return replace(plan, reasons=(*plan.reasons, reason))
    reasons, words = [f"The inputs have only {states}, so scoring each gives the exact answer."], ""
    if repeats:
        reasons.append(f"If a state gives two scores, the run goes on by {plan.name}.")
        words = f", and {repeats:,} repeat some of them"
    return replace(
        plan,
        name="an exact enumeration",
        reasons=tuple(reasons),
        parts=(
            Part(ENUMERATION, f"{count:,} score the states{words}", count + repeats),
            *(replace(part, words="") for part in plan.parts),
        ),
        caution=None,
        repeats=repeats,
    )
