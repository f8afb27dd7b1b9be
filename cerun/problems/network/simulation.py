"""Unbiased replicates of a connected network's unreliability.

Each link comes up at an exponential time, and the network has failed if its terminals are not
together by time 1. The merge process and permutation Monte Carlo keep only the order of those
times, and take the exact chance of failure given that order (Elperin, Gertsbakh and Lomonosov).
"""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel
from cerun.problems.network.hypoexponential import tail
from cerun.problems.network.links import Links, root_of

MERGE, PERMUTATION, CRUDE = range(3)
METHODS = {"merge": MERGE, "permutation": PERMUTATION, "crude": CRUDE}


@kernel
def replicates(links: Links, times: Array, columns: Array, method: int) -> Array:
    """One for each row of `times`, in which link i has the column `columns[i]`."""
    count, nodes = len(links.rates), len(links.is_terminal)
    results, terminals = np.zeros(len(times)), links.is_terminal.sum()
    # The links still waiting, with the groups at their ends.
    one, other = np.empty(count, np.int64), np.empty(count, np.int64)
    rate, time = np.empty(count), np.empty(count)
    totals, scratch = np.empty(count), np.empty(count)
    held, parents = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for row in range(len(times) if terminals > 1 else 0):
        for node in range(nodes):
            held[node], parents[node] = links.is_terminal[node], node
        if method == CRUDE:
            most = 1
            for link in range(count):
                kept = root_of(parents, links.ends[link, 0])
                gone = root_of(parents, links.ends[link, 1])
                if times[row, columns[link]] <= 1 and kept != gone:
                    parents[gone] = kept
                    held[kept] += held[gone]
                    most = max(most, held[kept])
            results[row] = most < terminals
            continue
        for link in range(count):
            one[link], other[link] = links.ends[link, 0], links.ends[link, 1]
            rate[link], time[link] = links.rates[link], times[row, columns[link]]
        waiting, stages, kept, gone = count, 0, 0, 0
        while held[kept] < terminals:
            total, earliest, first, left = 0.0, np.inf, np.uint64(0), np.uint64(0)
            for at in range(np.uint64(waiting)):
                a = kept if one[at] == gone else one[at]
                b = kept if other[at] == gone else other[at]
                stays = (a != b) | (method == PERMUTATION)
                one[left], other[left], rate[left], time[left] = a, b, rate[at], time[at]
                total += rate[at] * stays
                sooner = stays & (time[at] < earliest)
                earliest, first = time[at] if sooner else earliest, left if sooner else first
                left += np.uint64(stays)
            totals[stages], kept, gone = total, one[first], other[first]
            held[kept] += held[gone] if kept != gone else 0
            stages, waiting = stages + 1, int(left) - 1
            one[first], other[first] = one[waiting], other[waiting]
            rate[first], time[first] = rate[waiting], time[waiting]
        results[row] = tail(totals[:stages], scratch)
    return results
