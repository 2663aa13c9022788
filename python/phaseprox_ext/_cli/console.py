"""What the command prints."""

import contextlib
import logging
import sys
from collections.abc import Iterator

from .._base import Meter, Note
from .wording import with_flags


class Console:
    def __init__(self, *, quiet: bool) -> None:
        self.quiet = quiet
        self.doubts = 0  # that have been printed
        self._meter: Meter | None = None

    def say(self, text: str) -> None:
        if not self.quiet:
            print(text, flush=True)

    def warn(self, text: str) -> None:
        if isinstance(text, Note):
            self.doubts += text.doubt
            text = f"doubt: {with_flags(text)}" if text.doubt else with_flags(text)
        print(f"phaseprox: note: {text}", file=sys.stderr)

    def advance(self, stage: str, total: int | None = None) -> None:
        """Count one more step. The bar appears with the first, so an early error stands alone."""
        if self.quiet:
            return
        if self._meter is None or self._meter.what != stage:
            self.end_bar()
            self._meter = Meter(stage, total, stays=False)
        self._meter.advance()

    def end_bar(self) -> None:
        if self._meter is not None:
            self._meter.close()
            self._meter = None

    @contextlib.contextmanager
    def counting_trials(self) -> Iterator[None]:
        """Advance a bar with each trial run that the tuning logs."""
        log, handler = logging.getLogger("phaseprox_ext.tune"), _TrialCounter(self)
        level = log.level
        log.setLevel(logging.DEBUG)
        log.addHandler(handler)
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.setLevel(level)


class _TrialCounter(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.DEBUG:
            self._console.advance("choosing settings")
