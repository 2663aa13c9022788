"""From raw frames, flats and darks to planes."""

from .air import Air, box_slices
from .bright_field import LIT_EDGE, fills_detector
from .detector import Detector
from .envelope import LEAST_ENVELOPE
from .exposed import Exposed, displaced
from .flux import (
    FLUX_CODES,
    ScanAir,
    against_monitor,
    air_of_scan,
    corrected_note,
    measured_flux,
    no_air_note,
    tolerance,
)
from .frames import Beam, Frame, prepare_frame
from .lighting import Light, light_of, lit, options_in, with_dispersion
from .masking import masked_note
from .noise_estimate import LEAST_NOISE
from .outliers import unexplained
from .saturation import with_bounds_met
from .thinning import thinned
