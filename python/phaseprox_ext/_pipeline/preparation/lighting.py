"""Puts what is known of the light into the planes: the incident wave, and the colours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base import Array, InputError, Note, Shape, doubt
from ..._planes import Incident, Planes
from ...optics import Propagation, Setup, mean_wavelength, near_field
from ..options import Options, is_auto
from .detector import Detector
from .frames import Frame

_POWERS = {"optical": -1, "xray": 1}  # of the wavelength, by which the phase goes
_SHOWN = 0.5  # A flat that has less of a pattern's contrast was taken in another light.
_SPECKLE = 0.5  # From this contrast up, a flat has dark places by which no frame can be divided.


@dataclass(frozen=True)
class Light:
    """The wave that lights the object in all frames of an experiment."""

    incident: Incident | None = None
    in_flats: bool = True  # whether the measured flats show it
    amplitude: float = 1.0  # of a wave as the user gave it, where `incident` has 1
    notes: tuple[Note, ...] = ()

    @property
    def is_speckled(self) -> bool:
        """Whether it scrambles the holograms, so that no linear model holds."""
        return self.incident is not None and not self.incident.divided_out


def light_of(
    options: Options, setup: Setup, shape: Shape, propagation: Propagation, detector: Detector
) -> Light:
    given = options.illumination
    if isinstance(given, np.ndarray):
        return _known_light(given, setup, shape, propagation, detector)
    if given in ("auto", "divide"):
        return Light()
    beam, notes = options.beam, list[Note]()
    if detector.beam is None:
        raise InputError(f"illumination is {given!r}; that needs a `flat`")
    if beam is not None and not _shows(detector.beam, np.abs(beam).reshape(-1, *shape)):
        text = (
            "The flat does not show the beam that the settings hold, so the beam is taken from "
            "the flat, without its phase."
        )
        beam, notes = None, [doubt("changed-beam", text)]
    waves = detector.beam if beam is None else beam
    return Light(Incident.at_the_detector(waves, setup, propagation.grid), notes=tuple(notes))


def options_in(light: Light, options: Options) -> Options:
    """Settle the options that a given wave leaves no reason to estimate, or no means."""
    chosen: dict[str, Any] = {}
    if light.is_speckled or not light.in_flats:  # the wave says how bright each plane is, and where
        chosen |= {"flux": "keep" if options.air is None else "air", "envelope": None}
    if light.is_speckled:
        if options.is_direct:
            raise InputError(
                f"algorithm is {options.algorithm!r}; a direct method cannot undo so strong an "
                "illumination. Expected one that iterates"
            )
        if options.register or options.refine_distances:
            raise InputError(
                "register and refine_distances need planes that resemble each other; under so "
                "strong an illumination they do not"
            )
        chosen |= {"start": "flat", "flatten": False, "hot_pixels": False, "mosaic": None}
        chosen["object"] = "complex" if options.delta_beta is None else "homogeneous"
    left_open = {name: each for name, each in chosen.items() if is_auto(getattr(options, name))}
    return options.updated(**left_open)


def lit(frame: Frame, light: Light, options: Options) -> Frame:
    """Give a frame's planes the incident wave and the law of dispersion, where those are known."""
    planes, incident = frame.planes.lit_by(light.incident), light.incident
    done: dict[str, Any] = {"illumination": "divide"} if is_auto(options.illumination) else {}
    if incident and incident.at_detector:
        done["beam"] = incident.waves
    elif incident:
        planes = _in_known_light(planes, light)
    if options.dispersion in _POWERS:
        planes = with_dispersion(planes, options.dispersion)
    corrections = {**frame.corrections, **done}
    return replace(frame, planes=planes, corrections=corrections, notes=frame.notes + light.notes)


def with_dispersion(planes: Planes, law: str) -> Planes:
    colours = np.array([mean_wavelength(planes.setup, k) for k in range(len(planes))])
    return replace(planes, phase_scales=((colours / colours[0]) ** _POWERS[law]).tolist())


def _known_light(
    waves: Array, setup: Setup, shape: Shape, propagation: Propagation, detector: Detector
) -> Light:
    waves, grid = waves.reshape(-1, *waves.shape[-2:]), propagation.grid
    amplitude = math.sqrt(np.mean(np.abs(waves[0]) ** 2))
    sizes = np.broadcast_to(setup.pixel_size, len(setup.distances)) * shape[0] / waves.shape[1]
    incident = Incident.centred(waves / amplitude, sizes.tolist(), grid, at_detector=False)
    own_flats = incident.on(setup, propagation).flats
    contrast = max(flat.std() / flat.mean() for flat in own_flats)
    incident = replace(incident, divided_out=bool(near_field(setup) and contrast < _SPECKLE))

    # A flat may have been taken in this light, or in an even one to show only the pixels' gains.
    if not (flats := [each.flats.mean for each in detector.sensors if each.flats]):
        return Light(incident, False, amplitude)
    placed = replace(Incident.at_the_detector(np.array(flats), setup, grid), at_detector=False)
    on_grid = placed.on(replace(setup, offsets=None), propagation).waves
    step = setup.upsample
    measured = [flat[grid.window][::step, ::step].real for flat in on_grid]
    return Light(incident, _shows(measured, own_flats), amplitude)


def _in_known_light(planes: Planes, light: Light) -> Planes:
    """Divide the wave's own flats out of the signals or put them back, as the solver needs."""
    assert light.incident is not None
    if light.in_flats != light.incident.divided_out:
        flats = light.incident.on(planes.setup, planes.propagation).flats
        pairs = zip(planes.likelihoods, flats, strict=True)
        power = -1 if light.in_flats else 1
        planes = planes.with_likelihoods(
            each.with_illumination(flat**power) for each, flat in pairs
        )
        planes = planes.renormalised(math.sqrt(abs(planes.means[0])) / planes.setup.upsample)
    return planes if light.in_flats else planes.with_unit(planes.unit / light.amplitude)


def _shows(flats: Sequence[Array] | Array, patterns: Sequence[Array] | Array) -> bool:
    """Tell whether flats show these patterns, beside whatever else. Any shows an even one."""
    step = max(1, min(flats[0].shape) // 256)
    seen, sought = (
        np.array([image[::step, ::step] / image.mean() - 1 for image in images])
        for images in (flats, patterns)
    )
    return bool(np.mean(seen * sought) >= _SHOWN * np.mean(sought**2) - 1e-6)
