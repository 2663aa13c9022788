"""The way of a frame through the stages, and its result."""

from .autofocus import UNCLEAR, focus
from .diagnosis import feature_text
from .experiment import Experiment, working_memory
from .focusing import Focus
from .one_frame import reconstruct
from .options import OPTIONS, STARTS, OptionKeywords, Options, for_series, with_tabulated_ratio
from .plan import Plan
from .preparation import (
    FLUX_CODES,
    Air,
    Exposed,
    Frame,
    ScanAir,
    air_of_scan,
    box_slices,
    corrected_note,
    measured_flux,
    no_air_note,
    tolerance,
)
from .reconstructor import Reconstructor
from .result import Result, StoredWave, result_of, stored_wave
from .stages import diagnose, prepare, solve, tune
from .tagged import believed_gamma
