"""The direct methods. Each returns the amplitude and the unwrapped phase on the whole grid."""

import numpy as np

from .._checks import Array, InputError
from .._terms import Material, Penalties
from .low_frequencies import NewtonStep
from .planes import Planes
from .resampling import continued
from .spectrum import LinearStart
from .unwrapping import air_level, divergence, inverse_laplacian
from .wiener import WienerFilter, homogeneous, registered, travels_of

_DARK = 0.02  # of the typical intensity: the phase of fainter light is its surroundings'
_TOLERANCE, _MOST_STEPS = 1e-3, 100  # of the iterative solvers inside `tie` and `ctf`


def paganin(planes: Planes, material: Material) -> tuple[Array, Array]:
    """For one material near contact: I(z) = (1 + pi lambda z f^2 delta / beta) I(0), by least
    squares over the planes."""
    from scipy import fft  # slow to load

    if not material.absorption:
        raise InputError(
            "delta_beta is missing; Paganin's filter needs the material's delta / beta"
        )
    down, across = ((np.arange(n, dtype="f") / (2 * n)) ** 2 for n in planes.grid.view)
    frequency2, threads = np.add.outer(down, across), planes.propagation.threads
    total, weight = np.zeros((2, *frequency2.shape), np.float32)
    for plane, travel in enumerate(travels_of(planes)):
        if travel * material.absorption < 0:
            raise InputError(
                "delta_beta and a distance have opposite signs; Paganin's filter has a pole there"
            )
        response = 1 + frequency2 * float(np.pi * travel / material.absorption)
        total += response * fft.dctn(registered(planes, plane) - 1, workers=threads)
        weight += response**2
    contact = 1 + fft.idctn(total / weight, workers=threads)
    return homogeneous(continued(contact, planes.grid), material)


def tie(planes: Planes, material: Material) -> tuple[Array, Array]:
    """The transport of intensity: dI/dz = -lambda / 2 pi div(I grad phase), with no flow across
    the window's edge. One plane is taken as that of a phase object in even light."""
    if material.absorption:
        return paganin(planes, material)
    travels = travels_of(planes)
    images = [registered(planes, plane) for plane in range(len(travels))]
    if np.ptp(travels) == 0:
        if not (travels[0] and planes.holographic):
            raise InputError(
                "the transport of intensity needs two distances, or one that is not 0 under light "
                "that fills the detector"
            )
        travels, images = (
            np.array([0, travels[0]]),
            [np.ones_like(images[0]), np.mean(images, axis=0)],
        )
        intensity = images[0]
    else:
        intensity = np.mean(images, axis=0)
    lever = (travels - travels.mean()) / np.sum((travels - travels.mean()) ** 2)
    slope = sum(float(share) * image for share, image in zip(lever, images, strict=True))
    contact = np.mean(images, axis=0) - float(travels.mean()) * slope

    least = _DARK * planes.intensity
    lit = np.where(intensity > 2 * least, intensity, 0)
    source = np.where(lit > 0, -2 * np.pi * slope, 0)
    source -= lit * (
        source.sum(dtype=float) / max(lit.sum(dtype=float), 1e-30)
    )  # light is conserved
    phase = _transported(source.astype("f"), np.maximum(intensity, least))
    amplitude = np.ones_like(phase) if material.is_phase else np.sqrt(np.maximum(contact, 0))
    return continued(amplitude, planes.grid), continued(phase, planes.grid)


def ctf(
    wiener: WienerFilter, spectrum: LinearStart, newton: NewtonStep | None, limits: Penalties | None
) -> tuple[Array, Array]:
    """The contrast transfer functions' Wiener filter, within any bounds and support of the phase.

    The spectrum is the same in all directions, so `newton` restores what stands out of it.
    """
    change, phase = wiener.filtered(spectrum)
    if newton is not None and wiener.material.is_phase:
        phase = phase + newton.of(wiener.without(phase), phase)
    if limits is None or wiener.material.kind == "amplitude":
        return wiener.object_of(change, phase)
    amplitude, free = wiener.object_of(change, phase)
    bounded = _within(limits, free, wiener, spectrum)
    return amplitude * np.exp(wiener.material.absorption * (bounded - free)), bounded


def _within(limits: Penalties, phase: Array, wiener: WienerFilter, spectrum: LinearStart) -> Array:
    """The phase within the limits that the filter's own objective likes best, by ADMM."""
    responses, grid, material = wiener.responses, wiener.planes.grid, wiener.material
    power = responses.powers(spectrum)
    stiffness = 1 / np.maximum(power.phase, 1e-30) + responses.information(power)
    # The geometric middle of the weakest frequency and a typical one, at which ADMM is fastest.
    penalty = float(np.sqrt(stiffness.min() * np.median(stiffness)))
    if not material.absorption:  # nothing but the limits fixes the mean
        stiffness[0, 0] = 0
        phase = phase - air_level(phase[grid.window])
    gain = (penalty / (penalty + stiffness))[wiener.unfold]
    low, high = (
        limits.parameters.get(f"{end}_phase", n) for end, n in (("min", -np.inf), ("max", np.inf))
    )
    outside = float(np.angle(limits.parameters.get("outside", 1)))

    def limited(values: Array) -> Array:
        values = np.clip(values, low, high)
        return values if limits.support is None else np.where(limits.support, values, outside)

    part = grid.window if wiener.mirrored else np.s_[:, :]
    inside, dual = limited(phase), np.zeros_like(phase)
    for _ in range(_MOST_STEPS):
        fitted = phase + wiener.to_image(gain * wiener.to_spectrum((inside - dual - phase)[part]))
        dual += 1.6 * fitted - 0.6 * inside
        last, inside = inside, limited(dual)
        dual -= inside
        if np.std(inside - last) <= 0.1 * _TOLERANCE * np.std(inside):
            break
    return inside


def _transported(source: Array, intensity: Array) -> Array:
    """Solves div(intensity grad phase) = source by conjugate gradients, preconditioned with the
    solution for even light."""
    down, across = (intensity[1:] + intensity[:-1]) / 2, (intensity[:, 1:] + intensity[:, :-1]) / 2
    phase, direction, energy, first = np.zeros_like(source), np.zeros_like(source), np.inf, 0.0
    for _ in range(_MOST_STEPS):
        guess = inverse_laplacian(source)
        last, energy = energy, float(np.sum(source * guess, dtype=float))
        first = first or energy
        if abs(energy) <= _TOLERANCE**2 * abs(first):
            break
        direction = guess + energy / last * direction
        flow = divergence(down * np.diff(direction, axis=0), across * np.diff(direction, axis=1))
        length = energy / float(np.sum(direction * flow, dtype=float))
        phase, source = phase + length * direction, source - length * flow
    return phase
