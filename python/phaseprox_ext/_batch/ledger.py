"""What has become of each frame."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Array
from ..io import DONE, FAILED
from .result_layout import CODES, MEASURES, blank_columns


@dataclass(frozen=True)
class Outcome:
    index: int
    stamp: int  # of the input files' names, sizes and times
    checksum: int = 0  # of the input pixels
    cost: tuple[float, ...] = ()
    error: str | None = None
    flux: float = math.nan  # over the flat's, if a monitor or the air told it
    mean_intensity: float = math.nan
    masked_pixels: float = math.nan
    misfit: float = math.nan
    frame_doubts: str = ""  # the codes that make it suspect, with blanks between them
    frame_notes: str = ""  # the codes of all its own notes


class Ledger:
    """The outcomes so far, as the result's columns."""

    def __init__(self, columns: dict[str, Array]) -> None:
        # A result of an earlier format lacks some. This run can still report its own frames.
        self.columns = blank_columns(len(columns["status"])) | columns
        self.errors: dict[int, str] = {}

    def add(self, outcome: Outcome) -> None:
        # A fallback may run for more iterations than the plan, or fewer. The last ones count.
        length = self.columns["cost"].shape[1]
        cost = [*[np.nan] * length, *outcome.cost][len(outcome.cost) :]
        row: dict[str, Any] = {"status": FAILED if outcome.error else DONE, "cost": cost}
        row |= {"input_stamp": outcome.stamp, "input_checksum": outcome.checksum}
        row |= {name: getattr(outcome, name) for name in (*MEASURES, *CODES)}
        for name, column in self.columns.items():
            column[outcome.index] = row[name]
        if outcome.error:
            self.errors[outcome.index] = outcome.error

    @property
    def done(self) -> Array:
        return np.flatnonzero(self.columns["status"] == DONE)

    def codes(self, column: str) -> dict[int, tuple[str, ...]]:
        """Return the codes in one of the `CODES` columns, for the frames that have any."""
        texts = self.columns[column]
        return {int(k): tuple(texts[k].decode().split()) for k in np.flatnonzero(texts)}
