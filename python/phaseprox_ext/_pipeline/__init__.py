"""The way of a frame through the stages, and its result."""

from .autofocus import UNCLEAR, focus
from .comparison import Comparison
from .diagnosis import DARK, feature_text
from .experiment import Experiment
from .focusing import Focus
from .memory_estimate import working_memory
from .one_frame import reconstruct
from .options import (
    OPTIONS,
    STARTS,
    OptionKeywords,
    Options,
    fitted_shape,
    for_series,
    shown_shape,
    with_tabulated_ratio,
)
from .plan import Plan
from .preparation import (
    FLUX_CODES,
    Air,
    Beam,
    Exposed,
    Frame,
    ScanAir,
    against_monitor,
    air_of_scan,
    box_slices,
    corrected_note,
    displaced,
    measured_flux,
    no_air_note,
    tolerance,
)
from .reconstructor import Reconstructor, compared
from .refocusing import DepthMap, Sweep, refocus
from .result import Result, StoredWave, result_of, stored_wave
from .stages import diagnose, prepare, screen, solve, tune, with_found_instrument
from .tagged import believed_gamma
from .tuning import skewness
