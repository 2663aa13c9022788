"""Phase retrieval from noisy intensities, with maximum-likelihood proximity operators.

The operators and the noise models need only NumPy and the compiled core. The rest loads on first
use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._operators import project, prox_gaussian, prox_poisson
from ._optics.setup import Propagator, Setup, Spectrum, wavelength_from_energy
from ._terms.data_term import DataTerm
from ._terms.noise import Camera, Gaussian, Poisson, Projection, SignalDependent
from ._version import __version__

if TYPE_CHECKING:
    from . import io
    from ._batch.run import BatchReport, batch
    from ._calibration.focus import Focus
    from ._experiments.chart import usaf_chart
    from ._experiments.simulate import simulate
    from ._reconstruction.focus import focus
    from ._reconstruction.reconstructor import (
        Progress,
        ReconstructionWarning,
        Reconstructor,
        reconstruct,
    )
    from ._reconstruction.result import Result
    from ._reconstruction.spectrum import LinearStart
    from ._terms.priors import (
        AmplitudeBounds,
        PhaseBounds,
        Smoothness,
        Support,
        Term,
        TotalVariation,
    )

_LAZY = {
    "._batch.run": ["BatchReport", "batch"],
    "._calibration.focus": ["Focus"],
    "._experiments.chart": ["usaf_chart"],
    "._experiments.simulate": ["simulate"],
    "._reconstruction.focus": ["focus"],
    "._reconstruction.spectrum": ["LinearStart"],
    "._reconstruction.reconstructor": [
        "Progress",
        "ReconstructionWarning",
        "Reconstructor",
        "reconstruct",
    ],
    "._reconstruction.result": ["Result"],
    "._terms.priors": [
        "AmplitudeBounds",
        "PhaseBounds",
        "Smoothness",
        "Support",
        "Term",
        "TotalVariation",
    ],
}

__all__ = [
    "AmplitudeBounds",
    "BatchReport",
    "Camera",
    "DataTerm",
    "Focus",
    "Gaussian",
    "LinearStart",
    "PhaseBounds",
    "Poisson",
    "Progress",
    "Projection",
    "Propagator",
    "ReconstructionWarning",
    "Reconstructor",
    "Result",
    "Setup",
    "SignalDependent",
    "Smoothness",
    "Spectrum",
    "Support",
    "Term",
    "TotalVariation",
    "__version__",
    "batch",
    "focus",
    "io",
    "project",
    "prox_gaussian",
    "prox_poisson",
    "reconstruct",
    "simulate",
    "usaf_chart",
    "wavelength_from_energy",
]


def __getattr__(name: str) -> Any:
    if name == "io":
        return importlib.import_module(".io", __name__)
    for module, names in _LAZY.items():
        if name in names:
            return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
