"""Scores one run's candidates on workers. The draws, and so the result, stay as they are."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.batch import Batch
from cerun.engine.gate import Gate
from cerun.engine.sampling import Sampling
from cerun.engine.scoring import Scoring
from cerun.parallel.threads import map_in_order
from cerun.parallel.workers import Workers
from cerun.runner.experiment import Experiment
from cerun.runner.parcel import Parcel

# Long enough to outweigh sending it, and short enough to keep all workers busy to the end.
CHUNK_SECONDS = 0.1


@contextmanager
def on_workers(sampling: Sampling, experiment: Experiment, workers: Workers) -> Iterator[Sampling]:
    scoring = sampling.scoring
    if scoring.batching.threads and workers.are_local:
        yield sampling  # its kernels already use every core
        return
    job = _Job(Parcel.of(experiment, with_files=not workers.are_local), scoring.gate)
    if scoring.batching.divisible:
        yield replace(sampling, divide=_Divider(job, workers))
        return
    parts = scoring.problem, scoring.gate, scoring.candidates, scoring.local_search
    remote, ahead = _RemoteScoring(*parts, job=job, workers=workers), 2 * workers.count
    # Each thread draws a block here, and waits for its scores.
    threads = ThreadPoolExecutor(ahead)
    try:
        yield replace(sampling, scoring=remote, map_blocks=partial(map_in_order, threads, ahead))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True)
class _Job:
    """What a worker does."""

    parcel: Parcel
    gate: Gate

    def _scoring(self, local_search: bool = False) -> Scoring:
        experiment = self.parcel.unpack()
        return Scoring(experiment.problem, self.gate, experiment.sampler.candidates, local_search)

    def score_rows(self, chunk: tuple[Array, Array]) -> tuple[Batch, float]:
        scoring, started = self._scoring(), perf_counter()
        return scoring.score_rows(chunk[0].copy(), chunk[1]), perf_counter() - started

    def score_block(self, samples: Array, rng: np.random.Generator, local_search: bool) -> Batch:
        return self._scoring(local_search).score_block(samples.copy(), rng)


class _Divider:
    def __init__(self, job: _Job, workers: Workers) -> None:
        self._job, self._workers = job, workers
        self._seconds_a_row = math.inf

    def __call__(self, scoring: Scoring, samples: Array, seeds: Array) -> Iterator[Batch]:
        count = self._workers.count

        def chunks() -> Iterator[tuple[Array, Array]]:
            done = 0
            while done < len(samples):
                fair = -(-(len(samples) - done) // count)
                rows = max(1, min(int(CHUNK_SECONDS / self._seconds_a_row), fair))
                yield samples[done : done + rows], seeds[done : done + rows]
                done += rows

        scored = map_in_order(self._workers, 4 * count, self._job.score_rows, chunks())
        for batch, seconds in scored:
            self._seconds_a_row = max(seconds, 1e-9) / len(batch)
            yield batch


@dataclass(frozen=True, kw_only=True)
class _RemoteScoring(Scoring):
    job: _Job
    workers: Workers

    def score_block(self, samples: Array, rng: np.random.Generator) -> Batch:
        return self.workers.submit(self.job.score_block, samples, rng, self.local_search).result()
