"""The sampler's constants, each with its reason. The values come from trials on the benchmark."""

from typing import NamedTuple

# How the draws are shared among the parts of the mixture.


class Phase(NamedTuple):
    """The shares that change between the first sample, the levels and the final sample."""

    # Of all draws. It bounds the likelihood ratio wherever the fitted parts have no mass.
    defensive_share: float
    # Of each normal's draws; its loose fit has the rest. Precision matters most at the end.
    close_share: float
    # A region's share is its mass to this power. Below 1, it lets a small region grow.
    mass_power: float


PHASES = (Phase(1, 0, 0), Phase(0.15, 0.3, 0.3), Phase(0.08, 0.65, 0.8))
NOMINAL, ON_THE_WAY, AT_THE_END = range(3)
# The least mixture weight of a family. One that explains a level badly may suit the next.
LEAST_FAMILY_WEIGHT = 0.075
# The share of the whole event's normal that is inflated, to cover a ridge that curves away.
INFLATED_SHARE = 0.35
# A region counts as at least this heavy, since its mass is estimated from few points.
LEAST_MASS = 1e-3

# Safety margins on a fitted normal.

# Variances are inflated by this over the root of the dimension. In many dimensions, more would
# move all draws to a shell that the fit does not reach.
INFLATION = 4
# Keeps logarithms and reciprocals finite.
LEAST_VARIANCE = 1e-24

# Fitting a normal.

# More directions than this cannot be told from noise in an elite of the usual size.
MOST_AXES = 12
# Weights are tempered until a fit rests on this many effective points, or on half of those it has.
LEAST_EFFECTIVE_POINTS = 40
# With this many effective points for each of its entries, a covariance can be taken as it is.
PLENTY_AN_ENTRY = 4
# With fewer effective points, a variance is mostly noise, and is left at 1.
FEWEST_FOR_A_VARIANCE = 8
# An axis must have this many times the variance that the heaviest point alone would give it.
LONE_POINT_MARGIN = 1.5

# Finding regions. Time grows with the product of the first two.

CLUSTERED_POINTS = 600
# The last fit's centres are tried again, but must leave room for new ones.
MOST_KNOWN_CENTRES = 60
# A region of one mode is kept from this share of that mode on.
LEAST_SHARE_OF_A_MODE = 0.02

# The tail mixture.

# A threshold lies in a tail if the nominal chance of passing it is below this.
TAIL = 0.02
# The log-likelihood that a threshold must gain. Every point is tried as one, and the best of so
# many gains a little by chance. Chance seldom puts several points in a tail, so less will do there.
LEAST_GAIN, LEAST_GAIN_IN_A_TAIL = 7.0, 4.0
# Inputs that show no threshold take the typical one, or they would never be tried again. In each
# draw, this many of them pass it on average.
BORROWED = 1.0
# No draw would correct a threshold that lies too far out. So this share of the draws meant for its
# tail comes from a wider tail, the shoulder, which has this many times the nominal chance.
SHOULDER_SHARE, SHOULDER_WIDTH = 0.2, 4
# Inputs are alike if their thresholds' nominal chances are within this factor of the typical one.
LIKENESS = 4
# A threshold rests on few points, so its raised chance is shrunk this far to the mean of its like.
POOLING = 0.5

# Single-input shifts.

SHIFT_EM_STEPS = 8
# A shorter shift could not be told from the unit normal's own spread.
SHORTEST_SHIFT = 2.0
# Each shift's length rests on few points, so it gets a prior of this many at the mean length.
PRIOR_POINTS = 2.0
# This share of the shifts is spread evenly, so that no input is lost for want of a point.
EVEN_SHARE = 0.3
