"""Gives the site the docstring of `reconstruct` as Python has it, with the options filled in."""

from typing import Any

import griffe

import phaseprox_ext as pp


class RuntimeDocstrings(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring and func.name == "reconstruct":
            func.docstring.value = pp.reconstruct.__doc__
