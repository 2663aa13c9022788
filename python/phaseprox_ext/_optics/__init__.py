"""Geometry and propagation."""

from .coherence import coherent, visibility
from .forward import Intensities, transfer_to
from .grid import Grid, paths_of, stray
from .propagation import Buffer, Propagation
from .real_transforms import RealTransforms
from .setup import Setup, Spectrum, field_pixel_size, lines, near_field, wavelength_from_energy
from .transfer import Transfer, dispersion, transfers
