"""Makespans, and an insertion local search with Taillard's (1990) acceleration."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel
from cerun.kernels.random import Seed, shuffle


@kernel
def makespans(times: Array, orders: Array) -> Array:
    """When the last job leaves the last machine, for each order. `times` has a row a job."""
    results, finish = np.empty(len(orders)), np.empty(times.shape[1])
    for row in range(len(orders)):
        finish[:] = 0
        for job in orders[row]:
            ready = 0.0
            for machine in range(len(finish)):
                ready = finish[machine] = max(ready, finish[machine]) + times[job, machine]
        results[row] = finish[-1]
    return results


@kernel
def improve(times: Array, orders: Array, state: Seed) -> Array:
    """New orders, in which each job is moved to its best place until a whole pass gains nothing."""
    n, m = times.shape
    improved, spans = orders.copy(), makespans(times, orders)
    # Taillard's heads and tails, with one job taken out: when the first i others leave each
    # machine, and the time that the rest need from that machine on.
    heads, tails, jobs = np.zeros((n, m + 1)), np.zeros((n, m + 1)), np.arange(n)
    for row in range(len(orders)):
        order, before = improved[row], np.inf
        while spans[row] < before * (1 - 1e-12):
            before, state = spans[row], shuffle(state, jobs)
            for job in jobs:
                for at in range(np.argmax(order == job), n - 1):
                    order[at] = order[at + 1]
                for i in range(1, n):
                    for k in range(m):
                        heads[i, k + 1] = (
                            max(heads[i - 1, k + 1], heads[i, k]) + times[order[i - 1], k]
                        )
                        back, last = n - 1 - i, m - 1 - k
                        tails[back, last] = (
                            max(tails[back + 1, last], tails[back, last + 1])
                            + times[order[back], last]
                        )
                best, spans[row] = 0, np.inf
                for place in range(n):
                    ready = span = 0.0
                    for k in range(m):
                        ready = max(ready, heads[place, k + 1]) + times[job, k]
                        span = max(span, ready + tails[place, k])
                    if span < spans[row]:
                        best, spans[row] = place, span
                for at in range(n - 1, best, -1):
                    order[at] = order[at - 1]
                order[best] = job
    return improved
