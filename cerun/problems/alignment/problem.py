"""Scoring a path through the edit graph."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from cerun.common import limits
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import File, Label, Number
from cerun.engine.contracts.problem import Answer, Batching, Problem, Scores
from cerun.engine.contracts.spaces import Policies
from cerun.errors import OptionError
from cerun.formats.fasta import read_sequences
from cerun.problems.shared.instance_options import FILE_KEYS, InstanceOptions


class Alignment(Problem):
    """The best global alignment of two sequences."""

    class Options(InstanceOptions):
        alternatives = (FILE_KEYS, ("sequences",))

        instance: File | None = Field(None, description="A FASTA file of two sequences.")
        sequences: Annotated[list[Label], Field(min_length=2, max_length=2)] | None = Field(
            None, description="The two, inline."
        )
        match: Number = Field(1, description="The score of two equal letters.")
        mismatch: Number = Field(-1, description="The score of two different letters.")
        gap: Number = Field(-1, description="The score of a letter against a gap.")

    goal = "maximize"
    value_label = "score"
    solution_label = None

    def __init__(self, options: Options) -> None:
        sequences = read_sequences(options.read()) if options.instance else options.sequences
        if not sequences or not all(sequences):
            raise OptionError(
                "sequences", "missing. Give two that are not empty, or a file as instance."
            )
        self._first, self._second = sequences
        nodes = len(self._first) * len(self._second)
        limits.require_at_most(nodes, limits.VARIABLES, "The product of the two lengths")
        equal = np.array(list(self._first))[:, None] == np.array(list(self._second))
        self._pair_scores = np.where(equal, float(options.match), options.mismatch)
        self._gap, self.space = float(options.gap), Policies(nodes, 3)

    def score(self, samples: Array, rng: np.random.Generator) -> Scores:
        from cerun.problems.alignment.kernels import scores_to_go

        moves = samples.reshape(-1, *self._pair_scores.shape)
        to_go = scores_to_go(self._pair_scores, self._gap, moves).reshape(samples.shape)
        return Scores(to_go[:, 0], np.zeros(len(samples)), entries=to_go)

    def batching(self, local_search: bool) -> Batching:
        return Batching(max(1, 2**17 // self.space.size), threads=True, narrow=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        stop = {"gamma_stall": 15, "max_iterations": 1000}
        return {"sampler": "policy", "N": 500, "rho": 0.02, "alpha": 0.1, "stop": stop}

    def describe(self) -> str:
        return f"{len(self._first)} and {len(self._second)} letters"

    def answer(self, candidate: Array, value: float) -> Answer:
        from cerun.problems.alignment.kernels import FIRST_ONLY, SECOND_ONLY

        moves, (rows, columns) = candidate.reshape(self._pair_scores.shape), self._pair_scores.shape
        top, bottom, i, j = "", "", 0, 0
        while i < rows or j < columns:
            move = SECOND_ONLY if i == rows else FIRST_ONLY if j == columns else moves[i, j]
            top, i = (top + "-", i) if move == SECOND_ONLY else (top + self._first[i], i + 1)
            bottom, j = (
                (bottom + "-", j) if move == FIRST_ONLY else (bottom + self._second[j], j + 1)
            )
        marks = "".join("|" if a == b else " " for a, b in zip(top, bottom, strict=True))
        return Answer(value, [top, bottom], {"alignment": f"{top}\n{marks}\n{bottom}"})
