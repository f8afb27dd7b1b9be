"""What the samplers of tours and of placements share."""

from typing import ClassVar

from cerun.engine.arrays import Parameters
from cerun.engine.contracts.sampler import Draw
from cerun.samplers.drawing import PreparedSampler
from cerun.samplers.fitting import row_spread


class OrderSampler(PreparedSampler):
    """Draws from the rows of a square matrix `p`, taking no column twice."""

    chained: ClassVar[bool]

    def drawing(self, params: Parameters) -> Draw:
        from cerun.kernels.random import seed_from
        from cerun.samplers.permutations.kernels import alias_tables, draw_orders

        tables = params["p"], alias_tables(params["p"])
        return lambda n, rng: draw_orders(*tables, n, self.chained, seed_from(rng))

    def spread(self, params: Parameters) -> float:
        return row_spread(params["p"])
