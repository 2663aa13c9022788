"""Rewords a note or an error for the command, with flags in the place of Python's options."""

from .flags import COMMANDS
from .option_wording import as_flags

_FLAGS = {key for command in COMMANDS.values() for key in command.flags}


def with_flags(text: str) -> str:
    return as_flags(text, _FLAGS)
