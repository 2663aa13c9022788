"""`reconstruct`, whose signature shows every option."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from .._base import Array
from ..optics import Setup
from ..solvers import Callback
from .options import (
    AlgorithmName,
    Auto,
    Box,
    Dispersion,
    Envelope,
    FieldName,
    Flux,
    Gamma,
    IlluminationName,
    Iterations,
    Levels,
    Mosaic,
    Noise,
    ObjectName,
    Priors,
    Stages,
    StartingPoint,
    StepSize,
    documents_options,
)
from .reconstructor import Reconstructor
from .result import Result
from .stages import as_stack


@documents_options
def reconstruct(
    intensities: ArrayLike,
    setup: Setup,
    *,
    noise: Noise = "auto",
    priors: Priors = "auto",
    algorithm: AlgorithmName = "auto",
    alpha: StepSize = "auto",
    iterations: Iterations = "auto",
    relaxation: float | Auto | None = "auto",
    schedule: Stages = "auto",
    start: StartingPoint = "auto",
    flatten: bool | Auto = "auto",
    findings: Mapping[str, Any] | None = None,
    object: ObjectName = "auto",
    delta_beta: float | str | None = None,
    dispersion: Dispersion = "auto",
    flat: ArrayLike | None = None,
    dark: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    illumination: IlluminationName | Array = "auto",
    beam: Array | None = None,
    flux: Flux = "auto",
    air: Box = None,
    divided: bool | Auto = "auto",
    saturation: float | Auto | None = "auto",
    hot_pixels: bool | Auto = "auto",
    gaps: bool = True,
    gamma: Gamma = None,
    background: Levels = None,
    camera_offset: float | None = None,
    mosaic: Mosaic = "auto",
    envelope: Envelope = "auto",
    flat_modes: int | Auto = "auto",
    bad_frames: bool = True,
    register: bool = False,
    refine_distances: bool = False,
    field: FieldName = "narrowest",
    dtype: DTypeLike = "complex64",
    reproducible: bool = False,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Recover the amplitude and the phase of an object from its holograms.

    Whatever is "auto" is chosen from the data, and `Result.settings` says what was chosen. For many
    frames, use a `Reconstructor` or `batch`.

    Parameters
    ----------
    intensities : array_like, shape (planes, rows, columns)
        One image for each of ``setup.distances``. A single image needs no axis of planes. Pixels
        that are not finite, or that a masked array hides, count as not measured.
    setup : Setup
        The geometry.
    flat, dark : array_like, optional
        Frames without the object, and without light. Several are averaged. With four axes,
        (planes, frames, rows, columns), each plane has its own.
    mask : array_like of bool, optional
        True where a pixel is measured.
    {options}
    threads : int, optional
        The most threads to use. By default, OMP_NUM_THREADS or else the cores available.
    callback : callable, optional
        Called with a `Progress` after each iteration. Returning True stops the run.

    Returns
    -------
    Result
        The wave in the object plane, the settings that were used, and notes.

    Raises
    ------
    InputError, TypeError
        If an argument is out of range or of the wrong type. The message names it.
    MemoryError
        At once, if the job cannot fit.

    Warns
    -----
    ReconstructionWarning
        For each note that doubts the result.

    References
    ----------
    F. Soulez, E. Thiebaut, A. Schutz, A. Ferrari, F. Courbin and M. Unser, Proximity operators for
    phase retrieval, Appl. Opt. 55, 7412 (2016).

    Examples
    --------
    >>> setup = pp.Setup(wavelength=532e-9, pixel_size=2e-6, distances=[0.2e-3, 0.5e-3])
    >>> y, x = np.ogrid[-32:32, -32:32]
    >>> disc = np.exp(0.5j * (x**2 + y**2 < 64))  # it shifts the phase by 0.5 rad
    >>> holograms = pp.simulate(disc, setup, noise=pp.Gaussian(0.02))
    >>> result = pp.reconstruct(holograms, setup)
    >>> round(float(result.unwrapped_phase[32, 32]), 1)
    0.5
    """
    options = dict(locals())  # the parameters, by name
    del options["intensities"], options["setup"]
    images = as_stack(intensities)
    return Reconstructor(setup, images.shape[1:], **options)(images)
