"""The `phaseprox` command."""
