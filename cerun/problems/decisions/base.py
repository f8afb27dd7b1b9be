"""What the two problems of finding a policy share."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from cerun.engine.arrays import Array
from cerun.engine.contracts.options import Count, File, Share
from cerun.engine.contracts.problem import Answer, Batching, Problem, Scores
from cerun.engine.contracts.spaces import Policies
from cerun.problems.decisions.process import Process
from cerun.problems.shared.instance_options import InstanceOptions

ENDLESS = "This policy may never end an episode, so it has no real value. Set a discount."


class PolicyOptions(InstanceOptions):
    """The options that a maze and a table of transitions share."""

    instance: File = Field(description="The file of the process.")
    discount: Share = Field(1, description="What a reward is worth one step later.")
    evaluator: Literal["exact", "episodes"] = Field(
        "exact", description="How the search scores a policy. The answer's value is always exact."
    )
    most_steps: Count = Field(200, description="The steps after which an episode is cut off.")


class PolicyProblem(Problem):
    """Scores a policy by its expected discounted reward from the start state."""

    goal = "maximize"
    value_label = "value"
    solution_label = None

    def __init__(self, process: Process, options: PolicyOptions) -> None:
        self._process, self._options = process, options
        self.space, self.noisy = Policies(*process.shape), options.evaluator == "episodes"

    def score(self, samples: Array, rng: np.random.Generator) -> Scores:
        values = self._episodes(samples, rng) if self.noisy else self._process.values(samples)
        return Scores(values[:, self._process.start], np.zeros(len(samples)), entries=values)

    def _episodes(self, policies: Array, rng: np.random.Generator) -> Array:
        from cerun.kernels.random import seed_from
        from cerun.problems.decisions.episodes import rewards_to_go

        process = self._process
        taken, (firsts, outcomes) = process.pairs_taken(policies), process.outcomes_by_pair
        limits = float(process.discount), self._options.most_steps
        return rewards_to_go(taken, firsts, outcomes, *limits, seed_from(rng))

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        return self._process.improved(samples)

    def batching(self, local_search: bool) -> Batching:
        return Batching(max(1, 4000 // self.space.size), threads=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        if local_search:
            return {
                "sampler": "policy",
                "N": 10,
                "rho": 0.3,
                "alpha": 0.7,
                "stop": {"best_stall": 2},
            }
        # Good actions are learnt from the end backwards, so the start's score can stand still for
        # longer where there are more states.
        stop = {"gamma_stall": None, "best_stall": max(50, self.space.size)}
        return {"sampler": "policy", "N": 200, "rho": 0.1, "alpha": 0.1, "stop": stop}

    def _answer(self, candidate: Array, solution: Any, shown: Any) -> Answer:
        process, warnings = self._process, []
        value = process.total_reward(candidate) if process.discount == 1 else None
        if value is None:
            value = float(process.values(candidate[None])[0, process.start])
            warnings = [ENDLESS] if process.discount == 1 else []
        return Answer(value, solution, {"policy": shown}, warnings=warnings, is_exact=True)
