"""An input deck with placeholders such as `{{width}}`, `{{load[2]}}` and `{{width:10.4E}}`."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from cerun.common import limits
from cerun.common.wording import shortened, suggestion
from cerun.errors import InputError, RunError
from cerun.formats.files.decoding import editable
from cerun.formats.files.text import place
from cerun.problems.model.calls.placeholders import Placeholder

_BRACES = re.compile(r"\{\{([^{}\n]*)\}\}")
_PLACEHOLDER = re.compile(
    r"\s*([^\W\d]\w*)\s*((?:\[\s*\d{1,9}\s*(?:,\s*\d{1,9}\s*)?\])*)\s*(?::(.*))?"
)
# Signs of a list, of JSON or of TeX, in which braces are the deck's own.
_OWN_SYNTAX = re.compile(r"""[,"'\\]""")
_BAD_NAME = re.compile(r"\s*[^\W\d][-.\w]*\s*(:.*)?")
WIDEST_FIELD = 1000


class Template:
    """An input deck with placeholders. All else in it is copied byte for byte."""

    def __init__(
        self, path: Path, example: Mapping[str, Any], integers: Collection[str] = ()
    ) -> None:
        """`example` has a value for each name. A placeholder that it cannot fill is refused."""
        limits.require_at_most(path.stat().st_size, limits.FILE_BYTES, "A template's size in bytes")
        text, self._encoding = editable(path.read_bytes())
        self.placeholders: list[Placeholder] = []
        # What stands before each placeholder, and after the last.
        self._texts, end = list[bytes](), 0
        for match in _BRACES.finditer(text):
            try:
                placeholder = _placeholder(match[1], example, integers)
            except (ValueError, TypeError) as error:
                line = text.count("\n", 0, match.start()) + 1
                raise InputError(f"{place(path, line)}: {shortened(match[0])}: {error}") from None
            if placeholder:
                self.placeholders.append(placeholder)
                self._texts.append(self._encoded(text[end : match.start()]))
                end = match.end()
        self._texts.append(self._encoded(text[end:]))

    def filled(self, values: Mapping[str, Any]) -> bytes:
        """The deck with the values in it. Raises `RunError` for a value that does not fit."""
        try:
            fields = [self._encoded(each.filled(values)) for each in self.placeholders]
        except (ValueError, TypeError) as error:
            raise RunError(f"A value does not suit its placeholder ({error}).") from None
        return b"".join(map(bytes.__add__, self._texts, [*fields, b""]))

    def _encoded(self, text: str) -> bytes:
        return text.encode(self._encoding, "surrogateescape")


def _placeholder(
    written: str, example: Mapping[str, Any], integers: Collection[str]
) -> Placeholder | None:
    """None for braces that are no placeholder, and were not meant as one."""
    if not (match := _PLACEHOLDER.fullmatch(written)):
        has_name = _BAD_NAME.fullmatch(written) or example.keys() & re.findall(r"\w+", written)
        if _OWN_SYNTAX.search(written) or not has_name:
            return None
        raise ValueError("expected a name, as in {{width}}, {{load[2]}} or {{width:10.4E}}.")
    entry = tuple(map(int, re.findall(r"\d+", match[2])))
    found = Placeholder(match[1], entry, (match[3] or "").rstrip(), match[1] in integers)
    if found.name not in example:
        raise ValueError(f"there is no variable '{found.name}'. {suggestion(found.name, example)}")
    name, value = found.name, example[found.name]
    for at in entry:
        if not (isinstance(value, list) and at < len(value)):
            entries = f"entries 0 to {len(value) - 1}" if isinstance(value, list) else "no entries"
            raise ValueError(f"'{name}' has {entries}.")
        name, value = f"{name}[{at}]", value[at]
    if any(int(digits) > WIDEST_FIELD for digits in re.findall(r"[0-9]+", found.style)):
        raise ValueError(f"a field has at most {WIDEST_FIELD:,} columns.")
    try:
        found.filled(example)
    except RunError:
        pass  # other values may fit
    except (ValueError, TypeError) as error:
        formats = "Formats are Python's, such as 10.4E, 8.3f and 5d; or fit8, to fill 8 columns."
        raise ValueError(f"{error}. {formats}") from None
    return found
