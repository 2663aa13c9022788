"""The geometry of an experiment, and the propagation of light through it."""

from ._coherence import coherent, cutoff, mirror_padded, visibility
from ._forward import Intensities, transfer_to
from ._free_space import propagate
from ._geometry import (
    Numbers,
    Propagator,
    Spectrum,
    cone_of,
    field_pixel_size,
    inverse_fresnel_numbers,
    lines,
    mean_wavelength,
    near_field,
    point_source_distance,
    wavelength_from_energy,
    with_source_moved,
)
from ._grid import Grid, paths_of
from ._interpolation import block_mean, cubic_taps, enlarged, halved, interpolated
from ._materials import delta_beta_of_formula
from ._padding import LEAST_BORDER, grid_for, reach, solver_grid, wrap_around
from ._point_spread import PointSpread
from ._propagation import Buffer, Propagation, apply_unitary, shared_propagation
from ._propagators import PlanePropagator
from ._pupil import pupil_of
from ._real_transforms import RealTransforms, divergence, laplacian_eigenvalues
from ._setup import Setup, checked_setup
from ._transfer import Transfer, chi_per_metre, dispersion, transfers

# Any other name that is imported here is for our own packages, and may change.
__all__ = ["Propagator", "Setup", "Spectrum", "propagate", "wavelength_from_energy"]


def __dir__() -> list[str]:
    return __all__
