"""What a run keeps of its levels for the exceedance curve."""

import math
from collections.abc import Mapping
from dataclasses import replace

from cerun.engine.estimate.exceedance import COARSE, FINE, Draws, Exceedance, piece_of
from cerun.engine.estimate.splitting.population import Population

# By the position of a level, as text. A level whose inputs are scaled up has none.
LevelPieces = Mapping[str, Exceedance]


def with_level(
    pieces: LevelPieces, position: int, population: Population, size: int, span: tuple[float, float]
) -> LevelPieces:
    """The pieces with a level's points added. `span` has the next gamma and the level's own."""
    roots = population.roots if position else None
    draws = Draws(population.losses, population.log_masses + math.log(size), roots)
    if known := pieces.get(str(position)):
        return {**pieces, str(position): known.with_draws(draws, size)}
    shares = FINE if span[0] == -math.inf else COARSE
    return {**pieces, str(position): piece_of(draws, size, *span, shares)}


def grids_of(pieces: LevelPieces) -> LevelPieces:
    """Empty pieces on the same grids, for a further run that is to be merged with these."""
    return {level: Exceedance.at(piece.levels) for level, piece in pieces.items()}


def merged(earlier: LevelPieces, later: LevelPieces, count: int) -> LevelPieces:
    """The pieces of both, over `count` roots in all. A run may have died out on the way."""
    both = {
        level: earlier[level].merged(piece) if level in earlier else piece
        for level, piece in later.items()
    }
    return {level: replace(piece, count=count) for level, piece in {**earlier, **both}.items()}


def in_order(pieces: LevelPieces) -> tuple[Exceedance, ...]:
    """The pieces, from the furthest level to the commonest."""
    return tuple(pieces[level] for level in sorted(pieces, key=int, reverse=True))
