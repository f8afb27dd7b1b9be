"""Changes of several discrete entries that keep to the constraints, where no single one does.

Under a fixed total, one entry can rise only if another falls; under totals of rows and columns,
four must change. The constraints need no call, so such moves can be sought at no cost.
"""

import numpy as np

from cerun.common.limits import clamped
from cerun.engine.arrays import Array
from cerun.engine.contracts.constraints import Constraints

CHAINS, LONGEST_CHAIN = 200, 8
# The chains are fewer where one link of all of them would take more numbers than this.
CELLS = 2**22


def chains(
    point: Array, columns: Array, values: Array, constraints: Constraints, rng: np.random.Generator
) -> Array:
    """Candidates that differ from a point in several discrete entries.

    Each begins with a change that breaks a constraint, and goes on with the change that leaves the
    least violation.
    """

    def violations_after_each(rows: Array) -> Array:
        changed = np.repeat(rows[:, None], len(columns), axis=1)
        changed[:, np.arange(len(columns)), columns] = values
        violations = constraints.known_violations(changed.reshape(-1, len(point)))
        return np.nan_to_num(violations, nan=np.inf).reshape(len(rows), -1)

    barred = np.flatnonzero(violations_after_each(point[None])[0])
    count = clamped(CELLS // (len(columns) * len(point)), 1, CHAINS) if len(barred) else 0
    rows, links = np.tile(point, (count, 1)), np.resize(rng.permutation(barred), count)
    ends = [rows[:0]]
    for _ in range(LONGEST_CHAIN):
        rows[np.arange(len(rows)), columns[links]] = values[links]
        is_allowed = constraints.known_violations(rows) == 0
        ends.append(rows[is_allowed])
        if not len(rows := rows[~is_allowed]):
            break
        violations = np.where((rows != point)[:, columns], np.inf, violations_after_each(rows))
        links = (violations * rng.uniform(1, 1.01, violations.shape)).argmin(axis=1)
    return np.unique(np.concatenate(ends), axis=0)
