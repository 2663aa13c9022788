"""The form in which an option is declared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..._base import Check, one_of


@dataclass(frozen=True)
class Option:
    """All that the checks, the flag, the help and the settings file need to know of an option."""

    default: Any
    takes: str  # its type, as the docstring of `reconstruct` gives it
    meaning: str  # Other options, and values in Python's form, stand between backticks.
    words: Sequence[str] = ()  # the strings that it takes
    check: Check | None = None  # of any other value; it returns the value in its plain form
    one_a_plane: bool = False  # whether a list has an entry for each plane
    one_for_all: bool = False  # whether such a list may also have a single entry

    # The command's side. The flag has the option's name.
    section: str = ""  # of the help. Without one, the command has no flag or makes its own.
    placeholder: str = "WHAT"  # It tells the command how to read a value. A bare switch has "".
    spelled: Mapping[str, Any] = field(default_factory=dict)  # words for Python's other values

    def checked(self, name: str, value: Any) -> Any:
        if self.check is None or (self.words and isinstance(value, str)):
            return one_of(name, value, self.words)
        return self.check(name, value)
