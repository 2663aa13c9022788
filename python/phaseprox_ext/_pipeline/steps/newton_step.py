"""A Newton step on the lowest frequencies of the phase.

An iteration moves a frequency of the phase by about its squared contrast, which is next to nothing
for broad features. But at those frequencies the holograms stay nearly linear in the phase, however
strong it is. So their residual tells how far to go, once the iterations have found the fine
structure, whose slow beats a linear start takes for a broad phase.
"""

from dataclasses import dataclass, replace

import numpy as np

from ... import _core
from ..._base import Array, blend, polar
from ..._planes import Planes, binned
from ...direct import LinearStart, WienerFilter, chi_at_nyquist, has_gaps, inpainted
from ...optics import block_mean, halved, interpolated
from ...postprocess import air_level
from ...terms import Material
from ..problem import Problem
from .background import is_mostly_level
from .step import State, Step
from .uneven_light import LEAST_UNEVENNESS, with_unevenness
from .wave import Wave

_LEAST_SIDE = 32  # of the grid on which the step is found
_STRONGEST_LENS = 0.1  # the change of flux that a curvature of the whole phase may explain


@dataclass(frozen=True)
class NewtonStep(Step):
    """It fits the planes' flux too, unless an absorbing material fixes that."""

    spectrum: LinearStart  # of the object, and of the illumination, which can pass for phase
    band: float  # the step fades out where the transfer function's phase passes this
    significance: float  # in standard deviations: what stands out less from the noise stays
    after_short_rounds: bool = False  # which leave a residual that is not yet noise
    # Before background removal, it leaves alone what uneven light may have caused.
    allows_uneven_light: bool = False
    # It takes any lens out of the unmeasured border. But where level air fixes the background, the
    # border may hold the rest of an object that the edge cuts.
    keeps_border_if_level: bool = False

    @property
    def reach(self) -> float:
        """The transfer function's phase beyond which no frequency has a say."""
        return 6 * self.band

    def apply(self, problem: Problem, state: State) -> None:
        state.wave = self._stepped(state.wave, problem.material)

    def __str__(self) -> str:
        return "Newton step on the lowest frequencies"

    def _stepped(self, wave: Wave, material: Material) -> Wave:
        assert wave.phase is not None
        planes, factor, threads = wave.planes, self._binning(wave.planes), wave.planes.threads
        coarse = binned(planes.without_user_terms(), factor)
        models = self._binned_models(wave, coarse)
        phase, grid = _coarsened(wave.phase, planes, coarse), coarse.grid
        borders = None
        if not material.absorption:
            borders, fluxes = self._borders_and_fluxes(coarse, phase, models)
            if self.keeps_border_if_level and is_mostly_level(wave):
                borders = [np.zeros_like(each) for each in borders]
            planes, coarse = planes.divided_by(fluxes), coarse.divided_by(fluxes)
        else:
            coarse, models = _over_local_light(coarse, models, phase, material)

        residuals = _residual_planes(coarse, models)
        if has_gaps(planes):
            residuals = inpainted(residuals, material)
        wiener = WienerFilter(residuals, material, borders=borders)
        inside = phase[grid.window]
        present = wiener.to_spectrum(grid.embed(inside - air_level(inside), 0))
        low, part = wiener.low_frequencies(self.reach)
        step_spectrum = np.zeros_like(present)
        # One material accounts for any broad change of the intensity. For a phase, more than the
        # least unevenness would cost a large, weak object its phase shift.
        unevenness = (
            LEAST_UNEVENNESS if self.allows_uneven_light and not material.absorption else 0.0
        )
        spectrum = with_unevenness(self.spectrum, planes, unevenness)
        step_spectrum[part] = replace(self, spectrum=spectrum).step_spectrum(low, present[part])

        def on_fine_grid(image: Array) -> Array:
            image = image.astype(planes.propagation.real, copy=False)
            return interpolated(image, grid, planes.grid, threads)

        step, amplitude = on_fine_grid(wiener.to_image(step_spectrum)), None
        if not _core.steepest(step[planes.grid.window], threads).max() < np.pi:
            return wave  # no grid can carry this step, and under a wrong model the next is worse
        if not material.is_phase:  # the amplitude had taken up a part of what the step explains
            responses = wiener.responses
            power = responses.powers(self.spectrum).amplitude / self.spectrum.floor
            share = (power * responses.sc / (1 + power * responses.cc))[wiener.unfold]
            amplitude = on_fine_grid(np.exp(wiener.to_image(-share * step_spectrum)))
        field = polar(
            step, amplitude, absorption=material.absorption, times=wave.field, threads=threads
        )
        phase = blend(step, 1, wave.phase, out=step, threads=threads)
        return replace(wave, planes=planes, field=field, phase=phase, state=())

    def _binned_models(self, wave: Wave, coarse: Planes) -> list[Array]:
        """Return the signals that the wave would give in the coarse planes."""
        planes, factor = wave.planes, coarse.binning // wave.planes.binning
        pairs = zip(planes.likelihoods, planes.predicted(wave.field, wave.phase), strict=True)
        if not (self.after_short_rounds and factor == 2):
            return [plane.with_signal(image).binned(factor).data for plane, image in pairs]
        # A short round leaves a residual at sharp edges, which plain binning would alias.
        models = []
        for (plane, image), binned_plane in zip(pairs, coarse.likelihoods, strict=True):
            residual = blend(plane.filled(), 1, image, -1, out=image, threads=planes.threads)
            if plane.count < residual.size:
                residual *= plane.measured
            models.append(binned_plane.filled() - halved(residual, planes.threads))
        return models

    def step_spectrum(self, wiener: WienerFilter, phase: Array) -> Array:
        """Return the step from the spectrum `phase`, whose residual the filter holds."""
        responses, unfold = wiener.responses, wiener.unfold
        power, floor = responses.powers(self.spectrum), self.spectrum.floor
        # The least-squares step. What all planes share may be amplitude or illumination, as far as
        # their powers allow. Sums are used since at one distance a difference would cancel.
        shared = (power.amplitude + (power.uneven + power.drift) / (4 * responses.weight)) / floor
        crossed, rest = responses.crossed, 1 / (1 + shared * responses.cc)
        shared *= rest
        information = np.maximum(rest * responses.ss + shared * crossed, 1e-30)[unfold]
        gradient = rest[unfold] * wiener.sd
        if responses.planes > 1:
            apart = responses.cc[unfold] * wiener.sd - responses.sc[unfold] * wiener.cd
            gradient += (shared * (crossed > 0))[unfold] * apart
        step = gradient * (1 / information)

        # The real errors may exceed the noise. Planes that disagree with each other show them, and
        # with no plane to spare, so does what the iterations have left just beyond the band.
        rings = _Rings(wiener)
        noise = np.full(rings.samples.shape, self._leftover(wiener), np.float32)
        if responses.planes > 1:
            spare = rings.mean((responses.planes - 1 - shared * responses.cc)[unfold])
            explained = shared[unfold] * np.abs(wiener.cd) ** 2
            disagreement = rings.mean(wiener.dd - explained - (gradient.conj() * step).real)
            noise = np.where(spare > 0.5, disagreement / np.maximum(spare, 0.5), noise)
        precision = information / rings.spread(np.maximum(noise, floor))

        expected = precision * power.phase[unfold]  # the object's power over the step's noise
        significant = self._significant_part(precision * np.abs(step) ** 2, expected, rings) * step
        # Under that bar the priors would wear a ring down, so it keeps a Wiener filter's size.
        moved = phase + significant
        filtered = expected / (1 + expected) * (phase + step)
        lacking = rings.mean((moved.conj() * (filtered - moved)).real)
        regained = np.clip(lacking / np.maximum(rings.mean(np.abs(moved) ** 2), 1e-30), 0, 1)
        fade = np.exp(-((responses.chi / self.band) ** 2))[unfold]
        return np.asarray(fade * (significant + rings.spread(regained) * moved), step.dtype)

    def _leftover(self, wiener: WienerFilter) -> float:
        """Return the power of the residual just beyond the band, over that of the noise model."""
        if self.after_short_rounds:  # that is still the prior's own bias
            return 1.0
        responses = wiener.responses
        beyond = ((responses.chi > self.band) & (responses.chi < 3 * self.band))[wiener.unfold]
        return float(np.median(wiener.dd[beyond]) / responses.planes) if beyond.any() else 0.0

    def _significant_part(self, seen: Array, expected: Array, rings: "_Rings") -> Array:
        """Return how much of the step to take at each frequency, given its power over the noise's.

        An error counts as far as it stands out: with its ring, or alone, as a rod's do. One far
        over the power that is `expected` of the object needs more evidence.
        """
        odds = 2 * np.log1p(1 / np.maximum(expected, 1e-12))
        ring_bar = 1 + (self.significance + rings.mean(odds)) / np.sqrt(rings.samples)
        single_bar = self.significance**2 + odds + rings.spread(np.log(rings.samples))
        with_ring = rings.spread(_shrinkage(rings.mean(seen), ring_bar))
        return np.asarray(np.maximum(with_ring, _shrinkage(seen, single_bar)))

    def _borders_and_fluxes(
        self, planes: Planes, phase: Array, models: list[Array]
    ) -> tuple[list[Array], Array]:
        """Return the residuals to assume in the unmeasured border, and each plane's flux.

        No data show a lens in the border, nor one across the whole window in planes of unknown
        flux. Yet their slopes reach inside, so these values make the step take both away.
        """
        (rows, cols), transforms = phase.shape, planes.propagation.transforms
        places = planes.inverse_fresnel_numbers
        chi = np.pi * np.add.outer(np.fft.fftfreq(rows) ** 2, np.fft.rfftfreq(cols) ** 2)
        fade = np.exp(-((chi * np.abs(places).max() / self.band) ** 2))
        spectrum = transforms.spectrum(phase, 2 / phase.size) * (chi * fade)
        contrast = transforms.image(spectrum, (rows, cols), 1)  # for each unit of `places`

        focused = places * contrast[planes.grid.window].mean()
        pairs = zip(planes.likelihoods, models, strict=True)
        ratios = np.array([plane.mean_signal / plane.mean(model) for plane, model in pairs])
        fluxes = ratios / (1 - np.clip(focused, -_STRONGEST_LENS, _STRONGEST_LENS))
        return [-float(place) * contrast for place in places], fluxes

    def _binning(self, planes: Planes) -> int:
        """Return the coarsest binning that holds the band. Short rounds have a band to suit 2."""
        wanted = (
            2 if self.after_short_rounds else int(np.sqrt(chi_at_nyquist(planes) / (4 * self.band)))
        )
        return max(1, min(wanted, min(planes.shape) // _LEAST_SIDE))


class _Rings:
    """The frequencies of a filter, in rings half an octave wide."""

    def __init__(self, wiener: WienerFilter) -> None:
        responses = wiener.responses
        cycles2 = np.maximum(responses.frequency2 * responses.side**2, 1)
        index = np.log2(cycles2).round().astype(np.int8)[wiener.unfold]
        # A row crosses each ring in one run of frequencies, and runs are quick to sum and to fill.
        self._shape, index = index.shape, index.ravel()
        self._starts = np.flatnonzero(np.append(True, index[1:] != index[:-1]))
        self._rings, self._lengths = index[self._starts], np.diff(self._starts, append=index.size)
        self._sizes = np.maximum(np.bincount(self._rings, self._lengths), 1)
        # So many of them are independent.
        self.samples = np.maximum(self._sizes / wiener.redundancy, 1).astype(np.float32)

    def mean(self, values: Array) -> Array:
        runs = np.add.reduceat(values.ravel(), self._starts)
        return np.asarray(np.bincount(self._rings, runs) / self._sizes, np.float32)

    def spread(self, values: Array) -> Array:
        """Give each frequency the value of its ring."""
        return np.repeat(values[self._rings], self._lengths).reshape(self._shape)


def _over_local_light(
    planes: Planes, models: list[Array], phase: Array, material: Material
) -> tuple[Planes, list[Array]]:
    """Divide the planes and their models by the object's intensity, where that exceeds the mean.

    The filter assumes the mean intensity. Beside a strong absorber the air is several times
    brighter, and responds so much more. Without this, the steps would overshoot there and diverge.
    """
    in_window = block_mean(phase[planes.grid.window].copy(), planes.setup.upsample, planes.threads)
    intensity = planes.clear_amplitude(material) ** 2 * np.exp(2 * material.absorption * in_window)
    light = np.maximum(intensity, 1)
    divided = planes.mapped(lambda plane: plane.with_illumination(light))
    return divided, [model / light for model in models]


def _residual_planes(planes: Planes, models: list[Array]) -> Planes:
    """Return planes that show their residuals as the contrast on an even illumination."""
    even = planes.setup.upsample**2
    pairs = zip(planes.likelihoods, models, strict=True)
    return planes.with_likelihoods(plane.with_added_signal(even - model) for plane, model in pairs)


def _coarsened(image: Array, planes: Planes, coarse: Planes) -> Array:
    """Average an image of the whole grid over the pixels of a binned one."""
    factor, (top, left) = coarse.binning // planes.binning, planes.grid.corner
    small = block_mean(image[top % factor :, left % factor :], factor, planes.threads)
    for axis, corner in enumerate((top, left)):
        lines = np.arange(coarse.grid.shape[axis]) - coarse.grid.corner[axis] + corner // factor
        small = small.take(lines, axis, mode="clip")
    return small


def _shrinkage(power: Array, threshold: Array | float) -> Array:
    """Return the part of an estimate to keep, given its power over the noise's."""
    return np.maximum(1 - threshold / np.maximum(power, 1e-30), 0)
