"""An estimate's modes and sensitivities, as a person reads them."""

from cerun.report.numbers import show_interval, show_number
from cerun.runner.leading import Row, leading_changes, leading_modes

MOST_MODES, MOST_CHANGES = 6, 4


def mode_rows(details: Row) -> list[tuple[str, str]]:
    """A row for each of the likeliest modes. A lone mode is the estimate itself."""
    if (count := len(details.get("modes", ()))) < 2:
        return []
    lines = [f"{mode['name']}: {_chance(mode)}" for mode in leading_modes(details, MOST_MODES)]
    lines += [f"and {count - MOST_MODES:,} more, in --json"] * (count > MOST_MODES)
    return [("" if at else "modes", line) for at, line in enumerate(lines)]


def change_rows(details: Row, is_negative: bool) -> list[tuple[str, str]]:
    """A row for each of the changes that would lower the estimate most."""
    changes = leading_changes(details, MOST_CHANGES)
    lines = (f"{own.words} multiplies it by about {own.factor:.2g}" for own in changes)
    label = "towards 0" if is_negative else "to lower it"
    return [("" if at else label, line) for at, line in enumerate(lines)]


def _chance(mode: Row) -> str:
    low, high = mode["ci95"]
    if mode["estimate"] is None:
        return f"at least {low:.2g}"
    if not mode["estimate"] and high:
        return f"below {high:.2g}" if high < 1 else "not known"
    return f"{show_number(mode['estimate'], 3)} ({show_interval((low, high))})"
