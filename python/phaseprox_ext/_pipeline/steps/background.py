"""Background removal, as far as the data allow it."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base import Array, polar
from ...direct import LinearStart, responses_at
from ...postprocess import BackgroundFit, air_level
from ...terms import Material
from ..problem import Problem
from .step import State, Step
from .uneven_light import usual_unevenness, with_unevenness
from .wave import Wave, with_unwrapped_phase

LEAST_BACKGROUND_SIDE = 96  # pixels. In a smaller frame, the background could follow the objects.
_REAL_WAVES = 4.0  # Broad waves with so many times the power of their errors are taken as real.
_FAINT = 0.01  # of the phase's contrast. A fainter background is left in.


@dataclass(frozen=True)
class RemoveBackground(Step):
    """Subtracts the false background, if most of the frame is level without it."""

    spectrum: LinearStart | None = None  # of the object and the data's errors, if that is known
    keeps_air: bool = False  # whether the air stays at its phase, and does not go to 0

    def apply(self, problem: Problem, state: State) -> None:
        if min(state.wave.planes.grid.view) < LEAST_BACKGROUND_SIDE:
            return
        state.wave = wave = with_unwrapped_phase(state.wave)
        phase, grid, threads = wave.phase_in_window, wave.planes.grid, wave.planes.threads
        fit = BackgroundFit(phase, threads)
        precisions = self._precisions(wave, problem.material, fit)
        amounts, is_level = fit.amounts(precisions)
        if is_level and np.mean(precisions * amounts[-len(precisions) :] ** 2) > _REAL_WAVES:
            amounts, is_level = fit.amounts(None)
        state.found_level |= is_level
        if not is_level or (small := fit.background(amounts)).std() < _FAINT * fit.phase.std():
            return

        background = fit.enlarged(small)
        background += air_level(phase - background) - (air_level(phase) if self.keeps_air else 0)
        if wave.thickness:
            phase -= background
            return
        step = grid.extend_smoothly(-background)
        field = polar(step, times=wave.field, threads=threads)
        state.wave = replace(wave, field=field, phase=np.add(step, wave.phase_on_grid, out=step))

    def _precisions(self, wave: Wave, material: Material, fit: BackgroundFit) -> Array:
        """Return one over the variance with which the data tell the amount of each sine wave."""
        planes, spectrum = wave.planes, self.spectrum or LinearStart(1, 0, corner=1, order=0)
        responses = responses_at(planes, material, fit.shapes.wave_frequency2 / fit.binning**2)
        power = responses.powers(with_unevenness(spectrum, planes, usual_unevenness(planes)))
        # Uneven light acts like an amplitude. The fitted drift is left out: it may be a real phase.
        shared = power.amplitude + power.uneven / (4 * responses.weight)
        noise = np.full_like(shared, spectrum.floor)
        information = responses.information(power._replace(amplitude=shared, noise=noise))
        excess = max(1, wave.misfits[-1].fitted / planes.expected_misfit) if wave.misfits else 1
        area = (fit.binning * planes.binning) ** 2
        return np.asarray(information * fit.shapes.wave_power * area / excess)

    def __str__(self) -> str:
        return "Remove the background"


def is_mostly_level(wave: Wave) -> bool:
    """Tell whether the phase shows objects on a level field. That of a small frame never does."""
    if wave.phase is None or min(wave.planes.grid.view) < LEAST_BACKGROUND_SIDE:
        return False
    return BackgroundFit(wave.phase_in_window, wave.planes.threads).is_mostly_level()
