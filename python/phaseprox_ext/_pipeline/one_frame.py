"""`reconstruct`, whose docstring is the reference of the options."""

from numpy.typing import ArrayLike, DTypeLike

from ..optics import Setup
from ..solvers import Callback
from .options import (
    AlgorithmName,
    Auto,
    Box,
    Envelope,
    Flux,
    Gamma,
    Iterations,
    Levels,
    Mosaic,
    Noise,
    ObjectName,
    Priors,
    Stages,
    StartingPoint,
    Step,
)
from .reconstructor import Reconstructor
from .result import Result
from .stages import as_stack


def reconstruct(
    intensities: ArrayLike,
    setup: Setup,
    *,
    noise: Noise = "auto",
    priors: Priors = "auto",
    algorithm: AlgorithmName = "auto",
    alpha: Step = "auto",
    iterations: Iterations = "auto",
    relaxation: float | Auto | None = "auto",
    schedule: Stages = "auto",
    start: StartingPoint = "auto",
    flatten: bool | Auto = "auto",
    object: ObjectName = "auto",
    delta_beta: float | str | None = None,
    flat: ArrayLike | None = None,
    dark: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    flux: Flux = "auto",
    air: Box = None,
    divided: bool | Auto = "auto",
    saturation: float | Auto | None = "auto",
    hot_pixels: bool | Auto = "auto",
    gaps: bool = True,
    gamma: Gamma = None,
    background: Levels = None,
    mosaic: Mosaic = "auto",
    envelope: Envelope = "auto",
    flat_modes: int | Auto = "auto",
    bad_frames: bool = True,
    register: bool = False,
    refine_distances: bool = False,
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
    noise : noise model, list or "auto"
        `Gaussian`, `Poisson`, `SignalDependent`, `Camera` or `Projection`. A list has a model or a
        `Term` for each plane.
    priors : list or "auto"
        Built-in priors, terms of your own, or functions ``(x, alpha)``. The list may hold "auto"
        too. An empty list gives the method of Soulez et al., from their start.
    algorithm : {"auto", "gs", "dr", "ppxa", "raar", "paganin", "tie", "ctf"}
        The last three are direct methods, without iterations.
    alpha : float, "auto" or "morozov"
        The step, for the data as passed. "morozov" is the paper's choice.
    iterations : int, "auto" or "morozov"
        A number runs exactly so many. "morozov" stops once chi-squared is under 1.
    relaxation : float or "auto"
        The lambda of "dr" and "ppxa", or the beta of "raar".
    schedule : sequence of (int, int) or "auto"
        Pairs of a binning and its iterations, from coarse to fine. The last has the binning 1, and
        gives the iterations between two Newton steps on the low frequencies. () is one plain run.
    start : str, LinearStart or array
        "auto"; a direct method's name; "linear" for a Wiener filter; "measured" for the first
        plane's amplitude; "flat"; "random"; "point" for a bead at the brightest pixel; or a field
        in the object plane.
    flatten : bool or "auto"
        Whether to take out the smooth false phase that no hologram can show, if most of the frame
        is level without it. "auto" does so unless you set the iterations, the priors or
        `delta_beta`. It does not apply to a direct method.
    object : {"auto", "complex", "amplitude", "phase", "homogeneous"}
        The kind of object. A homogeneous one is of one material, and needs `delta_beta`. Inside a
        field stop, a phase object is solved as a complex one, whose amplitude shows the stop.
    delta_beta : float or str, optional
        The material's ratio delta / beta. "auto" estimates it from several distances. In X-rays it
        may be a chemical formula, such as "Ca5(PO4)3OH", which needs the extra ``formulas``.
    flat, dark : array_like, optional
        Frames without the object, and without light. Several are averaged. With four axes,
        (planes, frames, rows, columns), each plane has its own.
    mask : array_like of bool, optional
        True where a pixel is measured.
    flux : {"auto", "match", "air", "keep"} or sequence of float
        "match" scales each plane to the first one's mean, "keep" does not, and a list gives each
        plane's flux. "air" matches, and takes the beam's flux from the air around one material.
        "auto" does that too, except in the paper's method.
    air : (top, bottom, left, right), optional
        A box that shows only air. It sets the flux and the zero of the phase. An end may be None.
    divided : bool or "auto"
        Whether frames without a flat are already divided by one, so that air is 1. "auto" assumes
        that for one material, if they are floating-point numbers with a mean under 2.
    saturation : float, "auto" or None
        Pixels from this value up are masked. "auto" finds it in integer data.
    hot_pixels : bool or "auto"
        Whether to mask small outliers. "auto" does, except in the paper's method.
    gaps : bool
        Whether to mask the pixels that a tiled detector has marked.
    gamma : float or "srgb", optional
        The encoding of frames, flats and darks whose values are not linear.
    background : float, sequence of float or "auto", optional
        A level under the data, or one for each plane, on top of any dark or camera offset. "auto"
        takes it from a dark surround.
    mosaic : sequence of float, "auto" or None
        The four gains of a colour sensor's 2 x 2 cell, or four for each plane.
    envelope : "auto", None or sequence of float
        "auto" fits a smooth beam where there is no flat. Numbers are those of a result's settings.
    flat_modes : int or "auto"
        How many eigenflats, the principal components of the flats, to fit to each frame.
    bad_frames : bool
        Whether to leave out flats and darks that are unlike the others.
    register : bool
        Whether to measure each plane's shift. The first plane stays put.
    refine_distances : bool
        Whether to correct distances that are off by up to a tenth.
    dtype : {"complex64", "complex128"}
        The precision of the field.
    reproducible : bool
        Whether to plan the FFTs without timing them, so that the bits depend on no cache.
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
