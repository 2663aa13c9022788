"""What a solver tells its callback."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from .._base import Array


@dataclass(frozen=True)
class Progress:
    """What a callback sees after each iteration. The callback stops the run by returning True.

    Attributes
    ----------
    iteration : int
        Counted from 1.
    most : int
        The run ends at this iteration at the latest.
    cost : float
        In `reconstruct`, the mean misfit per pixel. In `douglas_rachford` and `ppxa`, the sum of
        the values of the terms that have one, priors included. Our constraints are left out, since
        the iterate meets them only in the limit.

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, [0.2e-3, 0.4e-3])
    >>> holograms = pp.simulate(pp.usaf_chart((32, 32)), setup)
    >>> result = pp.reconstruct(holograms, setup, callback=lambda progress: progress.iteration == 2)
    >>> result.iterations, result.stopped
    (2, 'callback')
    """

    iteration: int
    most: int
    cost: float
    _field: Callable[[], Array] = field(repr=False)

    @property
    def field(self) -> Array:
        """The iterate. In `reconstruct` it costs a propagation, and is gone after the callback."""
        return self._field()


Callback: TypeAlias = Callable[[Progress], object]


def checked_callback(callback: Callback | None) -> Callback | None:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {callback!r}; expected a function")
    return callback


def asks_to_stop(callback: Callback, progress: Progress) -> bool:
    """Only True stops a run, so that a callback may return whatever its last expression gives."""
    answer = callback(progress)
    return isinstance(answer, bool | np.bool_) and bool(answer)
