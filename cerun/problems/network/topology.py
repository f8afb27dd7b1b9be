"""What a network's shape alone says: which links matter, and what connecting it must cost."""

import numpy as np

from cerun.engine.arrays import Array

# The exact cheapest connection takes 3^terminals steps for each node.
MOST_EXACT_TERMINALS = 10


def useful_links(ends: Array, present: Array, is_terminal: Array) -> Array:
    """Which of the present links lie on a path between two terminals."""
    import networkx as nx

    # With a hub joined to every terminal, those are the links in its biconnected components.
    hub = -1
    graph = nx.Graph(ends[present].tolist())
    graph.add_edges_from((hub, terminal) for terminal in np.flatnonzero(is_terminal).tolist())
    nodes = [node for block in nx.biconnected_components(graph) if hub in block for node in block]
    useful: Array = present & np.isin(ends, nodes).all(axis=1) & (ends[:, 0] != ends[:, 1])
    return useful


def least_connecting_cost(ends: Array, costs: Array, is_terminal: Array) -> tuple[float, bool]:
    """A lower bound on the cost of a Steiner tree, and whether it is exact."""
    from scipy.sparse.csgraph import csgraph_from_dense, minimum_spanning_tree, shortest_path

    prices = np.full((len(is_terminal),) * 2, np.inf)
    np.minimum.at(prices, tuple(ends.T), costs)
    paths = shortest_path(csgraph_from_dense(prices, null_value=np.inf), directed=False)
    between = paths[np.ix_(is_terminal, is_terminal)]
    if np.isinf(between).any():
        return np.inf, True
    if len(between) <= MOST_EXACT_TERMINALS:
        return _dreyfus_wagner(paths, np.flatnonzero(is_terminal)), True
    # SciPy takes 0 for no edge, so every edge gets 1 more.
    spanning = float(minimum_spanning_tree(between + 1).sum()) - (len(between) - 1)
    # A spanning tree of the terminals' shortest paths costs at most twice the Steiner tree.
    return (spanning, True) if is_terminal.all() else (max(spanning / 2, between.max()), False)


def _dreyfus_wagner(paths: Array, terminals: Array) -> float:
    """Dreyfus and Wagner's recursion: trees[S][v] is the least cost to join v and terminals S."""
    last, *others = terminals
    trees = {1 << index: paths[terminal] for index, terminal in enumerate(others)}
    for whole in range(1, 1 << len(others)):
        if whole not in trees:
            parts = (part for part in range(1, whole) if part & whole == part)
            forks = np.min([trees[part] + trees[whole ^ part] for part in parts], axis=0)
            trees[whole] = (forks[:, None] + paths).min(axis=0)
    return float(trees[(1 << len(others)) - 1][last])
