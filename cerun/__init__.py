"""cerun: optimisation and rare-event estimation by the cross-entropy method.

The public interface is this module, `cerun.plugin` and `cerun.testing`. Any other may change.
"""

from cerun.api import Optimizer, count, estimate, solve
from cerun.common.version import __version__
from cerun.errors import InputError, RunError
from cerun.result import EstimateResult, Result, SolveResult

__all__ = [
    "EstimateResult",
    "InputError",
    "Optimizer",
    "Result",
    "RunError",
    "SolveResult",
    "__version__",
    "count",
    "estimate",
    "solve",
]
