"""pyFFTW's plans and its wisdom. Importing this package loads pyFFTW, which is slow."""

from .fft_plans import (
    adopt,
    cheapest_length,
    line_plans,
    trusted_slot,
    wisdom_in_use,
    working_clock,
)
from .wisdom import wisdom_folder
