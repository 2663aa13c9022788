"""Shows progress on standard error: as a bar on a terminal, and else as a plain line at times."""

import sys
import time
from typing import Any

_BETWEEN_LINES = 10.0  # seconds


class Meter:
    def __init__(self, what: str, total: int | None, done: int = 0, *, stays: bool = True) -> None:
        self.what, self._total, self._done = what, total, done
        self._began = time.monotonic()
        self._last_line: tuple[float, int] | None = None  # its time, and what was done by then
        self._bar: Any = None
        if sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(desc=what, total=total, initial=done, leave=stays)

    def advance(self) -> None:
        self._done += 1
        if self._bar is not None:
            self._bar.update()
        elif self._last_line is None or time.monotonic() - self._last_line[0] >= _BETWEEN_LINES:
            self._print_line()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        elif self._last_line is not None and self._last_line[1] != self._done:
            self._print_line()

    def _print_line(self) -> None:
        self._last_line = time.monotonic(), self._done
        count = f"{self._done}" if self._total is None else f"{self._done}/{self._total}"
        print(
            f"{self.what}: {count}, after {time.monotonic() - self._began:.0f} s",
            file=sys.stderr,
            flush=True,
        )
