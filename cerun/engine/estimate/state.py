"""The state of an estimate, which all of its stages read and add to."""

from dataclasses import dataclass, field

import numpy as np

from cerun.engine.arrays import Array, Parameters
from cerun.engine.estimate.accumulator import Accumulator
from cerun.engine.estimate.breakdown import Breakdown
from cerun.engine.estimate.exceedance import Exceedance, GrowingPiece
from cerun.engine.estimate.guided.guide import Design
from cerun.engine.estimate.ledger import Ledger
from cerun.engine.estimate.level_rules import Level
from cerun.engine.estimate.moment_test import CheckOutcome
from cerun.engine.estimate.splitting.pilot import Pilot
from cerun.engine.estimate.splitting.run import SplittingRun
from cerun.engine.estimate.splitting.tail import LevelPieces
from cerun.engine.steps import Totals


@dataclass(frozen=True, eq=False)
class Fit:
    """The importance density, and how far its levels have come."""

    params: Parameters
    # The iterations that have led to it.
    t: int = 0
    level: Level = field(default_factory=Level)
    # The last level's probability, as estimated from the sample that was fitted to.
    rough: Accumulator = field(default_factory=Accumulator)
    # Iterations in a row in which the level could not move.
    stalled: int = 0
    # Whether that has ever been so.
    met_plateau: bool = False
    # Each level's sample gives the exceedance curve as far as the next level.
    pieces: tuple[Exceedance, ...] = ()
    # Where a surrogate guides the levels: the calls that it is fitted to.
    design: Design | None = None
    # Where it is to find a quantile: the level that it is aimed at for now.
    aim: float | None = None


@dataclass(frozen=True, eq=False)
class FinalDraws:
    """The sums that are kept of the final sample of importance sampling."""

    # The rounds that were drawn, also those of a sample that was given up for further levels.
    rounds: int = 0
    # The terms H W, and the terms whose mean is the probability that a call fails.
    terms: Accumulator = field(default_factory=Accumulator)
    failing: Accumulator = field(default_factory=Accumulator)
    # The exceedance curve within the event; and on the way to it, if no level has given that.
    within: GrowingPiece = field(default_factory=GrowingPiece)
    outside: GrowingPiece = field(default_factory=GrowingPiece)
    breakdown: Breakdown = field(default_factory=Breakdown)


@dataclass(frozen=True, eq=False)
class SplittingState:
    """The pilot, and then the runs that follow its levels."""

    pilot: Pilot | None = None
    # The run that is under way; and the number, sums and exceedance curve of the finished ones.
    run: SplittingRun | None = None
    runs: int = 0
    terms: Accumulator = field(default_factory=Accumulator)
    pieces: LevelPieces = field(default_factory=dict)
    breakdown: Breakdown = field(default_factory=Breakdown)
    # The calls of the runs that have followed this pilot.
    run_calls: int = 0
    # The steps of the pilots and the runs together. Each has its own random key.
    steps: int = 0
    # Calls that failed at inputs that were scaled up, which say nothing of the real inputs.
    scaled_failures: int = 0
    # Where failed calls count as hits: their share of the last run's estimate.
    failed_share: float = 0.0
    # Whether the score points away from a part of the event; None until that has been tested.
    score_misleads: bool | None = None


@dataclass(frozen=True, eq=False)
class Enumerated:
    """The joint states of discrete inputs that have been scored, in their order."""

    # NaN stands for a call that failed.
    losses: Array = field(default_factory=lambda: np.empty(0))
    # The calls that repeated a state, and whether any of them gave another score.
    repeats: int = 0
    is_random: bool = False
    breakdown: Breakdown = field(default_factory=Breakdown)


@dataclass(frozen=True, eq=False)
class EstimateState(Totals):
    """The totals are those of all stages together, and the ledger divides them up."""

    fit: Fit
    final: FinalDraws = field(default_factory=FinalDraws)
    splitting: SplittingState = field(default_factory=SplittingState)
    check: CheckOutcome | None = None
    exact: float | None = None
    enumerated: Enumerated = field(default_factory=Enumerated)
    ledger: Ledger = field(default_factory=dict)
    # The most extreme score so far, as a loss.
    best: float | None = None
    # The largest estimate, over all levels, of the probability that a call fails.
    failing: float = 0.0
