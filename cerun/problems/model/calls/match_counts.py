"""Warns where an output that is read from "the last matches" may not be the quantity meant."""

from collections.abc import Iterator

from cerun.common.wording import counted
from cerun.engine.contracts.problem import Counts
from cerun.problems.model.calls.reports import CUT_SHORT
from cerun.problems.model.options import ModelOptions, Output


def doubts_of_matches(options: ModelOptions, counts: Counts) -> Iterator[str]:
    """`counts` are those of `Reports`, over all calls that did not fail."""
    for name, output in options.named_outputs.items():
        if name + CUT_SHORT in counts:
            yield (
                f"The pattern of the output '{name}' stops before a number's exponent, which was "
                r"therefore not read. End the pattern with (\S+)."
            )
        if name in counts and (doubt := _doubt(name, output, *counts[name], options)):
            yield doubt


def _doubt(name: str, output: Output, least: int, most: int, options: ModelOptions) -> str | None:
    total = f"{least:,} to " * (least < most) + counted(most, *output.what_is_counted)
    found = f"For the output '{name}', {output.file or 'stdout'} had {total} a call"
    if isinstance(output.size, int) and most > output.size:
        return (
            f"{found}, and only the last {output.size:,} were read. Set size: all to read them "
            f"all. If only the last are meant, then write {name}[-{output.size}:] in formulas."
        )
    # A table's last row, unlike a pattern's last match, is right in any call that succeeded.
    may_be_earlier = output.pattern or (output.column and not (options.success or options.failure))
    if output.size or least == most or not may_be_earlier:
        return None
    may_skip_stars = output.pattern is not None and r"(\S+)" not in output.pattern
    checks = "" if options.success else "Set problem.success to catch a run that ends early. "
    return (
        f"{found}. The last was read, which in a call with fewer may be an earlier step's value. "
        + checks
        + r"End the pattern with (\S+) to catch a field such as ****. " * may_skip_stars
        + f"If the number is meant to vary, set size: all, and write {name}[-1] in formulas."
    )
