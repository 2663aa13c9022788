"""The direct methods. Most return the amplitude and the unwrapped phase on the whole grid, where
an amplitude of None is the material's own.
"""

import numpy as np

from .._checks import Array, InputError
from .._pixels import blend
from .._terms import Material, Penalties
from .low_frequencies import NewtonStep
from .planes import Planes
from .resampling import continued
from .spectrum import LinearStart
from .unwrapping import air_level, divergence, inverse_laplacian
from .wiener import WienerFilter, phase_behind, registered, travels_of

_DARK = 0.02  # of the typical intensity: the phase of fainter light is its surroundings'
_TOLERANCE, _MOST_STEPS = 1e-3, 100  # of the iterative solvers inside `tie` and `ctf`


def paganin(planes: Planes, material: Material) -> Array:
    """The phase in the window, for one material near contact:
    I(z) = (1 + pi lambda z f^2 delta / beta) I(0), by least squares over the planes."""
    if not material.absorption:
        raise InputError(
            "delta_beta is missing; Paganin's filter needs the material's delta / beta"
        )
    blurs = np.pi * travels_of(planes) / material.absorption
    if blurs.min() < 0:
        raise InputError(
            "delta_beta and a distance have opposite signs; Paganin's filter has a pole there"
        )
    transforms, view = planes.propagation.transforms, planes.grid.view
    frequency2 = [(np.arange(n) / (2 * n)) ** 2 for n in view]
    squares = len(blurs), 2 * blurs.sum(), np.sum(blurs**2)

    def part(plane: int) -> Array:
        image = registered(planes, plane, transforms.canvas(view))
        return transforms.filter(image, frequency2, (1, blurs[plane]), squares)

    contact = part(0)
    for plane in range(1, len(blurs)):
        blend(contact, 1, part(plane), out=contact, threads=planes.threads)
    return phase_behind(contact, planes, material)


def tie(planes: Planes, material: Material) -> tuple[Array | None, Array]:
    """The transport of intensity: dI/dz = -lambda / 2 pi div(I grad phase), with no flow across
    the window's edge. One plane is taken as that of a phase object in even light."""
    if material.absorption:
        return None, continued(paganin(planes, material), planes.grid)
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
    phase = _transported(source.astype("f"), np.maximum(intensity, least), planes)
    amplitude = None if material.is_phase else continued(np.sqrt(contact.clip(0)), planes.grid)
    return amplitude, continued(phase, planes.grid)


def ctf(
    wiener: WienerFilter, spectrum: LinearStart, newton: NewtonStep | None, limits: Penalties | None
) -> tuple[Array | None, Array]:
    """The contrast transfer functions' Wiener filter, within any bounds and support of the phase.

    The spectrum is the same in all directions, so `newton` restores what stands out of it.
    """
    change, phase = wiener.filtered(spectrum)
    if newton is not None and wiener.material.is_phase:
        low, part = wiener.within(newton.reach)
        phase[part] += newton.of(low.without(phase[part]), phase[part])
    if limits is None or wiener.material.kind == "amplitude":
        return wiener.object_of(change, phase)
    amplitude, free = wiener.object_of(change, phase)
    return amplitude, _within(limits, free, wiener, spectrum)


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


def _transported(source: Array, intensity: Array, planes: Planes) -> Array:
    """Solves div(intensity grad phase) = source by conjugate gradients, preconditioned with the
    solution for even light."""
    down, across = (intensity[1:] + intensity[:-1]) / 2, (intensity[:, 1:] + intensity[:, :-1]) / 2
    phase, direction, energy, first = np.zeros_like(source), np.zeros_like(source), np.inf, 0.0
    for _ in range(_MOST_STEPS):
        guess = inverse_laplacian(source, planes.propagation.transforms)
        last, energy = energy, float(np.sum(source * guess, dtype=float))
        first = first or energy
        if abs(energy) <= _TOLERANCE**2 * abs(first):
            break
        direction = guess + energy / last * direction
        flow = divergence(down * np.diff(direction, axis=0), across * np.diff(direction, axis=1))
        length = energy / float(np.sum(direction * flow, dtype=float))
        phase, source = phase + length * direction, source - length * flow
    return phase
