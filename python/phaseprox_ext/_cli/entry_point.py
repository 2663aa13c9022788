"""The entry point: parse, run, and turn errors into one line."""

import importlib
import io
import re
import sys
import traceback
import warnings
from collections.abc import Sequence

from .._base import InputError, ReconstructionWarning
from . import units
from .config import merged
from .console import Console
from .flags import COMMANDS, parser
from .wording import with_flags

# Anything else is a fault of the program.
_EXPECTED = (InputError, OSError, MemoryError, ImportError, FloatingPointError, RuntimeError)
_DOUBTED, _INTERRUPTED = 4, 130  # exit statuses


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # file names in any locale
    top = parser()
    given = vars(top.parse_args(_rejoined(sys.argv[1:] if argv is None else argv)))
    if (name := given.pop("command")) is None:
        top.print_help()
        return 2
    console, debug = Console(quiet="quiet" in given), given.pop("debug", False)
    try:
        try:
            values = merged(COMMANDS[name], {key: v for key, v in given.items() if v != []})
            console.quiet = "quiet" in values
            if "scheduler" not in values:
                _load_fftw_alone()
            command = importlib.import_module(f".commands.{name}_command", __package__)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ReconstructionWarning)  # the notes say the same
                status = int(command.run(values, console) or 0)
            return status or (_DOUBTED if "strict" in values and console.doubts else 0)
        finally:
            console.end_bar()
    except KeyboardInterrupt as interruption:
        advice = "".join(f"; {note}" for note in getattr(interruption, "__notes__", ()))
        print(f"phaseprox: interrupted{advice}", file=sys.stderr)
        return _INTERRUPTED
    except Exception as error:
        if debug:
            traceback.print_exc()
        lines = [*str(error).splitlines(), *getattr(error, "__notes__", ())]
        said = " ".join(lines) or type(error).__name__
        if not isinstance(error, _EXPECTED):
            advice = "please report it" if debug else "--debug shows where"
            said = f"internal error, {type(error).__name__}: {said}; {advice}"
        print(f"phaseprox: {with_flags(said)}", file=sys.stderr)
        return 1


def _rejoined(words: Sequence[str]) -> list[str]:
    """Join a flag to its negative value, and a value to a unit or a list after a blank."""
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
    if flag.value
    in ("LENGTH", "LENGTHS", "KEV", "LOW:HIGH", "PAIRS", "VALUE", "RATIO", "STEP", "RANGE")
}


def _load_fftw_alone() -> None:
    """Import pyFFTW without Dask and SciPy, which are slow to load and which we do not need."""
    hidden = [name for name in ("dask", "scipy.fftpack") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        importlib.import_module("pyfftw")
    finally:
        for name in hidden:
            del sys.modules[name]
