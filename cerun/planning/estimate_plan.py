"""The plan of an estimate or a count, as a value."""

from dataclasses import dataclass

from cerun.engine.estimate import ledger
from cerun.planning.plan import Plan

# The names of its parts. The runner builds the stages of each part that a plan has.
EXACT, ROUGH_LOOK, LEVELS, LEARNING = "exact", "rough look", "levels", "learning"
CHECK, PILOT, FINAL_SAMPLE = "check", ledger.PILOT, ledger.FINAL_SAMPLE
ENUMERATION = ledger.ENUMERATION
# The calls of the fit and of a final sample of open size together.
USUAL_TOTAL = 30_000


@dataclass(frozen=True, kw_only=True)
class EstimatePlan(Plan):
    """Beside its parts, it has what their stages need to know of the choice."""

    # As the config names it. A count has `auto`.
    method: str
    # Whether each limit state of the event has levels of its own.
    follows_modes: bool = False
    # Whether levels that turn out to leave no room for their check get the lesser test of the lead.
    tests_lead: bool = False
    # With a surrogate: the iterations in which it learns, and the calls that its check may take.
    learning_iterations: int = 0
    calls_for_check: int | None = None
    usual_total: int = USUAL_TOTAL
    # With an enumeration: the further calls that test whether the model is random in itself.
    repeats: int = 0

    def has(self, part: str) -> bool:
        """Whether the plan has a part of this name."""
        return any(own.name == part for own in self.parts)
