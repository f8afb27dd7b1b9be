"""The tail of the score that an event or a quantile asks about."""

from cerun.config.settings import Event
from cerun.engine.contracts.modes import Modes
from cerun.engine.contracts.parts import model_of
from cerun.engine.contracts.problem import Problem


def is_upper_tail(event: Event | None, quantile: float | None) -> bool:
    """Whether it is the large scores that matter. They do for a mean."""
    return event.at_least is not None if event else quantile is None or quantile > 0.5


def modes_of(problem: Problem, event: Event | None, quantile: float | None) -> Modes | None:
    """The separate ways into that tail, as far as the problem knows them."""
    if event is None and quantile is None:
        return None
    return model_of(problem).responses.modes(is_upper_tail(event, quantile))
