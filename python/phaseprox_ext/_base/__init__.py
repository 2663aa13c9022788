"""What every other package builds on: checks, notes, threads, memory and image arithmetic."""

from .blas import one_blas_thread
from .checks import (
    Array,
    Check,
    InputError,
    Shape,
    all_finite,
    as_array,
    as_complex,
    box,
    broadcast,
    check_field,
    complex_images,
    finite,
    image_shape,
    non_negative,
    one_of,
    optional,
    positive,
    real_array,
    real_images,
    switch,
    whole,
)
from .enumerations import frames_text, some_of
from .extras import from_extra
from .fft_lengths import fast_length
from .lengths import length_text, unit_for
from .memory import available_memory, memory_text, require_memory
from .meter import Meter
from .notes import Note, ReconstructionWarning, doubt, notice, warn_caller, warn_of_doubts
from .pixels import blend, polar
from .recycling import Recycler, release_small_blocks
from .shots import Exposure, Shots
from .statistics import quick_mean, quick_quantile
from .system import NO_LOCKS, lock, processor, write_directly
from .threads import thread_budget
