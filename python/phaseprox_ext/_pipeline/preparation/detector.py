"""What is known of the detector before any frame: its flats, its darks and its bad pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Array, InputError, Note, Shots, broadcast, real_array
from ...terms import Camera
from ..options import Options
from .beam_modulus import modulus_of
from .sensor import Sensor, SensorBuilder, all_of


@dataclass(frozen=True)
class Detector:
    sensors: Sequence[Sensor]  # one for each plane
    notes: tuple[Note, ...]

    @cached_property
    def beam(self) -> Array | None:
        """The incident wave's modulus at the detector, for each plane or for all, if flats tell."""
        sensors = self.sensors
        if all(sensor.flats is sensors[0].flats for sensor in sensors):
            sensors = sensors[:1]
        moduli = [modulus_of(each.flats.mean, each.usable) for each in sensors if each.flats]
        return np.array(moduli) if len(moduli) == len(sensors) else None

    @classmethod
    def from_frames(
        cls,
        shape: tuple[int, int, int],
        options: Options,
        flat: Any,
        dark: Any,
        mask: ArrayLike | None,
    ) -> Self:
        """Calibrate. `flat` and `dark` are arrays, or lists of one `Shots` or one a plane."""
        flats, darks = _shots("flat", flat, shape), _shots("dark", dark, shape)
        builder = SensorBuilder(shape[1:], options)
        built: dict[object, Sensor] = {}  # planes with the same flats and darks share one
        sensors = []
        for plane in range(shape[0]):
            offset = _camera_offset(options, plane)
            key = id(flats[plane]), id(darks[plane]), offset
            if key not in built:
                built[key] = builder.sensor(flats[plane], darks[plane], offset)
            sensors.append(built[key])
        if mask is not None:
            masks = broadcast("mask", real_array("mask", mask).astype(bool), shape)
            sensors = [
                replace(sensor, usable=all_of(sensor.usable, measured))
                for sensor, measured in zip(sensors, masks, strict=True)
            ]
        return cls(sensors, tuple(dict.fromkeys(builder.notes)))


def _camera_offset(options: Options, plane: int) -> float:
    noise = options.noise
    model = noise[plane] if isinstance(noise, tuple) else noise
    own = model.offset if isinstance(model, Camera) else 0.0
    return own if options.camera_offset is None else float(options.camera_offset)


def _shots(name: str, given: Any, shape: tuple[int, int, int]) -> list[Shots | None]:
    """Return each plane's flats or darks."""
    planes = shape[0]
    if given is None:
        return [None] * planes
    if not (isinstance(given, list) and any(isinstance(each, Shots) for each in given)):
        given = _shots_of_array(name, given, shape)
    for shots in filter(None, given):
        found = shots.image(0).shape
        if found != shape[1:] or len(given) not in (1, planes):
            whole = found if len(given) == 1 else (len(given), shots.count, *found)
            raise _misshapen(name, whole, shape)
    return list(given * (planes // len(given)))


def _shots_of_array(name: str, given: ArrayLike, shape: tuple[int, int, int]) -> list[Shots]:
    """Take a number, an image, (frames, rows, columns), or (planes, frames, rows, columns)."""
    array = real_array(name, given)
    array = np.full(shape[1:], array) if array.ndim == 0 else array
    if array.ndim > 4 or array.shape[-2:] != shape[1:]:
        raise _misshapen(name, array.shape, shape)
    if array.size == 0:
        raise InputError(f"{name} has no frames; expected at least one")
    stacks = array.reshape(len(array) if array.ndim == 4 else 1, -1, *shape[1:])
    return [Shots(len(stack), stack.__getitem__) for stack in stacks]


def _misshapen(name: str, found: tuple[int, ...], shape: tuple[int, int, int]) -> InputError:
    return InputError(
        f"{name} has shape {found}; expected {shape[1:]}, several such frames, or "
        f"several for each of the {shape[0]} planes"
    )
