"""The warnings of a sweep's runs, gathered so that a reader can take them in."""

import re
from collections.abc import Iterable, Sequence

from cerun.common.wording import listing
from cerun.sweeps.summary import Figures

_NUMBER = re.compile(r"[-+]?\d[\d,.]*(?:e[-+]?\d+)?")
# A warning names so many of the settings that gave it.
NAMED_SETTINGS = 8


def gathered_warnings(settings: Sequence[Figures], said: Iterable[str] = ()) -> list[str]:
    """One for each kind of warning, with the runs that gave it, but for those `said` already.

    Warnings that differ only in their numbers are of one kind, and the first stands for all.
    """
    known, kinds = set(said), dict[str, list[tuple[Figures, int, str]]]()
    for figures in settings:
        for answer in figures.answers:
            for warning in answer.warnings:
                if warning not in known:
                    kind = _NUMBER.sub("", warning)
                    kinds.setdefault(kind, []).append((figures, answer.seed, warning))
    return [_of_one_kind(given) for given in kinds.values()]


def _of_one_kind(given: list[tuple[Figures, int, str]]) -> str:
    first, seed, warning = given[0]
    example = f"{first.setting.label}, seed {seed}" if first.setting.values else f"seed {seed}"
    seeds: dict[str, set[int]] = {}
    for figures, own, _ in given:
        seeds.setdefault(figures.setting.label, set()).add(own)
    if (count := sum(map(len, seeds.values()))) == 1:
        return f"{example}: {warning}"
    labels = f" ({listing(seeds, most=NAMED_SETTINGS)})" * bool(first.setting.values)
    are_alike = all(text == warning for *_, text in given)
    return f"{count:,} runs{labels}{'' if are_alike else f', such as {example}'}: {warning}"
