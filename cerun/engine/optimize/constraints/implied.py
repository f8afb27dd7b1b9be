"""Finds linear inequalities that can hold only as equations, as where supply equals demand."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.constraints import Constraints
from cerun.engine.optimize.constraints.least_distance import least_distance
from cerun.engine.optimize.continuum import Continuum

# In starting stds: the room that is asked of each inequality, and what counts as none.
ROOM, NO_ROOM = 1e-6, 1e-10
# With more reals and margins than this together, the search for them takes too long.
LARGEST = 600


def implied_equations(
    constraints: Constraints, continuum: Continuum, rows: Array
) -> dict[int, float]:
    """Find the inequalities that together leave room for an equation only.

    It gives each one's column, with the slack that it needs for rounding. `rows` are some varied
    candidates, on which a margin must be linear to count.
    """
    if not 0 < continuum.size <= LARGEST - constraints.known:
        return {}
    least, most = continuum.room(rows[0])
    widths = np.where(most > -least, np.minimum(most, 1), np.maximum(least, -1))
    margins = constraints.margins(rows, None)
    beside = constraints.margins(continuum.moved(rows[0], np.diag(widths)), None)
    with np.errstate(all="ignore"):
        slopes = ((beside - margins[0]) / widths[:, None]).T
        lengths = np.linalg.norm(slopes, axis=1)
        misfit = margins - margins[0] - continuum.steps_between(rows[0], rows) @ slopes.T
        linear = np.flatnonzero((np.abs(misfit) < NO_ROOM * lengths).all(axis=0))
    if len(linear) < 2:
        return {}
    bounds, bound_margins = continuum.bounds_as_margins(rows[0])
    normals = np.vstack([slopes[linear] / lengths[linear, None], bounds])
    excess = np.concatenate([margins[0, linear] / lengths[linear], bound_margins])
    is_equation = np.append(constraints.is_equation[linear], np.zeros(len(bounds), bool))

    def left_over(excess: Array) -> Array:
        return np.asarray(
            excess + normals @ least_distance(normals[None], excess[None], is_equation)[0][0]
        )

    excess = left_over(left_over(excess))  # the second pass takes out the rounding of the first
    if np.where(is_equation, np.abs(excess), excess).max() > NO_ROOM:
        return {}  # they cannot be met at all
    # Each inequality is asked for a little room. Those that cannot have it are equations.
    is_asked = ~is_equation & (np.arange(len(excess)) < len(linear))
    is_pinched = is_asked & (left_over(excess + ROOM * is_asked) > ROOM / 1000)
    return {at: NO_ROOM * lengths[at] for at in linear[is_pinched[: len(linear)]].tolist()}
