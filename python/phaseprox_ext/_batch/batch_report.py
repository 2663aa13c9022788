"""How a batch ended."""

from dataclasses import dataclass, field
from pathlib import Path

from .._base import Note


@dataclass(frozen=True)
class BatchReport:
    """How a batch ended.

    Attributes
    ----------
    result : pathlib.Path
        The HDF5 file with ``field``, of the shape (frames, rows, columns).
    frames : int
        How many there are in all.
    resumed : int
        How many an earlier run had finished.
    failed : dict of int to str
        The cause for each bad frame, by its number from 0. Those frames hold NaN.
    notes : tuple of Note
        On the series, and on the frame that the settings come from. One names the suspects.
    suspects : dict of int to tuple of str
        The codes of the doubts, for each frame that has any of its own.
    note_codes : dict of int to tuple of str
        The codes of all notes, for each frame that has any of its own.
    misfits : tuple of float
        Each frame's mean misfit per pixel. Paganin's filter, the TIE and a bad frame have NaN.
    tuned_on, checked_on : int, tuple of int
        The frame that the settings were chosen on, and those that they were checked on. Like
        ``tune_on``, they count in the whole series.

    Examples
    --------
    >>> frames = np.ones((3, 16, 16))
    >>> frames[2] = np.nan
    >>> setup = pp.Setup(1e-10, 1e-6, [0.01])
    >>> report = pp.batch(frames, setup, "with-a-gap", algorithm="paganin", delta_beta=100)
    >>> report.frames, list(report.failed)
    (3, [2])
    """

    result: Path
    frames: int
    resumed: int
    failed: dict[int, str]
    notes: tuple[Note, ...]
    suspects: dict[int, tuple[str, ...]] = field(default_factory=dict)
    note_codes: dict[int, tuple[str, ...]] = field(default_factory=dict, repr=False)
    misfits: tuple[float, ...] = field(default=(), repr=False)
    tuned_on: int = 0
    checked_on: tuple[int, ...] = ()
