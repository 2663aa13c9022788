"""The entry point: parse, run, and turn errors into one line."""

import importlib
import io
import re
import sys
import warnings
from collections.abc import Sequence

from . import units
from .config import merged
from .console import Console
from .flags import COMMANDS, parser

_EXPECTED = (
    ValueError,
    TypeError,
    OSError,
    MemoryError,
    ImportError,
    ArithmeticError,
    RuntimeError,
)
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # file names in any locale
    top = parser()
    given = vars(top.parse_args(_rejoined(sys.argv[1:] if argv is None else argv)))
    if (name := given.pop("command")) is None:
        top.print_help()
        return 2
    console = Console(quiet="quiet" in given)
    try:
        try:
            values = merged(COMMANDS[name], {key: v for key, v in given.items() if v != []})
            console.quiet = "quiet" in values
            if "scheduler" not in values:
                _load_fftw_alone()
            command = importlib.import_module(f".commands.{name}", __package__)
            with warnings.catch_warnings():
                # The commands print a result's notes, which say the same.
                warnings.filterwarnings(
                    "ignore", "The (transfer function|model leaves|planes do not)"
                )
                return int(command.run(values, console) or 0)
        finally:
            console.end_bar()
    except KeyboardInterrupt:
        advice = "; the same command resumes" if name == "batch" else ""
        print(f"phaseprox: interrupted{advice}", file=sys.stderr)
        return _INTERRUPTED
    except _EXPECTED as error:
        print(
            f"phaseprox: {' '.join(str(error).splitlines()) or type(error).__name__}",
            file=sys.stderr,
        )
        return 1


def _rejoined(words: Sequence[str]) -> list[str]:
    """Gives a flag its negative value, and a value the unit or list that a blank has split off."""
    joined: list[str] = []
    measuring = False  # whether the last word is a flag with a value that starts like a number
    for word in words:
        numeric = bool(re.match(r"-?\.?\d|-inf", units.tidy(word)))
        last = joined[-1] if joined else ""
        if numeric and re.fullmatch(r"--[a-z-]+", last) and last[2:] in _MEASURED:
            joined[-1], measuring = f"{last}={word}", True
        elif measuring and (units.is_unit(word.rstrip(",")) or (numeric and last.endswith(","))):
            joined[-1] = f"{last} {word}"
        else:
            joined.append(word)
            measuring = word.partition("=")[0][2:] in _MEASURED and "=" in word
    return joined


_MEASURED = {
    flag.name
    for command in COMMANDS.values()
    for flag in command.flags.values()
    if flag.value in ("LENGTH", "LENGTHS", "KEV", "LOW:HIGH", "PAIRS", "VALUE", "RATIO", "STEP")
}


def _load_fftw_alone() -> None:
    """pyFFTW imports Dask and SciPy for interfaces that we do not use, and that is slow."""
    hidden = [name for name in ("dask", "scipy.fftpack") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        importlib.import_module("pyfftw")
    finally:
        for name in hidden:
            del sys.modules[name]
