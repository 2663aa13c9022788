"""The whole job for one frame: prepare, choose, iterate."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._calibration.detector import Detector
from .._calibration.prepare import Cleaning, Planes, prepare
from .._checks import Array, is_auto, real_array, whole
from .._memory import require_memory
from .._optics.bench import Bench
from .._optics.grid import Grid, aliasing
from .._optics.propagate import Intensities
from .._optics.setup import Setup, lines, near_field
from .._optics.transfer import transfers
from .._terms.noise import NoiseModel
from .._terms.object_terms import Material
from .._threads import thread_budget
from .choices import choose, kind_of_object
from .geometry import complaints, dark_field_complaints, refined
from .job import Job
from .options import Options
from .refit import refitted
from .result import Result
from .run import Run
from .spectrum import LinearStart
from .start import make_start
from .stopping import stopping_rule


class ReconstructionWarning(UserWarning):
    """The result may mislead: the sampling is too coarse, or the model does not fit the data."""


@dataclass(frozen=True)
class Progress:
    """What a callback sees after each iteration. It stops the run by returning True."""

    iteration: int  # from 1
    most: int  # the run ends there at the latest
    cost: float
    _field: Callable[[], Array] = field(repr=False)

    @property
    def field(self) -> Array:
        """The iterate, as `Result.field`. It costs a propagation; read it in the callback."""
        return self._field()


class Reconstructor:
    """Plans once for frames of one `shape`, (rows, columns); call it with each frame's planes.

    Calls are independent of each other, and may come from several threads.

    Args:
        noise: "auto", a noise model, or a list with a noise model or a `Term` for each plane.
        priors: "auto", or a list, which may hold "auto" too. [] is the paper's method.
        algorithm: "auto", "gs", "dr", "ppxa" or "raar".
        alpha: The step, for the data as passed; "auto"; or "morozov", the paper's choice.
        iterations: How many; "auto"; or "morozov", to stop once chi-squared is under 1.
        relaxation: The lambda of "dr" and "ppxa", or the beta of "raar".
        start: "auto", "linear", "measured" (the paper's), "flat", "random", or an object field.
        object: "complex", "amplitude", "phase", or "homogeneous" with a `delta_beta`. "auto" means
            "complex", or "phase" for X-ray holograms that show little absorption.
        flat, dark: Frames without the object and without light. Several are averaged; with four
            axes, (planes, frames, rows, columns), each plane has its own.
        mask: True where a pixel is measured.
        flux: "match" scales each plane to the first one's mean, "keep" does not, and a list gives
            each plane's flux. "auto" matches, except in the paper's method.
        saturation: Pixels from this value up are masked. "auto" finds it in integer data.
        hot_pixels: Whether to mask lone outliers. "auto" does, except in the paper's method.
        register: Measure each plane's shift.
        refine_distances: Correct distances that are off by up to a tenth.
        dtype: complex64 or complex128.
        reproducible: Plan the FFTs without timing them, so that the bits depend on no cache.
        threads: The most threads to use.
        callback: Called with a `Progress` after each iteration.
    """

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
            raise ValueError(f"shape is {shape}; expected (rows, columns)")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback is {callback!r}; expected a function")
        if unknown := sorted(set(options) - set(Options.__dataclass_fields__)):
            raise TypeError(f"{unknown[0]} is not an option; see help(Reconstructor)")
        self.setup = setup
        self.shape = rows, cols = whole("rows", shape[0], 1), whole("columns", shape[1], 1)
        self._options = _for_setup(Options(**options), setup)
        self._threads = threads
        self._callback = callback
        self._tick: Callable[[], None] = lambda: None
        self._bench = self._bench_for(setup)
        stack = (len(setup.distances), rows, cols)
        self._detector = Detector.from_frames(stack, self._bench.real, flat, dark, mask)
        self._aliasing = aliasing(setup, self._bench.grid)
        if self._aliasing:
            warnings.warn(self._aliasing, ReconstructionWarning, stacklevel=2)

    def __call__(self, intensities: ArrayLike) -> Result:
        """`intensities` has the shape (planes, rows, columns)."""
        job, options = self._job(intensities, self._options), self._options
        notes = [*job.planes.notes, *([self._aliasing] if self._aliasing else [])]
        if options.register or options.refine_distances:
            setup, remarks = refined(job, options)
            job = replace(job, setup=setup, bench=self._bench_for(setup))
            notes += remarks
        if is_auto(options.object):
            options = replace(
                options, object=kind_of_object(job) if options.automatic else "complex"
            )
            job = job.made_of(Material(options.object))
        choices = choose(job, options)
        notes += _warned(complaints(job, options, choices.trial) if choices.trial else [])
        refit = is_auto(options.start) and choices.trial is not None and choices.trial.refit
        options, start = choices.options, choices.start
        if start is None:
            job = replace(job, setup=choices.setup, bench=self._bench_for(choices.setup))
            start = make_start(job, options.start)
        del choices
        if isinstance(options.start, LinearStart) and (refit or options.start.refit):
            start, spectrum = refitted(job, options, start, options.start.refit)
            options = replace(options, start=replace(options.start, refit=spectrum))
        run = Run(job, options, start)
        del start
        costs, stopped = self._iterate(job, options, run)
        if self._options.automatic and is_auto(self._options.iterations) and stopped != "callback":
            notes += _warned(dark_field_complaints(job, costs[-1]))

        grid, (field, phase) = job.bench.grid, run.finish()
        field *= job.planes.unit
        settled = replace(
            options,
            noise=job.planes.noise,
            flux=job.planes.flux,
            iterations=len(costs),
            register=False,
            refine_distances=False,
        )
        phase = None if phase is None else phase[grid.window].copy()
        settings, history = dict(vars(settled)), np.array(costs)
        return Result(job.setup, settings, history, stopped, tuple(notes), field, grid.view, phase)

    def residuals(self, intensities: ArrayLike, result: Result) -> Array:
        """Data minus model for each plane, over the noise's standard deviation; 0 where masked."""
        job = self._job(intensities, Options(**result.settings))
        bench = self._bench if result.setup == self.setup else self._bench_for(result.setup)
        modelled = Intensities(bench, result._whole / job.planes.unit, self.setup.upsample)
        planes = []
        for k, likelihood in enumerate(job.planes.likelihoods):
            model = modelled.behind(transfers(result.setup, k))
            size = np.sqrt(np.nan_to_num(likelihood.misfit(model)).clip(0))
            planes.append(np.copysign(size, likelihood.signal - model))
        return np.stack(planes)

    def _bench_for(self, setup: Setup) -> Bench:
        grid = Grid.around(setup, self.shape)
        size = working_memory(setup, grid, self._options)
        require_memory(
            "this job", size, "Choose a region of interest, or less padding or upsampling."
        )
        threads = thread_budget(self._threads)
        return Bench(setup, grid, self._options.dtype, threads, self._options.reproducible)

    def _planes(self, intensities: ArrayLike, options: Options) -> Planes:
        frames = as_stack(intensities)
        expected = (len(self.setup.distances), *self.shape)
        if frames.shape != expected:
            raise ValueError(
                f"intensities has shape {frames.shape}; expected {expected}, a plane per distance"
            )
        noise = options.noise
        each = [noise] * len(frames) if isinstance(noise, NoiseModel | str) else noise
        cleaning = Cleaning(each, options.saturation, bool(options.hot_pixels), options.flux)
        return prepare(frames, self.setup, self._detector, cleaning, self._bench.real)

    def _job(self, intensities: ArrayLike, options: Options) -> Job:
        planes = self._planes(intensities, options)
        kind = "complex" if is_auto(options.object) else options.object
        material = Material(kind, 1 / options.delta_beta if options.delta_beta else 0.0)
        if material.absorption and self._detector.illumination is not None:
            material = replace(material, level=1 / planes.unit)  # phase 0 is the flat's own light
        return Job(self._bench, self.setup, planes, material, self._tick).made_of(material)

    def _iterate(self, job: Job, options: Options, run: Run) -> tuple[list[float], str]:
        def watched_field(iteration: int) -> Array:
            if watching != iteration:
                raise RuntimeError("Progress.field is gone; read it inside the callback")
            return run.field()[job.bench.grid.window] * job.planes.unit

        most, rule = stopping_rule(job, options)
        costs: list[float] = []
        watching = 0
        for iteration in range(1, most + 1):
            costs.append(run.step().fitted)
            if self._callback is not None:
                watching, field = iteration, partial(watched_field, iteration)
                answer = self._callback(Progress(iteration, most, costs[-1], field))
                watching = 0
                if isinstance(answer, bool | np.bool_) and answer:
                    return costs, "callback"
            if reason := rule(run, costs):
                return costs, reason
        return costs, "iterations"


def _warned(notes: list[str]) -> list[str]:
    for note in notes:
        warnings.warn(note, ReconstructionWarning, stacklevel=3)
    return notes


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
        raise ValueError(f"intensities has planes of the shapes {shapes}; expected one shape")
    frames = real_array("intensities", intensities)
    if frames.ndim not in (2, 3) or frames.size == 0:
        raise ValueError(f"intensities has shape {frames.shape}; expected (planes, rows, columns)")
    return frames if frames.ndim == 3 else frames[None]


def working_memory(setup: Setup, grid: Grid, options: Options) -> int:
    """About how many bytes a reconstruction takes beyond its input."""
    channels = sum(len(lines(setup, plane)) for plane in range(len(setup.distances)))
    whole_grid = 8 * channels + (40 if options.plain else 100)
    window = 8 * channels + 8 * len(setup.distances) / setup.upsample**2
    single = whole_grid * math.prod(grid.shape) + window * math.prod(grid.view)
    return int(single * np.dtype(options.dtype).itemsize / 8)


def _for_setup(options: Options, setup: Setup) -> Options:
    """Checks the options against the setup, and makes the choices that need no data."""
    for name in ("noise", "flux"):
        given = getattr(options, name)
        if isinstance(given, tuple) and len(given) != len(setup.distances):
            raise ValueError(
                f"{name} has {len(given)} entries; expected {len(setup.distances)}, one a plane"
            )
    corrects = near_field(setup) and not options.plain
    return replace(
        options,
        flux=("match" if corrects else "keep") if is_auto(options.flux) else options.flux,
        hot_pixels=corrects if is_auto(options.hot_pixels) else options.hot_pixels,
    )
