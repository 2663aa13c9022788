"""The way of a frame: prepare, tune, solve, diagnose."""

import math
from collections.abc import Sequence
from typing import Unpack

from numpy.typing import ArrayLike

from .._base import Array, Recycler, Shape, warn_of_doubts
from ..optics import Setup
from ..solvers import Callback, checked_callback
from .comparison import Comparison, comparison_of
from .diagnosis import residuals_of
from .experiment import Experiment
from .options import OptionKeywords, lists_options
from .residuals import wave_behind
from .result import Result, result_of
from .stages import diagnose, prepare, solve, tune, with_found_instrument


class Reconstructor:
    """Reconstructs frame after frame, with the FFTs planned and the flats averaged once.

    Each call chooses its own "auto" settings, and is independent of every other call. To choose
    them only once, pass the `Result.settings` of a first frame. Calls may come from several
    threads, and the object can be pickled for a pool of processes. It keeps a frame's working
    memory for the next call, until it is deleted.

    Parameters
    ----------
    setup : Setup
        The geometry.
    shape : (int, int)
        The rows and columns of each plane.
    flat, dark, mask, threads, callback, **options
        As for `reconstruct`.

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, [0.2e-3, 0.5e-3])
    >>> chart = pp.usaf_chart((48, 48))
    >>> frames = [pp.simulate(chart, setup, noise=pp.Gaussian(0.02), seed=k) for k in range(3)]
    >>> settings = pp.reconstruct(frames[0], setup).settings
    >>> solve = pp.Reconstructor(setup, (48, 48), **settings)
    >>> [result.field.shape for result in map(solve, frames)]
    [(48, 48), (48, 48), (48, 48)]
    """

    @lists_options
    def __init__(
        self,
        setup: Setup,
        shape: Sequence[int],
        *,
        flat: ArrayLike | None = None,
        dark: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        threads: int | None = None,
        callback: Callback | None = None,
        **options: Unpack[OptionKeywords],
    ) -> None:
        self._callback = checked_callback(callback)
        self._experiment = Experiment.of(
            setup, shape, flat=flat, dark=dark, mask=mask, threads=threads, **options
        )
        self._recycler = Recycler(math.prod(self._experiment.propagation.grid.shape))
        warn_of_doubts(self._experiment.notes)

    def __call__(self, intensities: ArrayLike) -> Result:
        """Reconstruct one frame, of the shape (planes, rows, columns)."""
        experiment, options = self._experiment, self._experiment.options

        # On a large grid, spare huge blocks would lie idle beside the trials' small ones.
        with self._recycler.in_use(on_a_large_grid=False):
            frame = with_found_instrument(prepare(intensities, experiment), intensities, experiment)
            plan = tune(frame, options)
        with self._recycler.in_use():
            solution = solve(frame, plan, options, self._callback)
            diagnosis = diagnose(solution, options)
            result = result_of(solution, experiment, diagnosis)

        warn_of_doubts([*solution.frame.notes, *solution.plan.notes, *diagnosis.notes])
        return result

    def residuals(self, intensities: ArrayLike, result: Result) -> Array:
        """Compare a result with the frame that it came from.

        Parameters
        ----------
        intensities : array_like, shape (planes, rows, columns)
            The frame.
        result : Result
            Its reconstruction.

        Returns
        -------
        numpy.ndarray, shape (planes, rows, columns)
            Data minus model, over the noise's standard deviation, and 0 where a pixel is masked.
        """
        return residuals_of(wave_behind(result, intensities, self._experiment))

    @property
    def setup(self) -> Setup:
        """The geometry as it was given."""
        return self._experiment.setup

    @property
    def shape(self) -> Shape:
        """The rows and columns of each plane."""
        return self._experiment.shape

    def __repr__(self) -> str:
        """Show the geometry, and the options that differ from their defaults."""
        arguments = [repr(self.setup), f"shape={self.shape}", *self._experiment.given]
        return f"{type(self).__name__}({', '.join(arguments)})"


def compared(solver: Reconstructor, intensities: ArrayLike, result: Result) -> Comparison:
    """Return what a preview shows of the frame that a result came from."""
    return comparison_of(wave_behind(result, intensities, solver._experiment))
