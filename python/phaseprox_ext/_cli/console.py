"""What the command prints."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from .._base import Note
from .wording import with_flags


class Console:
    def __init__(self, *, quiet: bool) -> None:
        self.quiet = quiet
        self._bar: Any = None

    def say(self, text: str) -> None:
        if not self.quiet:
            print(text, flush=True)

    def warn(self, text: str) -> None:
        if isinstance(text, Note):
            text = f"doubt: {with_flags(text)}" if text.doubt else with_flags(text)
        print(f"phaseprox: note: {text}", file=sys.stderr)

    def advance(self, stage: str, total: int | None = None) -> None:
        """Count one more step. The bar appears with the first, so an early error stands alone."""
        if self.quiet:
            return
        if self._bar is None or self._bar.desc != stage:
            from tqdm import tqdm

            self.end_bar()
            live = sys.stderr.isatty()
            self._bar = tqdm(
                desc=stage, total=total, leave=not live, mininterval=0.1 if live else 10
            )
        self._bar.update()

    def end_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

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
