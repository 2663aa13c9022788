"""A frame's planes as likelihoods on one grid, which is what every method here works on."""

from .incident import Incident, beam_on_object
from .magnification import NO_MARGIN, at_finest_pixel, widest_margin, zoomed
from .planes import Illumination, Planes
from .resampling import binned
