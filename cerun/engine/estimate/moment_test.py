"""Judges a fitted importance density by points that were not drawn from it.

A fitted density can lose regions of an event, and its own draws cannot show that. The points that
a splitting pilot leaves in the event are draws from the ideal density, whatever the fit. If the
fitted density would hardly ever draw some of them, it has lost mass.

The measure is the *moment*: a draw's second moment over its squared mean, under the fitted density.
That equals the mean of |H| W / estimate under the ideal density.
"""

import math
from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.estimate.accumulator import Accumulator, SampleMean
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.splitting.population import Population

# A point counts for at most this: one draw there would outweigh a final sample of the usual size.
REACH = 20_000
# A larger moment fails. That is well below splitting's own variance a call, since so heavy a tail
# is mostly a sign of more mass that the pilot did not meet. Splitting's variance grows with the
# squared logarithm of the probability, so for the rarest events that square is the limit instead.
MOST_MOMENT = 200
# A draw's variance is the moment less 1. A floor on it takes off more, for the moment's own noise.
SLACK = 3
# The rough estimate is held against splitting's if it rests on at least this many effective draws.
ROUGH_DRAWS = 10


@dataclass(frozen=True)
class CheckOutcome:
    """What the pilot's points say of the fitted density."""

    passed: bool
    # None where the levels never came to the event.
    moment: float | None = None

    @property
    def lost_share(self) -> float:
        """About how much of the event is out of the density's reach."""
        return (self.moment or 0) / REACH

    @property
    def known_variance(self) -> float:
        """The least that a draw's relative variance can be taken to be."""
        return (self.moment or 0) - SLACK


def judge(
    points: Population, log_ratios: Array, quantity: Quantity, rough: Accumulator
) -> CheckOutcome:
    """Test a density by its `log_ratios` at the pilot's points in the event.

    `rough` is the density's own estimate.
    """
    logs = log_ratios - rough.log_magnitude + quantity.terms(points.losses).logs
    moment = float(points.shares @ np.exp(np.minimum(logs, math.log(REACH))))
    most = max(MOST_MOMENT, rough.log_magnitude**2 if quantity.is_indicator else 0)
    return CheckOutcome(moment <= most, moment)


def found_more(rough: Accumulator, by_splitting: SampleMean) -> bool:
    """Whether the fitted density, which can only lose mass, met clearly more than splitting."""
    if not by_splitting.hits or rough.effective_size < ROUGH_DRAWS:
        return False
    least = rough.log_magnitude + math.log1p(-3 / math.sqrt(rough.effective_size))
    return least > by_splitting.log_unit + math.log(by_splitting.interval[1])
