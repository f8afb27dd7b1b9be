"""Reads what a program has printed or written: whether it succeeded, and its outputs."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from cerun.common import limits
from cerun.common.wording import counted, shortened
from cerun.errors import RunError
from cerun.formats.files.decoding import searchable
from cerun.formats.report_numbers import last_numbers_in, number_in
from cerun.formats.report_tables import column_in
from cerun.problems.model.options import Marker, Output

# Only the end of a program's output is looked at for its last line, or for its errors.
LAST_LINE_BYTES = 2**20
# So many characters of a program's own words are quoted.
QUOTED = 2000
# A line that announces an error, and not one that gives the size of a numerical error.
_ERROR_LINE = re.compile(
    r"""^[^\w\n]*+ (?:[^\W\d]\w*+ [^\w\n]++){0,3}?  # at most three words come before it
    (?<!no\ ) (?:\w*error|fatal|abort\w*)\b
    (?![^:\n]*= | [^\w\n]*[\d.]+e?[-+\d]*\ *$)
    .* (?:\n\ {3,}\S.*){0,2}  # with the indented lines that go on with it""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_EXPONENT = re.compile(r"[eEdD][-+]?\d")
# After an output's name, names the count of its numbers whose exponent the pattern left out.
CUT_SHORT = " cut short"


