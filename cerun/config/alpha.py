"""The forms that `alpha` takes: a number, a list, a schedule, or one of those per parameter."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from cerun.common.wording import suggestion
from cerun.engine import smoothing
from cerun.engine.contracts.options import NonNegative, Options, Positive, Share
from cerun.errors import OptionError


class DynamicSchedule(Options):
    """Dynamic smoothing: at iteration t, alpha is beta (1 - (1 - 1/t)^q)."""

    schedule: Literal["dynamic"]
    beta: Share = 0.7
    q: Positive = 5


class PowerSchedule(Options):
    """At iteration t, alpha is start / t^power."""

    schedule: Literal["power"]
    start: Share = 1
    power: NonNegative = 1


def _form(value: Any) -> str:
    if isinstance(value, DynamicSchedule | PowerSchedule):
        return f"<{value.schedule}>"
    if isinstance(value, dict):
        return f"<{value.get('schedule', 'each')}>"
    return "<list>" if isinstance(value, list) else "<number>"


_BY_FORM = Discriminator(
    _form,
    custom_error_type="alpha_form",
    custom_error_message="expected a number, a list, or a schedule named 'dynamic' or 'power'.",
)
_OneAlpha = (
    Annotated[Share, Tag("<number>")]
    | Annotated[list[Share], Field(min_length=1), Tag("<list>")]
    | Annotated[DynamicSchedule, Tag("<dynamic>")]
    | Annotated[PowerSchedule, Tag("<power>")]
)
Alpha = Annotated[
    _OneAlpha | Annotated[dict[str, Annotated[_OneAlpha, _BY_FORM]], Tag("<each>")], _BY_FORM
]


def schedules_for(alpha: Alpha, parameters: Collection[str]) -> dict[str, smoothing.Schedule]:
    """A schedule for each parameter. One that a mapping leaves out is not smoothed."""
    each = alpha if isinstance(alpha, dict) else dict.fromkeys(parameters, alpha)
    for name in each:
        if name not in parameters:
            advice = suggestion(name, parameters)
            raise OptionError(f"alpha.{name}", f"the sampler has no such parameter. {advice}")
    return {name: _schedule(each.get(name, 1.0)) for name in parameters}


def _schedule(alpha: _OneAlpha) -> smoothing.Schedule:
    if isinstance(alpha, DynamicSchedule):
        return smoothing.Dynamic(alpha.beta, alpha.q)
    if isinstance(alpha, PowerSchedule):
        return smoothing.PowerDecay(alpha.start, alpha.power)
    return smoothing.ListedAlphas(tuple(alpha) if isinstance(alpha, list) else (alpha,))
