"""Names interchangeable groups alike across an elite, so that its frequencies mean something."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from cerun.engine.arrays import Array

Labels = Annotated[
    Literal["pin", "free", "align"],
    Field(
        description="Where values only name groups: pin the first entry's, leave them free, "
        "or rename each elite's to match the parameters."
    ),
]
# The best candidate decides where the parameters do not yet.
TIE_BREAK = 1e-3


def aligned(samples: Array, probabilities: Array) -> Array:
    """Each sample under the renaming of its values that the probabilities favour most."""
    count = probabilities.shape[1]
    reference = probabilities + TIE_BREAK * (samples[0][:, None] == np.arange(count))
    if count == 2:
        agreement = np.einsum("ij,j->i", 2.0 * samples - 1, reference[:, 1] - reference[:, 0])
        mirrored: Array = samples ^ (agreement < 0)[:, None]
        return mirrored
    from scipy.optimize import linear_sum_assignment

    renamed = np.empty_like(samples)
    for row, sample in enumerate(samples):
        overlaps = np.zeros((count, count))
        np.add.at(overlaps, sample, reference)
        renamed[row] = linear_sum_assignment(overlaps, maximize=True)[1][sample]
    return renamed
