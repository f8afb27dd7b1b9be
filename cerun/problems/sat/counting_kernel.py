"""Builds satisfying assignments by branching and unit propagation."""

import math

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.choosing import Chooser, choose
from cerun.kernels.compiler import kernel, leaf
from cerun.problems.sat.clauses import Clauses

# Added to a clause's count of open literals while it is satisfied.
SATISFIED = 1 << 32
# What a clause adds to the branching score of its literals, by how many of them are unassigned.
URGENCY = (0.0, 0.0, 1.0, 0.2, 0.04)


@kernel
def build_assignments(
    clauses: Clauses, leanings: Array, log_means: float, chooser: Chooser
) -> None:
    """Branch on the variable that occurs most in short clauses, after propagating both its values.

    It is a random choice only if neither value leads to a conflict. Variables in no open clause
    are left unset: a construction stands for all their values.

    A literal's weight is its leaning times the mean weight of its variable's two literals, and
    `log_means` is the logarithm of the product of those means.
    """
    literals, starts, _, occurrence_starts, _, _ = clauses
    width, lengths = len(occurrence_starts) - 1, np.diff(starts).astype(np.int64)
    open_counts = lengths.copy()
    is_true = np.zeros(width, np.bool_)
    trail = np.empty(width, np.int64)
    urgency, cells, sizes = np.empty(width), np.empty(3, np.int64), np.ones(3)
    forced, is_possible = 0, not (lengths == 0).any()
    for clause in range(len(lengths)):
        if is_possible and open_counts[clause] == 1 and lengths[clause] == 1:
            forced, is_possible = _assume(
                clauses, open_counts, is_true, trail, forced, literals[starts[clause]]
            )
    for row in range(len(chooser.samples) if is_possible else 0):
        assigned, step = forced, 0
        while True:
            variable = _most_pressed(clauses, open_counts, is_true, urgency)
            if variable < 0:
                break
            count = 0
            for literal in (2 * variable, 2 * variable + 1):
                reached, stands = _assume(clauses, open_counts, is_true, trail, assigned, literal)
                _undo(clauses, open_counts, is_true, trail, reached, assigned)
                cells[count], sizes[count] = literal, leanings[literal]
                count += stands
            if not count:
                break
            literal = cells[choose(chooser, row, step, cells, sizes, count)]
            assigned, _ = _assume(clauses, open_counts, is_true, trail, assigned, literal)
            step += 1
        chooser.samples[row, -1] = variable < 0
        chooser.logs[row] -= math.log(2) * (width // 2 - assigned) + log_means
        for literal in trail[:assigned]:
            if leanings[literal] != 1:
                chooser.logs[row] -= math.log(leanings[literal])
        _undo(clauses, open_counts, is_true, trail, assigned, forced)


@leaf
def _most_pressed(clauses: Clauses, open_counts: Array, is_true: Array, urgency: Array) -> int:
    """The variable to branch on, or -1 once every clause is satisfied."""
    literals, starts = clauses.literals, clauses.starts
    urgency[:] = 0
    for clause in range(len(open_counts)):
        if open_counts[clause] < SATISFIED // 2:
            weight = URGENCY[min(open_counts[clause], len(URGENCY) - 1)]
            for at in range(starts[clause], starts[clause + 1]):
                urgency[literals[at]] += weight
    chosen, most = -1, 0.0
    for variable in range(len(urgency) // 2):
        one, other = urgency[2 * variable], urgency[2 * variable + 1]
        # The product favours a variable that shortens clauses whichever value it takes.
        pressure = (64 * one * other + one + other) * (
            not is_true[2 * variable] | is_true[2 * variable + 1]
        )
        if pressure > most:
            chosen, most = variable, pressure
    return chosen


@leaf
def _assume(
    clauses: Clauses, open_counts: Array, is_true: Array, trail: Array, done: int, literal: int
) -> tuple[int, bool]:
    """Set a literal, with unit propagation. Returns the trail's length, and False on a conflict."""
    literals, starts, occurrences, occurrence_starts, _, _ = clauses
    trail[done], is_true[literal], length, stands = literal, True, done + 1, True
    while done < length and stands:
        now, done = trail[done], done + 1
        for at in range(occurrence_starts[now], occurrence_starts[now + 1]):
            open_counts[occurrences[at]] += SATISFIED
        for at in range(occurrence_starts[now ^ 1], occurrence_starts[(now ^ 1) + 1]):
            clause = occurrences[at]
            open_counts[clause] -= 1
            stands &= open_counts[clause] != 0
            for place in range(
                starts[clause], starts[clause + 1] if open_counts[clause] == 1 else 0
            ):
                if not is_true[literals[place]] and not is_true[literals[place] ^ 1]:
                    trail[length], is_true[literals[place]] = literals[place], True
                    length += 1
    for waiting in range(done, length):
        is_true[trail[waiting]] = False
    return done, stands


@leaf
def _undo(
    clauses: Clauses, open_counts: Array, is_true: Array, trail: Array, length: int, kept: int
) -> None:
    occurrences, occurrence_starts = clauses.occurrences, clauses.occurrence_starts
    for literal in trail[kept:length]:
        is_true[literal] = False
        for at in range(occurrence_starts[literal], occurrence_starts[literal + 1]):
            open_counts[occurrences[at]] -= SATISFIED
        for at in range(occurrence_starts[literal ^ 1], occurrence_starts[(literal ^ 1) + 1]):
            open_counts[occurrences[at]] += 1
