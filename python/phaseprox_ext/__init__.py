"""Phase retrieval from noisy intensities, with maximum-likelihood proximity operators.

The operators and the terms need only NumPy and the compiled core. The rest loads on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._checks import ReconstructionWarning
from ._operators import project, prox_gaussian, prox_poisson
from ._optics.setup import Propagator, Setup, Spectrum, wavelength_from_energy
from ._solve import LinearStart, Progress
from ._terms import DataTerm, Term
from ._terms import noise as _noise
from ._terms import priors as _priors
from ._terms.noise import *  # noqa: F403
from ._terms.priors import *  # noqa: F403
from ._version import __version__

if TYPE_CHECKING:
    from . import io
    from ._batch.series import BatchReport, batch
    from ._experiments.chart import usaf_chart
    from ._experiments.simulate import simulate
    from ._heuristics.focusing import Focus
    from ._pipeline.autofocus import focus
    from ._pipeline.reconstructor import Reconstructor, reconstruct
    from ._pipeline.result import Result

_LAZY = {
    "._batch.series": ["BatchReport", "batch"],
    "._experiments.chart": ["usaf_chart"],
    "._experiments.simulate": ["simulate"],
    "._heuristics.focusing": ["Focus"],
    "._pipeline.autofocus": ["focus"],
    "._pipeline.reconstructor": ["Reconstructor", "reconstruct"],
    "._pipeline.result": ["Result"],
}

__all__ = ["Propagator", "Setup", "Spectrum", "__version__", "io", "wavelength_from_energy"]
__all__ += ["DataTerm", "Term", "project", "prox_gaussian", "prox_poisson"]
__all__ += ["LinearStart", "Progress", "ReconstructionWarning", "Reconstructor", "Result"]
__all__ += ["BatchReport", "Focus", "batch", "focus", "reconstruct", "simulate", "usaf_chart"]
__all__ += _noise.__all__
__all__ += _priors.__all__


def __getattr__(name: str) -> Any:
    if name == "io":
        return importlib.import_module(".io", __name__)
    for module, names in _LAZY.items():
        if name in names:
            return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
