"""Writes the options that a text names between backticks as the command's flags."""

import ast
import re
from collections.abc import Collection

from .._pipeline import OPTIONS

_OTHER_NAMES = {"focus": "`phaseprox focus`", "PhaseBounds": "--phase-bounds"}


def as_flags(text: str, keys: Collection[str]) -> str:
    """Reword those names that are among the `keys` of flags."""

    def as_flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in keys:
            return _OTHER_NAMES.get(name, match[0])
        flag = "--" + name.replace("_", "-")
        if value is None:
            return flag
        try:
            return f"{flag} {_as_typed(name, ast.literal_eval(value))}".rstrip()
        except (ValueError, SyntaxError):  # part of a file's name
            return match[0]

    return re.sub(r"`(\w+)(?:=([^`]+))?`", as_flag, text)


def _as_typed(name: str, value: object) -> str:
    for word, meant in OPTIONS[name].spelled.items() if name in OPTIONS else ():
        if meant is value:
            return word
    if value is True:
        return ""
    if isinstance(value, list) and value:
        return ",".join(":".join(map(str, pair)) for pair in value)
    return "none" if value is None or value == [] else str(value)
