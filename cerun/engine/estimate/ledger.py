"""What each stage of an estimate has spent, and what it may spend."""

from collections.abc import Mapping
from dataclasses import dataclass

from cerun.engine.budget import Budget
from cerun.engine.steps import Totals, sum_of

# The accounts of the ledger.
FITTING, FINAL_SAMPLE, PILOT, SPLITTING_RUNS = "fitting", "final sample", "pilot", "splitting runs"
ENUMERATION = "enumeration"

# The totals of each account.
Ledger = Mapping[str, Totals]


def spent_on(ledger: Ledger, *accounts: str) -> Totals:
    """The sum of these accounts."""
    return sum_of(ledger[account] for account in accounts if account in ledger)


def spent_beside(ledger: Ledger, account: str) -> Totals:
    """The sum of all other accounts."""
    return sum_of(totals for name, totals in ledger.items() if name != account)


@dataclass(frozen=True)
class Allotment:
    """A stage's share of what all other stages have left of a limit."""

    limit: Budget
    share_of_calls: float = 1.0
    share_of_time: float = 1.0
    # A fixed number of calls, in place of the share, as far as so many are left.
    calls: int | None = None

    def own_budget(self, others: Totals) -> Budget:
        """What the stage itself may spend, once the others have spent so much."""
        left = self.limit.after(others)
        calls = left.share(self.share_of_calls).evaluations
        if self.calls is not None:
            calls = left.affordable(self.calls, 0)
        return Budget(calls, left.share(self.share_of_time).seconds)

    def run_budget(self, others: Totals) -> Budget:
        """The totals of the whole run at which the stage must end."""
        own = self.own_budget(others)
        return Budget(
            None if own.evaluations is None else own.evaluations + others.evaluations,
            None if own.seconds is None else own.seconds + others.seconds,
        )
