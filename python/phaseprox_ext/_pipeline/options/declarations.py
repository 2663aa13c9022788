"""Every option of a reconstruction, declared once.

To add one, declare it here and give it its line in the signature of `reconstruct`. Its default must
mean what earlier releases did, or be "auto", since stored settings get that default.
"""

from collections.abc import Mapping
from typing import Annotated, Any, TypedDict, get_args

from numpy.typing import DTypeLike

from ..._base import Array, box, finite, optional, positive, switch
from . import values
from .keywords import (
    ALGORITHMS,
    STARTS,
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
)
from .option import Option

_AUTO = ("auto",)
_YES_OR_NO = {"yes": True, "no": False}


# fmt: off
class OptionKeywords(TypedDict, total=False):
    """The options as a type checker sees them, each with its declaration."""

    # What is known of the object.
    object: Annotated[ObjectName, Option(
        "auto", "str",
        "The kind of object. A homogeneous one is of one material, and needs `delta_beta`. "
        "Inside a field stop, a phase object is solved as a complex one, whose amplitude shows "
        "the stop.",
        words=get_args(ObjectName), section="object", placeholder="KIND",
    )]
    delta_beta: Annotated[float | str | None, Option(
        None, "float or str, optional",
        "The ratio delta / beta of an object of one material. With auto it is estimated from "
        "several distances. In X-rays it may be a chemical formula, such as Ca5(PO4)3OH, which "
        "needs the extra named formulas.",
        words=_AUTO, check=optional(values.ratio), section="object", placeholder="RATIO",
    )]
    dispersion: Annotated[Dispersion, Option(
        "auto", "str",
        "How the phase depends on the wavelength, if each plane has its own: not at all, as one "
        "over it (optical), or in proportion to it (xray). The result is at the first wavelength. "
        "The default is the law for the radiation, unless the data clearly refuse it.",
        words=get_args(Dispersion), section="object", placeholder="LAW",
    )]
    priors: Annotated[Priors, Option(
        "auto", 'list or "auto"',
        "Built-in priors, terms of your own, or functions ``(x, alpha)``. The list may hold "
        '"auto" too. An empty list gives the method of Soulez et al., from their start.',
        check=values.priors,
    )]

    # How to solve.
    algorithm: Annotated[AlgorithmName, Option(
        "auto", "str",
        "The method. Back-propagation, Paganin's filter, the TIE and the CTF do not iterate.",
        words=ALGORITHMS, section="solver", placeholder="NAME",
    )]
    alpha: Annotated[StepSize, Option(
        "auto", "float or str",
        "The step of the proximity operators, for the data as passed. The paper's choice is "
        "morozov. For the CTF, it is Tikhonov's constant beside the planes' mean (2 sin chi)^2.",
        words=("auto", "morozov"), check=optional(positive), section="solver", placeholder="STEP",
    )]
    iterations: Annotated[Iterations, Option(
        "auto", "int or str",
        "A number runs exactly so many on the full grid, and changes nothing else. With morozov, "
        "the run stops once chi-squared is under 1.",
        words=("auto", "morozov"), check=values.count, section="solver", placeholder="N",
    )]
    relaxation: Annotated[float | Auto | None, Option(
        "auto", "float or str",
        "The lambda of Douglas-Rachford splitting and of PPXA, or the beta of RAAR.",
        words=_AUTO, check=optional(positive), section="solver", placeholder="VALUE",
    )]
    schedule: Annotated[Stages, Option(
        "auto", "sequence of (int, int), or str",
        "Pairs of a binning and its iterations, from coarse to fine, as in `schedule=[(4, 100), "
        "(2, 40), (1, 10)]`. The last has the binning 1, and gives the iterations between two "
        "Newton steps on the low frequencies. `schedule=[]` is one plain run.",
        words=_AUTO, check=values.schedule, section="solver", placeholder="STAGES",
        spelled={"none": ()},
    )]
    start: Annotated[StartingPoint, Option(
        "auto", "str, LinearStart or array",
        "Where the iterations start: at a direct method's result, at a linear (Wiener) filter's, "
        "at the first plane's measured amplitude, at that with random phases, at a flat field, "
        "at a point on the brightest pixel, or at a field of your own in the object plane.",
        words=STARTS, check=values.start, section="solver", placeholder="FIELD",
    )]
    flatten: Annotated[bool | Auto, Option(
        "auto", "bool or str",
        "Whether to remove the background: the smooth false phase that no hologram can show, if "
        "most of the frame is level without it. By default that is done after iterations with "
        "total variation or smoothness, unless `delta_beta` or a prior fixes the broad phase.",
        words=_AUTO, check=switch, section="solver", spelled=_YES_OR_NO,
    )]
    findings: Annotated[Mapping[str, Any] | None, Option(
        None, "dict, optional",
        "What the trials of an earlier run have shown, as its `Result.settings` hold it: the "
        "noise, the fallbacks and the grounds for doubts. It is ignored if you change the "
        "method.",
        check=optional(values.findings),
    )]

    # How the raw values relate to the light, and which of them to trust.
    noise: Annotated[Noise, Option(
        "auto", "noise model, list or str",
        "`Gaussian`, `Poisson`, `SignalDependent`, `Camera` or `Projection`. A list has a model "
        "or a `Term` for each plane.",
        words=_AUTO, check=values.noise, one_a_plane=True,
    )]
    gamma: Annotated[Gamma, Option(
        None, "float or str, optional",
        "The exponent or the curve with which frames, flats and darks are encoded, if their "
        "values are not linear. With 1, a file's own tag is ignored.",
        words=("srgb",), check=optional(positive), section="detector", placeholder="CURVE",
    )]
    background: Annotated[Levels, Option(
        None, "float, sequence of float or str, optional",
        "A level under the data, or one for each plane, on top of any dark or camera offset. "
        "With auto it is taken from a dark surround. That is also done by default, if the frames "
        "plainly show a bead or a beam on a pedestal. Give 0 for none.",
        words=_AUTO, check=optional(values.levels), one_a_plane=True, one_for_all=True,
    )]
    camera_offset: Annotated[float | None, Option(
        None, "float, optional",
        "The camera's count without light, under the data and under the flat. It needs no "
        "`Camera`, and a dark frame replaces it.",
        check=optional(finite),
    )]
    saturation: Annotated[float | Auto | None, Option(
        "auto", "float, str or None",
        "Pixels from this value up are only lower bounds. By default it is found in the data.",
        words=_AUTO, check=optional(finite), section="detector", placeholder="VALUE",
        spelled={"none": None},
    )]
    hot_pixels: Annotated[bool | Auto, Option(
        "auto", "bool or str",
        "Whether to mask hot and dead pixels. By default they are, except in the paper's method.",
        words=_AUTO, check=switch, section="detector", spelled={"mask": True, "keep": False},
    )]
    gaps: Annotated[bool, Option(
        True, "bool",
        "Whether to mask the pixels that a tiled detector has marked as gaps.",
        check=switch, section="detector", spelled={"mask": True, "keep": False},
    )]
    mosaic: Annotated[Mosaic, Option(
        "auto", "sequence of float, str or None",
        "The four gains of a colour sensor's 2 x 2 cell, or four for each plane.",
        words=_AUTO, check=optional(values.mosaic), one_a_plane=True, one_for_all=True,
        section="detector", placeholder="NUMBERS", spelled={"none": None},
    )]

    # How to find the illumination.
    illumination: Annotated[IlluminationName | Array, Option(
        "auto", "str or array",
        "How the object is lit. With divide, the frames are only divided by the flat. With flat, "
        "the flat's root is the incident wave at the detector, and with retrieve, a cone beam's "
        "positions give that wave its phase too. The default tries these under a cone beam with "
        "fine structure. Or give the complex wave on the object, such as a known mask, as (rows, "
        "columns) or (planes, rows, columns).",
        words=get_args(IlluminationName), check=values.waves, section="detector",
        placeholder="WAVES",
    )]
    beam: Annotated[Array | None, Option(
        None, "array, optional",
        "The incident wave at the detector, as the settings of an earlier result hold it. It "
        "spares other frames in the same beam the retrieval.",
        check=optional(values.waves),
    )]
    flux: Annotated[Flux, Option(
        "auto", "sequence of float, or str",
        "Each plane's flux, or how to find it: match scales each plane to the first one's mean, "
        "air also takes the beam's flux from the air around one material, and keep leaves the "
        "planes alone. The default is air where that applies, and keep in the paper's method.",
        words=("auto", "match", "air", "keep"), check=values.fluxes, one_a_plane=True,
        section="detector", placeholder="NUMBERS",
    )]
    air: Annotated[Box, Option(
        None, "(top, bottom, left, right), optional",
        "A box that shows only air. It sets the flux and the zero of the phase, after which any "
        "bounds on the phase still hold. Any end may be left open.",
        check=optional(box), section="detector", placeholder="BOX",
    )]
    divided: Annotated[bool | Auto, Option(
        "auto", "bool or str",
        "Whether frames without a flat are already divided by one, so that air is 1. By default "
        "that is assumed for one material, if they are floating-point numbers with a mean under "
        "2.",
        words=_AUTO, check=switch, section="detector", spelled=_YES_OR_NO,
    )]
    envelope: Annotated[Envelope, Option(
        "auto", "sequence of float, str or None",
        "The smooth beam that is fitted by default where there is no flat. Numbers are those of "
        "a result's settings.",
        words=_AUTO, check=optional(values.envelope), section="detector", placeholder="NUMBERS",
        spelled={"none": None},
    )]
    flat_modes: Annotated[int | Auto, Option(
        "auto", "int or str",
        "How many eigenflats, the principal components of the flats, to fit to each frame.",
        words=_AUTO, check=values.count, section="detector", placeholder="N",
    )]
    bad_frames: Annotated[bool, Option(
        True, "bool",
        "Whether to drop flats and darks that are unlike the others.",
        check=switch, section="detector", spelled={"drop": True, "keep": False},
    )]

    # What to measure of the geometry.
    register: Annotated[bool, Option(
        False, "bool",
        "Measure each plane's shift. The first plane stays put.",
        check=switch, section="geometry", placeholder="",
    )]
    refine_distances: Annotated[bool, Option(
        False, "bool",
        "Correct distances that are off by up to a tenth.",
        check=switch, section="geometry", placeholder="",
    )]

    # What the result shows.
    field: Annotated[FieldName, Option(
        "narrowest", "str",
        "Whose field of view a cone beam's result shows, in the finest pixels: the narrowest "
        "plane's or the widest's. All measured pixels are fitted if it is the widest, or if the "
        "object has a delta_beta. With common, only those in the narrowest field ever are, which "
        "is faster and will do for a small sample.",
        words=get_args(FieldName), section="geometry",
    )]

    # How to compute.
    dtype: Annotated[DTypeLike, Option(
        "complex64", "numpy.dtype or str",
        "The precision of the field: complex64 or complex128.",
        check=values.dtype, section="solver", placeholder="NAME",
    )]
    reproducible: Annotated[bool, Option(
        False, "bool",
        "Plan the FFTs without timing them, so that the bits depend on no cache.",
        check=switch, section="solver", placeholder="",
    )]
# fmt: on


_DECLARED = {name: get_args(each) for name, each in OptionKeywords.__annotations__.items()}
TYPES: dict[str, Any] = {name: kind for name, (kind, _) in _DECLARED.items()}
OPTIONS: dict[str, Option] = {name: option for name, (_, option) in _DECLARED.items()}
