"""The way of a frame: prepare, plan, solve, diagnose."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, InputError, ReconstructionWarning, real_array, whole
from .._diagnose import diagnose, residuals, sampling_notes
from .._heuristics.alignment import aligned, moved_to
from .._heuristics.auto import plain
from .._heuristics.defects import unexplained
from .._heuristics.model_choice import with_blur
from .._heuristics.padding import solver_grid
from .._heuristics.planner import make_plan
from .._memory import require_memory
from .._optics import Grid, Propagation, Setup, lines
from .._optics.fft_plans import working_clock
from .._options import Options
from .._prepare.cleaning import masked_note
from .._prepare.detector import Detector
from .._prepare.frames import prepare
from .._prepare.shots import Exposure
from .._solve import DIRECT, Planes, Progress, Wave, lit, solve
from .._terms import Likelihood
from .._threads import thread_budget
from .result import Result, result_of


class Reconstructor:
    """Plans once for frames of one `shape`, (rows, columns); call it with each frame's planes.

    Calls are independent of each other, and may come from several threads.

    Args:
        noise: "auto", a noise model, or a list with a noise model or a `Term` for each plane.
        priors: "auto", or a list, which may hold "auto" too. [] is the paper's method.
        algorithm: "auto", "gs", "dr", "ppxa" or "raar"; or the direct "paganin", "tie" or "ctf".
        alpha: The step, for the data as passed; "auto"; or "morozov", the paper's choice.
        iterations: How many; "auto"; or "morozov", to stop once chi-squared is under 1.
        schedule: "auto", or pairs (binning, iterations) from coarse to fine. The last, of binning
            1, gives the length of the rounds between Newton steps. () is one plain run.
        relaxation: The lambda of "dr" and "ppxa", or the beta of "raar".
        start: "auto", a direct method, "linear", "measured" (the paper's), "flat", "random",
            "point" (a bead at the brightest pixel), or an object field.
        object: "complex", "amplitude", "phase", or "homogeneous". "auto" chooses from the data.
        delta_beta: Of a homogeneous object, or "auto" to estimate it from several distances.
        flat, dark: Frames without the object and without light. Several are averaged; with four
            axes, (planes, frames, rows, columns), each plane has its own.
        mask: True where a pixel is measured.
        flux: "match" scales each plane to the first one's mean, "keep" does not, and a list gives
            each plane's flux. "air" matches, and takes the beam's flux from the air around one
            material. "auto" does that too, except in the paper's method.
        saturation: Pixels from this value up are masked. "auto" finds it in integer data.
        hot_pixels: Whether to mask small outliers. "auto" does, except in the paper's method.
        gaps: Whether to mask the pixels that a tiled detector has marked.
        gamma: "srgb" or an exponent, if the values are not linear. Flats and darks alike.
        background: A level under the data, or one a plane; "auto" takes it from a dark surround.
        mosaic: "auto", None, or the gains of a colour sensor's 2 x 2 cell.
        envelope: "auto" fits a smooth beam where there is no flat; None does not.
        flat_modes: "auto", or how many principal components of the flats to fit to each frame.
        bad_frames: Whether to leave out flats and darks that are unlike the others.
        register: Measure each plane's shift.
        refine_distances: Correct distances that are off by up to a tenth.
        dtype: complex64 or complex128.
        reproducible: Plan the FFTs without timing them, so that the bits depend on no cache.
        threads: The most threads to use.
        callback: Called with a `Progress` after each iteration.
    """

    _warns = True

    def __init__(
        self,
        setup: Setup,
        shape: Sequence[int],
        *,
        flat: ArrayLike | None = None,
        dark: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        threads: int | None = None,
        callback: Callable[[Progress], object] | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(setup, Setup):
            raise TypeError(f"setup is {setup!r}; expected a Setup")
        if np.ndim(shape) != 1 or len(shape) != 2:
            raise InputError(f"shape is {shape}; expected (rows, columns)")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback is {callback!r}; expected a function")
        if unknown := sorted(set(options) - set(Options.__dataclass_fields__)):
            raise TypeError(f"{unknown[0]} is not an option; see help(Reconstructor)")
        self.setup = setup
        self.shape = rows, cols = whole("rows", shape[0], 1), whole("columns", shape[1], 1)
        self._options = Options(**options)
        for name in ("noise", "flux", "background", "mosaic"):
            given, count = getattr(self._options, name), len(setup.distances)
            shared = name in ("background", "mosaic")
            if isinstance(given, tuple) and len(given) not in (count, 1 if shared else count):
                raise InputError(f"{name} has {len(given)} entries; expected {count}, one a plane")
        self._callback = callback
        self._trial_callback: Callable[[Progress], object] | None = None
        timed = not (self._options.reproducible or self._options.algorithm in DIRECT)
        grid = solver_grid(setup, self.shape, timed=timed)
        advice = "Choose a region of interest, or less padding or upsampling."
        require_memory("this job", working_memory(setup, grid, self._options), advice)
        self._propagation = Propagation(
            setup, grid, self._options.dtype, thread_budget(threads), self._options.reproducible
        )
        if self._options.algorithm not in DIRECT:
            self._propagation.plan()
        stack = (len(setup.distances), rows, cols)
        self._detector = Detector.from_frames(stack, self._options, flat, dark, mask)
        self._notes = self._warned(sampling_notes(setup, grid, self._options))

    def __call__(self, intensities: ArrayLike) -> Result:
        """`intensities` has the shape (planes, rows, columns)."""
        return self._frame(intensities)

    def _frame(
        self,
        intensities: ArrayLike,
        exposures: Sequence[Exposure] = (),
        offsets: Array | None = None,
    ) -> Result:
        """With what a series knows of this frame."""
        options, tick, clock = self._options, self._trial_callback, [working_clock()]
        planes = self._prepare(intensities, options, exposures)
        planes = (
            planes
            if offsets is None
            else moved_to(planes, replace(self.setup, offsets=offsets.tolist()))
        )
        clock.append(working_clock())
        planes = with_blur(aligned(planes, options, tick), options, tick)
        plan = make_plan(planes, options, tick)
        clock.append(working_clock())
        wave = solve(planes, replace(plan, callback=self._callback))
        if cleaner := _without_outliers(planes, wave):
            del wave
            planes, wave = cleaner, solve(cleaner, replace(plan, callback=self._callback))
        diagnosis = diagnose(wave, plan, options)
        notes = (*planes.notes, *self._notes, *self._warned(diagnosis.notes))
        seconds = working_clock() - clock[2] + clock[1] - clock[0]
        return result_of(wave, plan, options, notes, diagnosis.largest_feature, seconds)

    def residuals(self, intensities: ArrayLike, result: Result) -> Array:
        """Data minus model for each plane, over the noise's standard deviation; 0 where masked."""
        options = Options(**result.settings)
        planes = self._prepare(intensities, options).on(result.setup, result._grid)
        plan = make_plan(planes, options, None)
        planes, field = lit(planes, plan), result._whole / planes.unit
        if plan.schedule and plan.newton and not plan.material.absorption:  # it fitted the flux too
            models = map(Likelihood.mean, planes.likelihoods, planes.predicted(field))
            planes = planes.over(planes.means / list(models))
        return residuals(Wave(planes, field))

    def _prepare(
        self, intensities: ArrayLike, options: Options, exposures: Sequence[Exposure] = ()
    ) -> Planes:
        frames = as_stack(intensities)
        expected = (len(self.setup.distances), *self.shape)
        if frames.shape != expected:
            raise InputError(
                f"intensities has shape {frames.shape}; expected {expected}, a plane per distance"
            )
        return prepare(frames, self.setup, self._propagation, self._detector, options, exposures)

    def _warned(self, notes: list[str]) -> list[str]:
        for note in notes if self._warns else ():
            warnings.warn(note, ReconstructionWarning, stacklevel=4)
        return notes


def _without_outliers(planes: Planes, wave: Wave) -> Planes | None:
    """If the residual shows any."""
    if not planes.suspects or wave.stopped in ("direct", "callback"):
        return None
    masks = unexplained(wave)
    if not (count := sum(int(mask.sum()) for mask in masks if mask is not None)):
        return None
    pairs = zip(planes.likelihoods, masks, strict=True)
    likelihoods = [plane if mask is None else plane.masked(~mask) for plane, mask in pairs]
    notes = *planes.notes, masked_note(count, "residual")
    return replace(planes, likelihoods=likelihoods, notes=notes, masked=planes.masked + count)


def reconstruct(intensities: ArrayLike, setup: Setup, **options: Any) -> Result:
    """The object's wave from its intensities, (planes, rows, columns), at `setup.distances`.

    The options are those of `Reconstructor`: noise, priors, algorithm, alpha, iterations, threads,
    callback and more. Each is chosen from the data unless it is given.
    """
    frames = as_stack(intensities)
    return Reconstructor(setup, frames.shape[1:], **options)(frames)


def as_stack(intensities: ArrayLike) -> Array:
    if isinstance(intensities, np.ma.MaskedArray):
        intensities = np.where(np.ma.getmaskarray(intensities), np.nan, intensities.data)
    if isinstance(intensities, list | tuple) and len(set(map(np.shape, intensities))) > 1:
        shapes = [np.shape(plane) for plane in intensities]
        raise InputError(f"intensities has planes of the shapes {shapes}; expected one shape")
    frames = real_array("intensities", intensities)
    if frames.ndim not in (2, 3) or frames.size == 0:
        raise InputError(f"intensities has shape {frames.shape}; expected (planes, rows, columns)")
    return frames if frames.ndim == 3 else frames[None]


def working_memory(setup: Setup, grid: Grid, options: Options) -> int:
    """About how many bytes a reconstruction takes beyond its input."""
    channels = sum(len(lines(setup, plane)) for plane in range(len(setup.distances)))
    whole_grid = 8 * channels + (40 if plain(options) else 100)
    window = 8 * channels + 8 * len(setup.distances) / setup.upsample**2
    single = whole_grid * math.prod(grid.shape) + window * math.prod(grid.view)
    return int(single * np.dtype(options.dtype).itemsize / 8)
