"""How much memory a reconstruction takes, before it has allocated any."""

import math

import numpy as np

from ..optics import Grid, Setup, lines, near_field
from ..terms import local_forms
from .options import Options, automatic, is_auto, plain, regularised
from .tuning import typical_grid

# These are bytes for a pixel of the grid in single precision: once, and for each wave.
_RUNNING_TRIAL_BYTES, _RESTING_TRIAL_BYTES = (110, 16), (10, 3)
# For a lit plane: the wave on this grid and on coarser ones, its flat, and what is not detected.
_LIGHT_BYTES = 40
# The most trials that live at once: with the kind of object open, of a phase object, and else.
_TRIALS_OF_ANY_OBJECT, _TRIALS_OF_A_PHASE, _OTHER_TRIALS = 10, 6, 3


def working_memory(setup: Setup, grid: Grid, options: Options) -> int:
    """Estimate how many bytes a reconstruction takes beyond its input, with its trials."""
    planes = len(setup.distances)
    waves = sum(len(lines(setup, plane)) for plane in range(planes))
    per_grid_pixel = 8 * waves + (40 if plain(options) else 100)
    per_grid_pixel += _for_the_light(options) * planes
    if options.algorithm == "paganin":  # it makes no wave, and works on the window
        per_grid_pixel = 24
    per_window_pixel = 8 * waves + 8 * planes / setup.upsample**2
    single = per_grid_pixel * math.prod(grid.shape) + per_window_pixel * math.prod(grid.view)
    if trials := _trials_at_once(setup, options):
        # A prior without a local form may keep the trials on the whole frame.
        is_local = len(local_forms(options.own_priors)) == len(options.own_priors)
        part = (typical_grid(setup, grid) if is_local else None) or grid
        running, resting = (
            (once + per_wave * waves) * math.prod(part.shape)
            for once, per_wave in (_RUNNING_TRIAL_BYTES, _RESTING_TRIAL_BYTES)
        )
        # The trials end before the run begins. Beside them live the planes and their starts.
        single = max(single, single / 2 + running + trials * resting)
    return int(single * np.dtype(options.dtype).itemsize / 8)


def _for_the_light(options: Options) -> int:
    """Return the bytes for a pixel of each plane that an incident wave takes, if one is certain."""
    is_lit = not isinstance(options.illumination, str) or options.illumination in (
        "flat",
        "retrieve",
    )
    return _LIGHT_BYTES if is_lit or options.dispersion != "none" else 0


def _trials_at_once(setup: Setup, options: Options) -> int:
    is_open = automatic(options) or any(prior.open_fields for prior in options.own_priors)
    chooses = is_auto(options.start) or is_auto(options.object)
    if options.is_direct or not (near_field(setup) and regularised(options)):
        return 0
    if not (is_open or chooses):
        return 0
    if options.delta_beta is not None:
        return _OTHER_TRIALS
    by_object = {"auto": _TRIALS_OF_ANY_OBJECT, "phase": _TRIALS_OF_A_PHASE}
    most = by_object.get(options.object, _OTHER_TRIALS)
    return most if is_auto(options.start) else min(most, _TRIALS_OF_A_PHASE)
