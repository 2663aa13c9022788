"""Writes the declared options into docstrings and signatures."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from .declarations import OPTIONS, TYPES

Function = TypeVar("Function", bound=Callable[..., Any])
_MARK = "{options}"


def documents_options(function: Function) -> Function:
    """Put the options' entries where a docstring's Parameters section says ``{options}``."""
    entries = []
    for name, option in OPTIONS.items():
        words = ", ".join(f'"{word}"' for word in option.words)
        text = f"{option.meaning} As a string it takes {words}." if words else option.meaning
        entries += [f"{name} : {option.takes}", textwrap.indent(textwrap.fill(text, 92), "    ")]
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(_MARK, "\n".join(entries))
    return function


def lists_options(function: Function) -> Function:
    """Show each option in the place of ``**options``, for `help` and `inspect.signature`."""
    signature, kind = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    *own, _ = signature.parameters.values()
    declared = [
        inspect.Parameter(name, kind, default=option.default, annotation=TYPES[name])
        for name, option in OPTIONS.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *declared])
    return function
