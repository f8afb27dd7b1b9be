"""Unbiased replicates of a connected network's unreliability.

Each element comes up at an exponential time, and the network has failed if its terminals are not
together by time 1. The merge process and permutation Monte Carlo keep only the order of those
times, and take the exact chance of failure given that order (Elperin, Gertsbakh and Lomonosov).
"""

from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import inlined, kernel, leaf
from cerun.kernels.random import Seed, uniform
from cerun.problems.network.graph import Network, label_components
from cerun.problems.network.hypoexponential import tail

MERGE, PERMUTATION, CRUDE = range(3)
METHODS = {"merge": MERGE, "permutation": PERMUTATION, "crude": CRUDE}


class LinkProcess(NamedTuple):
    """The working arrays of one replicate."""

    # For each element: when it comes up, and whether it has.
    times: Array
    is_up: Array
    # For each node: its component, and the terminals in the component that it names.
    labels: Array
    held: Array
    # The elements that are still waited for, each with its two nodes.
    waiting: Array
    # For each stage: the total rate of those elements, and when the next of them comes up.
    totals: Array
    endings: Array
    scratch: Array


def columns_of(network: Network) -> Array:
    """Each element's place among those that may fail."""
    return np.cumsum(network.rates < np.inf) - 1


@kernel
def replicates(network: Network, times: Array, columns: Array, method: int) -> Array:
    """One for each row of `times`, in which an element i that may fail has `columns[i]`."""
    results, process = np.zeros(len(times)), _new_process(network)
    for row in range(len(times)):
        _set_times(network, times[row], columns, process)
        if method == CRUDE:
            results[row] = not _is_connected_before(network, process, 1.0)
        else:
            stages = _run(network, process, method == PERMUTATION)
            results[row] = tail(process.totals[:stages], process.scratch) if stages else 0.0
    return results


@kernel
def pivotal_shares(network: Network, times: Array, columns: Array, state: Seed) -> Array:
    """For each element, the share of failures that its repair alone would end.

    Each replicate of the merge process gives one failed network: that of a stage, which is drawn
    by the chance that time 1 falls within it.
    """
    ends, _, is_terminal = network
    process, shares, total = _new_process(network), np.zeros(len(network.rates)), 0.0
    is_up, labels, held = process.is_up, process.labels, process.held
    met_by = np.empty(len(is_terminal), np.int64)
    for row in range(len(times)):
        _set_times(network, times[row], columns, process)
        stage = _run(network, process, False) - 1
        weight = tail(process.totals[: stage + 1], process.scratch)
        state, share = uniform(state)
        while stage and tail(process.totals[:stage], process.scratch) > share * weight:
            stage -= 1
        _is_connected_before(network, process, process.endings[stage])
        terminals = 0
        for node in range(len(held)):
            held[node], met_by[node] = 0, -1
        for node in range(len(held)):
            held[labels[node]] += is_terminal[node]
            terminals += is_terminal[node]
        total += weight
        for link in range(len(ends)):
            one, other = ends[link, 0], ends[link, 1]
            if is_up[len(ends) + one] and is_up[len(ends) + other] and labels[one] != labels[other]:
                shares[link] += weight * (held[labels[one]] + held[labels[other]] == terminals)
        for node in range(len(held)):
            joined = held[node]
            for link in range(0 if is_up[len(ends) + node] else len(ends)):
                other = _across(ends, is_up, link, node)
                if other >= 0 and met_by[labels[other]] != node:
                    joined, met_by[labels[other]] = joined + held[labels[other]], node
            shares[len(ends) + node] += weight * (joined == terminals)
    for element in range(len(shares)):
        shares[element] /= total
    return shares


@kernel
def _new_process(network: Network) -> LinkProcess:
    count, nodes = len(network.rates), len(network.is_terminal)
    labels, held = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    is_up, waiting = np.empty(count, np.bool_), np.empty((count, 3), np.uint64)
    times, totals, endings = np.empty(count), np.empty(count), np.empty(count)
    return LinkProcess(times, is_up, labels, held, waiting, totals, endings, np.empty(count))


@leaf
def _set_times(network: Network, times: Array, columns: Array, process: LinkProcess) -> None:
    for element in range(len(network.rates)):
        may_fail = network.rates[element] < np.inf
        process.times[element] = times[columns[element]] if may_fail else -np.inf


@leaf
def _is_connected_before(network: Network, process: LinkProcess, time: float) -> bool:
    for element in range(len(process.times)):
        process.is_up[element] = process.times[element] < time
    return label_components(network, process.is_up, process.labels)


@leaf
def _run(network: Network, process: LinkProcess, waits_for_all: bool) -> int:
    """Bring elements up until the terminals are together. Returns the number of stages.

    The merge process does not wait for a link within a component.
    """
    ends, rates, is_terminal = network
    times, is_up, labels, held, waiting, totals, endings, _ = process
    links, count, terminals = len(ends), 0, 0
    for node in range(len(labels)):
        labels[node], held[node] = node, is_terminal[node]
        terminals += is_terminal[node]
    for element in range(len(rates)):
        is_up[element] = rates[element] == np.inf
        for side in range(2):
            waiting[count, side] = ends[element, side] if element < links else element - links
        waiting[count, 2] = element
        count += not is_up[element]
    stages, most = 0, 1
    while most < terminals:
        total, earliest, first, left = 0.0, np.inf, np.uint64(0), np.uint64(0)
        for at in range(np.uint64(count)):
            one, other, part = waiting[at, 0], waiting[at, 1], waiting[at, 2]
            stays = (labels[one] != labels[other]) | (one == other) | waits_for_all
            waiting[left, 0], waiting[left, 1], waiting[left, 2] = one, other, part
            total += rates[part] * stays
            sooner = stays & (times[part] < earliest)
            earliest, first = times[part] if sooner else earliest, left if sooner else first
            left += np.uint64(stays)
        totals[stages], endings[stages] = total, earliest
        node, element = int(np.int64(waiting[first, 0])), int(np.int64(waiting[first, 2]))
        stages, count, is_up[element] = stages + 1, int(left) - 1, True
        for column in range(3):
            waiting[first, column] = waiting[count, column]
        if is_up[links + node]:
            for link in range(element, element + 1) if element < links else range(links):
                neighbour = _across(ends, is_up, link, node)
                if neighbour >= 0 and labels[neighbour] != labels[node]:
                    _merge(labels, held, labels[node], labels[neighbour])
            most = max(most, held[labels[node]])
    return stages


@inlined
def _across(ends: Array, is_up: Array, link: int, node: int) -> int:
    """The link's other end, if it meets the node, and it and that end are up; or else -1."""
    other = ends[link, 0] if ends[link, 1] == node else ends[link, 1]
    meets = ends[link, 0] == node or ends[link, 1] == node
    return other if meets and is_up[link] and is_up[len(ends) + other] else -1


@inlined
def _merge(labels: Array, held: Array, kept: int, gone: int) -> None:
    held[kept] += held[gone]
    for node in range(len(labels)):
        labels[node] = kept if labels[node] == gone else labels[node]
