"""A Newton step on the lowest frequencies of the phase.

An iteration moves a frequency of the phase by about its squared contrast, which is next to nothing
for broad features. But at those frequencies the holograms stay nearly linear in the phase, however
strong it is. So their residual tells how far to go, once the iterations have found the fine
structure, whose slow beats a linear start takes for hills of phase.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._checks import Array
from .._pixels import blend, polar
from .._terms import Material
from .inpainting import has_gaps, inpainted
from .planes import Planes
from .resampling import binned, block_mean, interpolated
from .spectrum import LinearStart
from .unwrapping import air_level
from .wave import Wave
from .wiener import WienerFilter, responses_at, travels_of

_LEAST_SIDE = 32  # of the grid on which the step is found


@dataclass(frozen=True)
class NewtonStep:
    spectrum: LinearStart  # of the object, and of the illumination, which can pass for phase
    band: float  # the step fades out where the transfer function's phase passes this
    significance: float  # in standard deviations: what stands out less from the noise stays

    @property
    def reach(self) -> float:
        """The transfer function's phase beyond which no frequency has a say."""
        return 6 * self.band

    def __call__(self, wave: Wave, material: Material) -> Wave:
        """The planes' flux is fitted too, unless an absorbing material fixes it."""
        assert wave.phase is not None
        planes, factor = wave.planes, self._binning(wave.planes, material)
        coarse = binned(replace(planes, own={}), factor)
        fine = zip(planes.likelihoods, planes.predicted(wave.field), strict=True)
        models = [plane.showing(image).merged(factor).data for plane, image in fine]
        phase, grid = _coarsened(wave.phase, planes, coarse), coarse.grid
        borders = None
        if not material.absorption:
            # No data show a lens in the border, nor one across the whole window in planes of
            # unknown flux. Yet their slopes reach inside, so the step takes both away.
            lens, travels = self._lens(phase, coarse), travels_of(coarse)
            borders = [-float(travel) * lens for travel in travels]
            kept = 1 - np.clip(travels * lens[grid.window].mean(), -0.1, 0.1)
            pairs = zip(coarse.likelihoods, models, strict=True)
            gains = [plane.mean_signal / plane.mean(model) for plane, model in pairs] / kept
            planes, coarse = planes.over(gains), coarse.over(gains)
        pairs, level = zip(coarse.likelihoods, models, strict=True), planes.setup.upsample**2
        residuals = [plane.plus(level - model) for plane, model in pairs]
        left = replace(coarse, likelihoods=residuals)
        left = inpainted(left, material) if has_gaps(planes) else left
        wiener = WienerFilter(left, material, borders=borders)
        inside = phase[grid.window]
        present = wiener.to_spectrum(grid.embed(inside - air_level(inside), 0))
        (low, part), small = wiener.within(self.reach), np.zeros_like(present)
        small[part] = self.of(low, present[part])

        def enlarged(image: Array) -> Array:
            image = image.astype(planes.propagation.real, copy=False)
            return interpolated(image, grid, planes.grid, planes.threads)

        step, fading, threads = enlarged(wiener.to_image(small)), None, planes.threads
        # The amplitude had taken up a part of what the phase now explains.
        if not material.is_phase:
            responses = wiener.responses
            amplitude = responses.powers(self.spectrum).amplitude / self.spectrum.floor
            share = (amplitude * responses.sc / (1 + amplitude * responses.cc))[wiener.unfold]
            fading = enlarged(np.exp(wiener.to_image(-share * small)))
        field = polar(
            step, fading, absorption=material.absorption, times=wave.field, threads=threads
        )
        phase = blend(step, 1, wave.phase, out=step, threads=threads)
        return replace(wave, planes=planes, field=field, phase=phase, variables=())

    def of(self, wiener: WienerFilter, phase: Array) -> Array:
        """The spectrum of the step from the spectrum `phase`, whose residual is in the filter."""
        responses, unfold = wiener.responses, wiener.unfold
        power, floor = responses.powers(self.spectrum), self.spectrum.floor
        # What all planes share may be amplitude or illumination, as far as their powers allow.
        shared = (power.amplitude + (power.uneven + power.drift) / (4 * responses.weight)) / floor
        crossed, rest = responses.crossed, 1 / (1 + shared * responses.cc)
        shared *= rest
        # As sums: at one distance, ss - shared sc^2 would cancel to its rounding error.
        information = np.maximum(rest * responses.ss + shared * crossed, 1e-30)[unfold]
        apart = responses.cc[unfold] * wiener.sd - responses.sc[unfold] * wiener.cd
        pull = rest[unfold] * wiener.sd + (shared * (crossed > 0))[unfold] * apart
        step = pull / information

        ring = np.log2(np.maximum(responses.frequency2 * responses.side**2, 1)).round()
        ring = ring.astype(int)[unfold]
        sizes = np.maximum(np.bincount(ring.ravel()), 1)
        samples = np.maximum(sizes / wiener.redundancy, 1)

        def mean(values: Array) -> Array:
            return np.bincount(ring.ravel(), values.ravel()) / sizes

        # The real errors may exceed the noise. Planes that disagree with each other show them, and
        # with no plane to spare, so does what the iterations have left just beyond the band.
        spare = mean((responses.planes - 1 - shared * responses.cc)[unfold])
        left = mean(wiener.dd - shared[unfold] * np.abs(wiener.cd) ** 2 - (pull.conj() * step).real)
        beyond = ((responses.chi > self.band) & (responses.chi < 3 * self.band))[unfold]
        stubborn = np.median(wiener.dd[beyond]) / responses.planes if beyond.any() else floor
        noise = np.maximum(np.where(spare > 0.5, left / np.maximum(spare, 0.5), stubborn), floor)

        # An error counts as far as it stands out: with its ring, or alone, as a rod's do. One far
        # over what the object's spectrum allows needs more evidence.
        precision = information / noise[ring]
        shown, allowed = precision * np.abs(step) ** 2, precision * power.phase[unfold]
        odds = 2 * np.log1p(1 / np.maximum(allowed, 1e-12))
        as_ring = _kept(mean(shown), 1 + (self.significance + mean(odds)) / np.sqrt(samples))
        alone = _kept(shown, self.significance**2 + odds + np.log(samples)[ring])
        significant = np.maximum(as_ring[ring], alone) * step
        # Under that bar the priors would wear a ring down, so it keeps a Wiener filter's height.
        moved, filtered = phase + significant, allowed / (1 + allowed) * (phase + step)
        lacking = mean((moved.conj() * (filtered - moved)).real)
        regained = np.clip(lacking / np.maximum(mean(np.abs(moved) ** 2), 1e-30), 0, 1)
        fade = np.exp(-((responses.chi / self.band) ** 2))[unfold]
        return np.asarray(fade * (significant + regained[ring] * moved), step.dtype)

    def _lens(self, phase: Array, planes: Planes) -> Array:
        """The contrast that the band's part of a phase gives, for each unit of travel."""
        (rows, cols), transforms = phase.shape, planes.propagation.transforms
        chi = np.pi * np.add.outer(np.fft.fftfreq(rows) ** 2, np.fft.rfftfreq(cols) ** 2)
        fade = np.exp(-((chi * np.abs(travels_of(planes)).max() / self.band) ** 2))
        return transforms.image(
            transforms.spectrum(phase, 2 / phase.size) * (chi * fade), (rows, cols), 1
        )

    def _binning(self, planes: Planes, material: Material) -> int:
        """The coarsest that holds the band."""
        chi = float(responses_at(planes, material, np.array([0.25])).chi[0])
        most = min(planes.likelihoods[0].data.shape) // _LEAST_SIDE
        return max(1, min(int(np.sqrt(chi / (4 * self.band))), most))


def _coarsened(image: Array, planes: Planes, coarse: Planes) -> Array:
    """An image of the whole grid, averaged over the pixels of a binned one."""
    factor, (top, left) = coarse.binning // planes.binning, planes.grid.corner
    small = block_mean(image[top % factor :, left % factor :], factor, planes.threads)
    for axis, corner in enumerate((top, left)):
        lines = np.arange(coarse.grid.shape[axis]) - coarse.grid.corner[axis] + corner // factor
        small = small.take(lines, axis, mode="clip")
    return small


def _kept(power: Array, threshold: Array | float) -> Array:
    """The part of an estimate to keep, given its power over the noise's."""
    return np.maximum(1 - threshold / np.maximum(power, 1e-30), 0)
