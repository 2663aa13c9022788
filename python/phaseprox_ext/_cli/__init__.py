"""The `phaseprox` command."""

from .entry_point import main
