"""A network as kernels read it, and the part of it that a purchase makes."""

from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel, leaf


class Links(NamedTuple):
    """Each link's two nodes and its rate, and a flag for each node that is a terminal."""

    ends: Array
    # -ln(1 - reliability): 0 for a link that never works, infinite for one that never fails.
    rates: Array
    is_terminal: Array


@leaf
def root_of(parents: Array, node: int) -> int:
    """The find of union-find, with path halving, which changes `parents`."""
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def components(links: Links, joined: Array) -> Array:
    """Each node's label, where the links marked in `joined` join their ends."""
    parents = np.arange(len(links.is_terminal))
    for link in range(len(joined)):
        if joined[link]:
            parents[root_of(parents, links.ends[link, 0])] = root_of(parents, links.ends[link, 1])
    for node in range(len(parents)):
        parents[node] = root_of(parents, node)
    return parents


@kernel
def uncertain_part(links: Links, bought: Array) -> tuple[Links, Array, bool]:
    """The bought links that may work or fail, with links that never fail contracted.

    Also their positions among all links, and whether they can connect the terminals.
    """
    usable, perfect = np.empty(len(bought), np.bool_), np.empty(len(bought), np.bool_)
    for link in range(len(bought)):
        usable[link] = bought[link] != 0 and links.rates[link] > 0
        perfect[link] = usable[link] and links.rates[link] == np.inf
    reach, group = components(links, usable), components(links, perfect)
    is_terminal, home, connected = np.zeros(len(group), np.bool_), -1, True
    for node in range(len(group)):
        if links.is_terminal[node]:
            is_terminal[group[node]] = True
            home = reach[node] if home < 0 else home
            connected &= reach[node] == home
    ends, rates = np.empty((len(bought), 2), np.int64), np.empty(len(bought))
    positions, count = np.empty(len(bought), np.int64), 0
    for link in range(len(bought)):
        one, other = group[links.ends[link, 0]], group[links.ends[link, 1]]
        if usable[link] and one != other and reach[one] == home:
            ends[count, 0], ends[count, 1] = one, other
            rates[count], positions[count] = links.rates[link], link
            count += 1
    return Links(ends[:count], rates[:count], is_terminal), positions[:count], connected
