"""Counting walks."""

from __future__ import annotations

from functools import partial
from typing import Annotated

from pydantic import Field

from cerun.common.wording import counted
from cerun.engine.contracts.options import count_up_to
from cerun.engine.contracts.problem import Problem
from cerun.engine.contracts.spaces import Constructions
from cerun.problems.shared.counted_set import CountedSet

# Each block of walks allocates a lattice of (2 length + 3)^2 sites, which limits the length.
LONGEST = 2000


class SelfAvoidingWalks(CountedSet):
    """The walks from the origin of the square lattice that visit no site twice."""

    class Options(Problem.Options):
        length: Annotated[int, *count_up_to(LONGEST)] = Field(description="The number of steps.")

    def __init__(self, options: Options) -> None:
        from cerun.problems.walks.kernel import WALK_CELLS, walk_lattice

        self.space = Constructions(
            options.length + 1, WALK_CELLS, partial(walk_lattice, options.length)
        )
        self.description = counted(options.length, "step")
