"""What a run returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

# A 95% interval reaches this many standard errors to each side.
Z_95 = 1.959963984540054


@dataclass(frozen=True, kw_only=True)
class Result:
    """The fields that every run has. A value that does not exist is None."""

    command: str
    seed: int
    iterations: int
    evaluations: int
    failures: int
    seconds: float
    stop_reason: str
    warnings: list[str]
    details: dict[str, Any]
    trace: str | None = None

    @property
    def found(self) -> bool:
        """Whether the run has a valid answer: a feasible solution, or an estimate."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {part.name: getattr(self, part.name) for part in fields(self)}


@dataclass(frozen=True, kw_only=True)
class SolveResult(Result):
    """The best candidate. Under a noisy score its value has a `standard_error`."""

    best_value: float | None
    best_solution: Any
    feasible: bool
    standard_error: float | None = None

    @property
    def found(self) -> bool:
        return self.feasible


@dataclass(frozen=True, kw_only=True)
class EstimateResult(Result):
    """A probability, an expectation or a count, with its 95% interval and its diagnostics."""

    estimate: float | None
    log10_estimate: float | None
    relative_error: float | None
    ci95: list[float] | None
    ess: float | None
    k_hat: float | None

    @property
    def found(self) -> bool:
        return self.estimate is not None or self.log10_estimate is not None


def json_data(value: Any) -> Any:
    """The value as strict JSON data: whole numbers as such, and null for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    if isinstance(value, Mapping):
        return {str(key): json_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_data(item) for item in value]
    return value if value is None or isinstance(value, str | int) else str(value)


def stored_result(fields: Mapping[str, Any]) -> Result:
    """The inverse of `Result.to_dict`."""
    return (SolveResult if "best_value" in fields else EstimateResult)(**fields)
