"""What the command prints."""

import sys
from typing import Any


class Console:
    def __init__(self, *, quiet: bool) -> None:
        self.quiet = quiet
        self._bar: Any = None

    def say(self, text: str) -> None:
        if not self.quiet:
            print(text, flush=True)

    def warn(self, text: str) -> None:
        print(f"phaseprox: note: {text}", file=sys.stderr)

    def advance(self, stage: str, total: int | None = None) -> None:
        """One more iteration. The bar appears with the first, so an early error stands alone."""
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
