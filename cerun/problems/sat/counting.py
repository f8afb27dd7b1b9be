"""What `count` makes of a formula: its satisfying assignments."""

from functools import partial
from typing import Any

from cerun.engine.contracts.spaces import Constructions
from cerun.problems.sat.clauses import Clauses
from cerun.problems.sat.counting_kernel import build_assignments
from cerun.problems.shared.counted_set import CountedSet


class Assignments(CountedSet):
    """The assignments that satisfy a CNF, built by branching and unit propagation."""

    def __init__(self, clauses: Clauses, variables: int, description: str) -> None:
        self.space = Constructions(
            variables + 1, 2 * variables, partial(build_assignments, clauses)
        )
        self.description = description

    def recommended(self, local_search: bool) -> dict[str, Any]:
        return {"N": 5000, "N1": 35_000, "stop": {"max_iterations": 2}}