@dataclass
class Reports:
    """The texts of one call. Each method raises `RunError` where the call has failed."""

    folder: Path
    stdout: IO[bytes]
    stderr: IO[bytes]
    # How many matches each output had, and what `CUT_SHORT` names.
    counts: dict[str, int] = field(default_factory=dict)
    _files: dict[str | None, bytes] = field(default_factory=dict)

    def require_success(self, success: Marker | None, failure: Marker | None) -> None:
        """Refuse a call that shows the marker of failure, or lacks that of success."""
        if failure and (sign := next(self._signs_of(failure), None)):
            raise RunError(f"The command failed: {sign}.")
        if success and not re.search(
            success.pattern or "", self._text(success.file, success.pattern), re.MULTILINE
        ):
            where = success.file or "stdout"
            raise RunError(f"The command did not succeed: {where} lacks '{success.pattern}'.")

    def outputs(self, wanted: Mapping[str, Output]) -> Any:
        """What the program has to say: a mapping, or whatever is on its last line."""
        found = {name: self._found(name, o) for name, o in wanted.items() if o.is_searched_for}
        if not (rest := [name for name in wanted if name not in found]) and found:
            return found
        last = self._last_line(len(rest) > 1 or any(wanted[name].size for name in rest))
        if not found:
            return last
        if not isinstance(last, dict):
            values = last if len(rest) > 1 and isinstance(last, list) else [last]
            last = dict(zip(rest, values, strict=True)) if len(values) == len(rest) else {}
        return last | found

    def complaint(self, files: list[str], said: str) -> str:
        """Sentences that quote the program on its failure, unless they were `said` already."""
        stdout, stderr = (_tail(stream) for stream in (self.stdout, self.stderr))
        texts, words = {"stdout": stdout, "stderr": stderr[:-QUOTED]}, ""
        for name in files:
            with suppress(OSError), (self.folder / name).open("rb") as file:
                texts[name] = _tail(file)
        for where, text in texts.items():
            if match := _ERROR_LINE.search(text):
                is_new = match[0].strip().partition("\n")[0] not in said + stderr[-QUOTED:]
                quoted = shortened(" ".join(match[0].split()), QUOTED)
                words = f" In {where} it said: '{quoted}'." * is_new
                break
        else:
            ending = " ".join(" ".join(stdout.splitlines()[-3:]).split())[-QUOTED // 10 :]
            if ending not in said and not stderr:
                words = f" Its stdout ended: '{ending}'."
        return words + f" Its stderr ended: {stderr[-QUOTED:]}" * bool(stderr)

    def _signs_of(self, failure: Marker) -> Iterator[str]:
        if failure.file is None:
            stderr = searchable(_end_of(self.stderr, limits.FILE_BYTES), failure.pattern or "")
            texts = {"stdout": self._text(None, failure.pattern), "stderr": stderr}
        elif (self.folder / failure.file).exists():
            texts = {failure.file: self._text(failure.file, failure.pattern)}
        else:
            return
        for where, text in texts.items():
            if failure.pattern is None:
                yield f"it wrote {where}"
            elif match := re.search(failure.pattern, text, re.MULTILINE):
                # A pattern such as ^\s*ERROR takes in the blank lines before it.
                first = match.end() - len(match[0].lstrip())
                line = text[text.rfind("\n", 0, first) + 1 :].partition("\n")[0]
                yield f"{where} says '{shortened(line.strip(), QUOTED)}'"

    def _last_line(self, has_several: bool) -> Any:
        line = _tail(self.stdout).rpartition("\n")[2].strip()
        with suppress(ValueError):
            return number_in(line)
        with suppress(ValueError, RecursionError):
            if line.startswith(("{", "[")):
                return json.loads(line)
        with suppress(ValueError):
            if has_several and line:
                return [number_in(word) for word in line.replace(",", " ").split()]
        wanted = "a JSON object" if has_several else "a number"
        raise RunError(f"The command printed '{shortened(line)}' on its last line, not {wanted}.")

    def _text(self, name: str | None, sought: str | None) -> str:
        """Of a file, or of stdout for None, in an encoding that suits what is `sought` in it."""
        if name not in self._files:
            try:
                if name is None:
                    self._files[name] = _end_of(self.stdout, limits.FILE_BYTES)
                else:
                    with (self.folder / name).open("rb") as file:
                        self._files[name] = _end_of(file, limits.FILE_BYTES)
            except OSError as error:
                fault = f"The command left no file {name} to read ({error.strerror})."
                raise RunError(fault) from None
        return searchable(self._files[name], sought or "").strip()

    def _found(self, name: str, output: Output) -> float | list[float]:
        where, text = (
            output.file or "stdout",
            self._text(output.file, output.pattern or output.column),
        )
        lacks = f"The command gave no output '{name}': {where}"
        if output.size == "all" and len(self._files[output.file]) >= limits.FILE_BYTES:
            raise RunError(f"{lacks} is above the limit of {limits.FILE_BYTES:,} bytes.")
        try:
            words = self._words(name, output, text)
        except ValueError as error:
            raise RunError(f"{lacks} {error}.") from None
        count = (len(words) or 1) if output.size == "all" else output.size or 1
        if len(words) < count:
            noun, plural = output.what_is_counted
            has = f"only {counted(len(words), noun, plural)}" if words else f"no {noun}"
            raise RunError(f"{lacks} has {has}{' for its pattern' * bool(output.pattern)}.")
        self.counts[name], values = len(words), []
        for word in words[-count:]:
            try:
                values.append(number_in(word))
            except ValueError:
                advice = (
                    "" if output.pattern or output.column else " Give it a pattern or a column."
                )
                fault = f"'{shortened(word)}' for '{name}' in {where}, not a number.{advice}"
                raise RunError(f"The command wrote {fault}") from None
        return values if output.size else values[0]

    def _words(self, name: str, output: Output, text: str) -> list[str]:
        if output.column:
            return column_in(text, output.column)
        if not output.pattern:
            return last_numbers_in(text)
        matches = [*re.finditer(output.pattern, text, re.MULTILINE)]
        read = matches if output.size == "all" else matches[-(output.size or 1) :]
        if any(_EXPONENT.match(text, match.end(match.re.groups)) for match in read):
            self.counts[name + CUT_SHORT] = 1
        return [match[match.re.groups] or "" for match in matches]


def _end_of(file: IO[bytes], most: int) -> bytes:
    # From a multiple of 4 bytes, so that a character of UTF-16 or UTF-32 is not cut in two.
    file.seek(max(file.seek(0, 2) - most, 0) // 4 * 4)
    return file.read()


def _tail(file: IO[bytes]) -> str:
    return searchable(_end_of(file, LAST_LINE_BYTES), "").strip()
