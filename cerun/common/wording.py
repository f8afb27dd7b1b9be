"""Phrases and round numbers that messages share."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product


def listing(names: Iterable[object], last: str = "and", most: int = 30) -> str:
    """Join names as prose, cut short after `most` of them."""
    words = [str(name) for name in names]
    if len(words) > most:
        return f"{', '.join(words[:most])} {last} {len(words) - most:,} more"
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Such as "1 draw" or "2,000 draws"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def nearest(name: object, known: Iterable[str]) -> str | None:
    """The known name that `name` is most likely a slip for."""
    from difflib import get_close_matches

    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.65)
    return by_folded[matches[0]] if matches else None


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    names = list(known)
    match = nearest(name, names)
    return f"Did you mean '{match}'?" if match else f"Choose from {listing(names, 'or')}."


def shortened(text: str, most: int = 60) -> str:
    """Cut to `most` characters, with dots where it was cut."""
    return text if len(text) <= most else text[: most - 3] + "..."


def to_digits(value: float, significant: int) -> float:
    """Rounded to a number that reads well in a config or an answer."""
    return float(f"{value:.{significant}g}")


@lru_cache(maxsize=1024)
def entry_names(name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    """A name for each entry of an array, row by row, such as `load[2]` or `gain[0][1]`."""
    entries = product(*map(range, shape))
    return tuple(name + "".join(f"[{at}]" for at in entry) for entry in entries)
