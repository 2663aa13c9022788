"""A frame's planes as likelihoods on one grid, which is what every method here works on."""

from .magnification import at_finest_pixel
from .planes import Illumination, Planes
from .resampling import binned
