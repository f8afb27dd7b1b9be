"""An elite that is kept from one iteration to the next, and competes with the new sample.

A small sample of costly candidates then loses nothing that it has found, and gamma never falls
back. The elite holds no candidate twice, so that the fit cannot collapse onto copies of one.
"""

from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.ranking import best_first
from cerun.engine.optimize.selection import Allowance, Sample, SampleSource
from cerun.engine.optimize.state import Descent
from cerun.engine.random_keys import RandomKey


@dataclass(frozen=True)
class WithKeptElite:
    """Adds the last elite to each new sample.

    Among equal scores the newer candidate stays, so that the elite can cross a plateau.
    """

    inner: SampleSource

    def __call__(self, descent: Descent, random_key: RandomKey, allowance: Allowance) -> Sample:
        sample = self.inner(descent, random_key, allowance)
        if not len(drawn := sample.elite()):
            return sample
        rivals = Batch(drawn.samples, drawn.losses, drawn.violations, drawn.outputs)
        rivals = Batch.join([rivals, descent.kept]) if descent.kept else rivals
        ranked = best_first(rivals, len(rivals))
        firsts: dict[bytes, int] = {}
        for place, row in enumerate(ranked.samples):
            firsts.setdefault(row.tobytes(), place)
        size = max(sample.elite_size, len(descent.kept or ()))
        kept = ranked[np.array([*firsts.values()][:size])]
        best_drawn = float(drawn.losses[0])
        return replace(sample, ranked=kept, elite_size=size, kept=kept, best_drawn=best_drawn)
