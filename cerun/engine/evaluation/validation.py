"""Score validation: the one place where shape, sense, NaN and infinity are settled."""

from dataclasses import dataclass

import numpy as np

from cerun.common.wording import counted, shortened
from cerun.engine.arrays import Array
from cerun.engine.contracts.problem import Scores
from cerun.engine.evaluation.batch import Batch


class ShapeError(ValueError):
    """What came back is not one real number a candidate."""


@dataclass(frozen=True)
class ScoreValidation:
    """Turns what a problem returns into losses, of which the smaller is always the better."""

    larger_is_better: bool
    # An infinite score is on one side of an event, but it is no optimum and has no mean.
    admits_infinity: bool = False
    # A score that is not usable counts as within the event, and so ranks first.
    failure_is_event: bool = False

    def loss(self, value: float) -> float:
        """A score in the engine's sense."""
        return -value if self.larger_is_better else value

    def value(self, loss: float) -> float:
        """A loss in the user's sense."""
        return self.loss(loss) + 0.0  # adding 0 turns -0.0 into 0.0

    def admit(self, samples: Array, returned: object) -> Batch:
        """The samples with their losses. One whose score is not usable ranks last."""
        values = one_number_each(
            returned.values if isinstance(returned, Scores) else returned, samples
        )
        usable = ~np.isnan(values) if self.admits_infinity else np.isfinite(values)
        if isinstance(returned, Scores):
            outputs, faults, counts = returned.entries, returned.faults, returned.counts
            violations = np.maximum(one_number_each(returned.violations, samples), 0)
            usable &= np.isfinite(violations)
        else:
            outputs, faults, counts, violations = None, None, None, np.zeros(len(values))
        losses = -values if self.larger_is_better else values
        if np.count_nonzero(usable) < len(usable):
            extreme = -np.inf if self.failure_is_event else np.inf
            losses, violations = (np.where(usable, part, extreme) for part in (losses, violations))
        if outputs is not None and len(outputs) != len(samples):
            raise ShapeError(f"The entries must have a row for each of {len(samples):,} scores.")
        return Batch(samples, losses, violations, outputs, faults, counts=counts)


def one_number_each(returned: object, samples: Array) -> Array:
    """What a problem returned, as one float for each sample. Raises `ShapeError`."""
    try:
        values = np.asarray(returned)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        found = shortened(repr(returned))
    elif values.shape not in {(len(samples),), (len(samples), 1)}:
        found = f"an array of shape {values.shape}"
    else:
        return values.astype(np.float64).reshape(-1)
    raise ShapeError(
        f"The score must be one real number a candidate, but for "
        f"{counted(len(samples), 'candidate')} it was {found}."
    )
