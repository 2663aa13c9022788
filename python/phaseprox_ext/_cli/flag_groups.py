"""Every flag with its help, in the groups that the commands share."""

import re
from dataclasses import dataclass, fields
from typing import Any

from .._pipeline import OPTIONS
from ..terms import NOISE_MODELS
from ..terms import PRIORS as PRIOR_CLASSES
from .option_wording import as_flags


@dataclass(frozen=True)
class Flag:
    name: str
    # The placeholder is "" for a switch, "FILE..." for several values, "X+" for a flag that may be
    # repeated, and "[X]" for an optional value.
    value: str
    help: str

    @property
    def key(self) -> str:
        return self.name.replace("-", "_")


def _flag_of(key: str) -> Flag:
    """Make the flag of a declared option. Its help ends with the words that it takes."""
    option = OPTIONS[key]
    words = {word: word for word in option.words} | dict(option.spelled)
    named = [
        f"{word} (default)" if value == option.default else word for word, value in words.items()
    ]
    text = as_flags(option.meaning, OPTIONS)
    if option.placeholder == "BOX":
        text += " Give it as TOP:BOTTOM,LEFT:RIGHT."
    elif named:
        also = "" if option.placeholder in ("WHAT", "KIND", "NAME") else " also"
        text += f" It{also} takes: {', '.join(named)}."
    return Flag(key.replace("_", "-"), option.placeholder, text)


def _flags_in(section: str) -> list[Flag]:
    return [_flag_of(key) for key, option in OPTIONS.items() if option.section == section]


OPTICS = [
    Flag("wavelength", "LENGTH", "The wavelength in vacuum, such as 638nm, or one for each plane."),
    Flag("energy", "KEV", "The photon energy of X-rays, in place of the wavelength."),
    Flag(
        "spectrum",
        "LINES",
        "Wavelengths that add up on the detector, each with its share, as in 450nm:1,532nm:2.",
    ),
    Flag(
        "pixel-size",
        "LENGTH",
        "The detector's pixel size, divided by any magnification, such as 0.835um.",
    ),
    Flag(
        "distances",
        "LENGTHS",
        "The distance from the object to each plane, as in 1mm,2mm or 1,2mm, or a range "
        "FIRST:LAST:STEP.",
    ),
    Flag("refractive-index", "N", "The refractive index of the medium (default: 1)."),
    Flag(
        "source-to-object",
        "LENGTHS",
        "For a cone beam, the distance from the source to the object. It replaces --distances.",
    ),
    Flag(
        "source-to-detector",
        "LENGTHS",
        "For a cone beam, the distance from the source to the detector. The pixel size is then "
        "the detector's own.",
    ),
    Flag(
        "offsets",
        "PAIRS",
        "Each plane's known shift in the finest pixels, as DOWN:RIGHT, such as 0:0,0.5:0. A batch "
        "also takes a file with those of each frame: an .npy of (frames, planes, 2), or text with "
        "a line for each frame.",
    ),
    Flag(
        "propagator",
        "NAME",
        "The model of propagation: angular-spectrum (default), fresnel or fraunhofer.",
    ),
    Flag("numerical-aperture", "NA", "The numerical aperture of the objective."),
    Flag(
        "condenser-aperture",
        "NA",
        "The numerical aperture of the condenser, for a lamp's partly coherent light.",
    ),
    Flag(
        "blur",
        "LENGTH",
        "The standard deviation of the images' blur, at the object; or one for each plane, each "
        "with its unit. With auto it is measured.",
    ),
    Flag(
        "psf",
        "FILE",
        "The detector's point spread function, in its own pixels, centred on the middle one.",
    ),
    Flag(
        "padding",
        "PIXELS",
        "The border that is added on each side: auto (default), or 0 for a periodic object.",
    ),
    Flag("upsample", "N", "Make the field's grid N times finer than the detector's."),
]
FROM_NAMES = [
    Flag("distances-from-names", "[UNIT]", "Read the distances from file names such as z=-50.png.")
]
REGISTER = [_flag_of("register")]
GEOMETRY_FIT = _flags_in("geometry")
READING = [
    Flag(
        "dataset",
        "NAME+",
        "The array to read from an HDF5, MATLAB, NPZ or FITS file. Repeat the flag to name one "
        "for each plane.",
    ),
    Flag("channel", "NAME", "The colour channel: red, green, blue, or its number from 0."),
    Flag(
        "select", "AXIS=N", "Take one position, from 0, along a named axis, as in T=3 or T=3,R=0."
    ),
    Flag(
        "axes",
        "LETTERS",
        "The order of the array's axes, as in YXP. P stands for the planes, and F for the frames.",
    ),
    Flag(
        "roi",
        "BOX",
        "The region of interest in pixels, as TOP:BOTTOM,LEFT:RIGHT. Any end may be left out.",
    ),
    Flag("amplitudes", "", "Read the files as amplitudes, and not as intensities."),
]
KEEP_ORDER = [
    Flag("keep-order", "", "Take the files as they are listed, even if 10 comes before 2.")
]
CALIBRATION = [
    Flag(
        "flat",
        "FILE...",
        "Frames without the object. Repeat the flag if each plane has its own. In a batch, the "
        "word median takes the median of the series.",
    ),
    Flag("dark", "FILE...", "Frames without light. Repeat the flag if each plane has its own."),
    _flag_of("gamma"),
    Flag(
        "mask",
        "FILE...",
        "An image that is 0 where a pixel is not measured. Repeat the flag if each plane has "
        "its own.",
    ),
]

