"""A line of unreliable machines, as a continuous-time Markov chain simulated by uniformisation."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel
from cerun.kernels.random import Seed, uniform

WORKING, BROKEN, BLOCKED, STARVED = range(4)
WARM_UP_SHARE = 0.2


@kernel
def throughputs(rates: Array, places: Array, steps: int, state: Seed) -> Array:
    """`rates` has rows of work, failure and repair rates. A finished part waits on its machine."""
    work, failure, repair = rates[0], rates[1], rates[2]
    bounds, last = np.cumsum(np.maximum(work + failure, repair)), len(work) - 1
    results = np.zeros(len(places))
    status, stored = np.empty(last + 1, np.int64), np.empty(last + 1, np.int64)
    for row in range(len(places)):
        status[:], stored[:] = STARVED, 0
        status[0] = WORKING
        for step in range(-int(WARM_UP_SHARE * steps), steps):
            state, share = uniform(state)
            machine = 0
            for bound in bounds[:-1]:
                machine += bound <= share * bounds[-1]
            event = bounds[machine] - share * bounds[-1]
            if status[machine] == BROKEN:
                status[machine] = WORKING if event <= repair[machine] else BROKEN
            elif status[machine] == WORKING and event > work[machine]:
                status[machine] = BROKEN if event <= work[machine] + failure[machine] else WORKING
            elif status[machine] == WORKING:
                if machine == last:
                    results[row] += step >= 0
                elif status[machine + 1] == STARVED:
                    status[machine + 1] = WORKING
                elif stored[machine] < places[row, machine]:
                    stored[machine] += 1
                else:
                    status[machine] = BLOCKED
                    continue
                # The machine takes its next part, which may unblock those upstream in turn.
                while machine and status[machine - 1] == BLOCKED:
                    status[machine], machine = WORKING, machine - 1
                status[machine] = WORKING if not machine or stored[machine - 1] else STARVED
                if machine and stored[machine - 1]:
                    stored[machine - 1] -= 1
    return np.asarray(results * bounds[-1] / steps)
