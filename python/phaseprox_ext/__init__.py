"""Phase retrieval from noisy intensities, with maximum-likelihood proximity operators.

`reconstruct`, `Reconstructor` and `batch` do the whole job. The single steps that they are made of
are public too, in the packages `optics`, `terms`, `solvers`, `direct`, `preprocess` and
`postprocess`.

The operators, the terms and the solvers need only NumPy and the compiled core. The rest loads on
first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import optics, postprocess, solvers, terms
from ._base import InputError, Note, ReconstructionWarning
from ._version import __version__
from .optics import Propagator, Setup, Spectrum, propagate, wavelength_from_energy
from .solvers import Progress, douglas_rachford, ppxa
from .terms import (
    AmplitudeBounds,
    Camera,
    DataTerm,
    Gaussian,
    PhaseBounds,
    Poisson,
    Projection,
    SignalDependent,
    Smoothness,
    Support,
    Term,
    TotalVariation,
    project,
    prox_gaussian,
    prox_poisson,
)

if TYPE_CHECKING:
    from . import direct, io, preprocess
    from ._batch import BatchReport, batch
    from ._pipeline import DepthMap, Focus, Reconstructor, Result, focus, reconstruct, refocus
    from ._simulation import simulate, usaf_chart
    from .direct import LinearStart, backpropagate, ctf, paganin, tie
    from .preprocess import flat_correct, measure_shifts

_LAZY_PACKAGES = ("direct", "io", "preprocess")
_LAZY = {
    "._batch": ["BatchReport", "batch"],
    "._pipeline": [
        "DepthMap",
        "Focus",
        "Reconstructor",
        "Result",
        "focus",
        "reconstruct",
        "refocus",
    ],
    "._simulation": ["simulate", "usaf_chart"],
    ".direct": ["LinearStart", "backpropagate", "ctf", "paganin", "tie"],
    ".preprocess": ["flat_correct", "measure_shifts"],
}

__all__ = [  # noqa: RUF022
    # The whole job.
    "reconstruct",
    "Reconstructor",
    "Result",
    "batch",
    "BatchReport",
    "focus",
    "Focus",
    "refocus",
    "DepthMap",
    "io",
    "Note",
    "InputError",
    "ReconstructionWarning",
    "__version__",
    # The toolbox. The names below stand in these packages too.
    "optics",
    "terms",
    "solvers",
    "direct",
    "preprocess",
    "postprocess",
    # The geometry.
    "Setup",
    "Spectrum",
    "Propagator",
    "wavelength_from_energy",
    "propagate",
    "simulate",
    "usaf_chart",
    # Preprocessing and the direct methods.
    "flat_correct",
    "measure_shifts",
    "backpropagate",
    "paganin",
    "ctf",
    "tie",
    "LinearStart",
    # The operators and the noise models.
    "prox_gaussian",
    "prox_poisson",
    "project",
    "Gaussian",
    "Poisson",
    "SignalDependent",
    "Camera",
    "Projection",
    "DataTerm",
    # The priors.
    "TotalVariation",
    "Smoothness",
    "Support",
    "AmplitudeBounds",
    "PhaseBounds",
    # The solvers.
    "douglas_rachford",
    "ppxa",
    "Term",
    "Progress",
]


if not TYPE_CHECKING:  # so that a type checker still rejects a misspelt name

    def __getattr__(name: str) -> Any:
        if name in _LAZY_PACKAGES:
            return importlib.import_module(f".{name}", __name__)
        for module, names in _LAZY.items():
            if name in names:
                return getattr(importlib.import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