# The noise models and the priors describe their own flags.
NOISE_FIELDS = {
    word: {f.metadata["name"] or f.name: f for f in fields(model)}
    for word, model in NOISE_MODELS.items()
}
_FIELDS = {key: f.metadata for each in NOISE_FIELDS.values() for key, f in each.items()}
_OR_A_MAP = " Give a number, or a file with one for each pixel."
MAPS = [key for key, about in _FIELDS.items() if about["maps"]]
PRIORS: dict[str, Any] = {
    re.sub(r"\B([A-Z])", r"_\1", prior.__name__).lower(): prior for prior in PRIOR_CLASSES
}
# A prior's flag gives its first field. That field's name says what the flag takes.
_PRIOR_VALUES = {"mask": "FILE", "low": "LOW:HIGH"}
PRIOR_FLAGS = {
    key: Flag(
        key.replace("_", "-"),
        _PRIOR_VALUES.get(first.name, "WEIGHT"),
        first.metadata.get("help", "The weight of this prior."),
    )
    for key, first in ((key, fields(prior)[0]) for key, prior in PRIORS.items())
}
PRIOR_FILES = [key for key, flag in PRIOR_FLAGS.items() if flag.value == "FILE"]
NOISE = [
    Flag("noise", "MODEL", f"The noise model: auto (default), {', '.join(NOISE_MODELS)}."),
    *(
        Flag(key.replace("_", "-"), "VALUE", about["help"] + _OR_A_MAP * about["maps"])
        for key, about in _FIELDS.items()
    ),
]

CLEANING = [flag for flag in _flags_in("detector") if flag not in CALIBRATION]
MATERIAL = _flags_in("object")
PRIOR_CHOICE = [
    Flag(
        "priors",
        "WHAT",
        "With auto (default), priors are chosen for you. With none, only those that you name "
        "are used, and if you name none, that is the method of Soulez et al.",
    ),
    Flag("total-variation-of", "WHAT", "What total variation acts on: field (default) or phase."),
    *PRIOR_FLAGS.values(),
]
SOLVER = _flags_in("solver")
DESTINATION = [
    Flag("output", "PATH", "Where to write the result."),
    Flag("overwrite", "", "Replace an earlier result."),
]
RUNNING = [
    *DESTINATION,
    Flag("config", "FILE", "Take flags from a TOML file. Those on the command line win."),
    Flag(
        "threads",
        "N",
        "The number of threads (default: OMP_NUM_THREADS, or else the cores available).",
    ),
    Flag("strict", "", "Exit with the status 4 if there is any doubt about the result."),
    Flag("quiet", "", "Print only errors and warnings."),
]
PRODUCTS = [
    Flag("candidates", "", "Print the candidates that were tried, their scores, and the plan."),
    Flag("unwrap", "", "Write and show the unwrapped phase."),
    Flag("no-tiff", "", "Write no TIFF files of the amplitude and the phase."),
]
PREVIEW = [Flag("no-preview", "", "Draw no picture.")]
SERIES = [
    Flag(
        "keep",
        "WHAT",
        "What to store of each frame: all (default), or phase for the unwrapped phase alone, as "
        "float32.",
    ),
    Flag("phase-tiff", "", "With --keep phase, write each frame's phase as a TIFF file too."),
    Flag(
        "nxtomo",
        "",
        "Write the unwrapped phase as the NXtomo file phase.nx too, with a nabu.conf for it.",
    ),
    Flag("ome-zarr", "", "Write the phase and the amplitude as OME-Zarr too, to result.ome.zarr."),
    Flag("frames", "RANGE", "Take a part of the series, as START:STOP:STEP, such as 0:1500:100."),
    Flag(
        "tune-on",
        "FRAMES",
        "Choose the settings on these frames, as in 40 or 12,700, and not on those that a survey "
        "finds. They are counted from 0 in the whole series.",
    ),
    Flag("workers", "N", "How many frames to work on at once (default: one for each core)."),
    Flag("scheduler", "ADDRESS", "Run on the workers of the Dask scheduler at this address."),
]
SEARCH = [Flag("search", "LOW:HIGH", "The range of distances to try, such as 0.5:2mm.")]
_OF_ONE_PLANE = {"wavelength", "energy", "spectrum", "pixel-size", "refractive-index"}
_OF_ONE_PLANE |= {"propagator", "numerical-aperture", "padding"}
DEPTHS = [
    Flag(
        "distances",
        "LENGTHS",
        "The distances from the hologram to look at, as a range FIRST:LAST:STEP or as a list.",
    ),
    *(flag for flag in OPTICS if flag.name in _OF_ONE_PLANE),
]
SCENE = [
    Flag(
        "size", "ROWSxCOLS", "The size of the built-in chart in detector pixels (default: 512x512)."
    ),
    Flag("phase", "FILE", "An image of the object's phase in radians."),
    Flag("photons", "N", "The mean count of a pixel without the object. It implies Poisson noise."),
    Flag("seed", "N", "The seed of the noise (default: 0)."),
]
QUICK = [Flag("quick", "", "Use a small chart and few iterations.")]
