"""Dormand and Prince's 5(4) Runge-Kutta pair on a batch, with a step size for each of its rows."""

from collections.abc import Callable

import numpy as np

from cerun.engine.arrays import Array

# The Butcher tableau. The last row of STAGES is also the fifth-order weights.
NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
# The fifth-order weights less the fourth-order ones.
ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
MOST_STEPS = 500
# A row whose steps fall below this share of the span is blowing up.
LEAST_STEP = 1e-9


def integrate(
    rates: Callable[[Array, Array], Array], state: Array, span: float, tolerance: float
) -> Array:
    """The state after `span`, from time 0. A row that cannot be followed ends as NaN."""
    time, step = np.zeros((len(state), 1)), np.full((len(state), 1), span)
    slopes = np.empty((7, *state.shape))
    slopes[0] = rates(time, state)
    for _ in range(MOST_STEPS):
        is_open = (time < span * (1 - 1e-12)) & (step > LEAST_STEP * span)
        if not is_open.any():
            break
        taken = np.minimum(step, span - time) * is_open
        for stage, (node, row) in enumerate(zip(NODES, STAGES, strict=True), start=1):
            trial = state + taken * np.einsum("s,sij->ij", row, slopes[:stage])
            slopes[stage] = rates(time + node * taken, trial)
        error = taken * np.einsum("s,sij->ij", ERROR, slopes) / (tolerance * (1 + np.abs(state)))
        excess = np.nan_to_num(np.abs(error).max(axis=1, keepdims=True), nan=np.inf)
        accepted = is_open & (excess <= 1)
        state = np.where(accepted, trial, state)
        # First same as last: an accepted step's last slope is the next step's first.
        slopes[0] = np.where(accepted, slopes[6], slopes[0])
        time = time + taken * accepted
        # The usual step-size control: error^(-1/5), with a safety factor and limits.
        step = np.where(is_open, taken * np.clip(0.9 * (excess + 1e-30) ** -0.2, 0.1, 5), step)
    return np.where(time >= span * (1 - 1e-12), state, np.nan)
