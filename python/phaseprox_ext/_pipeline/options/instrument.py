"""Checks the options that describe the light against the setup, and settles what that decides."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import Array, InputError, Note, Shape, doubt
from ...optics import Setup, cone_of, near_field
from .auto import is_auto, plain
from .checked import Options


def with_instrument(options: Options, setup: Setup, shape: Shape) -> tuple[Options, list[Note]]:
    """Leave `illumination` and `dispersion` open only where the data have to decide them."""
    law, notes = _dispersion(options, setup)
    changes = _illumination(options, setup, shape) | {"dispersion": law}
    return options.updated(**changes), notes


def fits_waves(options: Options) -> bool:
    """Tell whether the method can take a wave that lights the object into its model."""
    return not (options.is_direct or options.algorithm == "gs")


def _illumination(options: Options, setup: Setup, shape: Shape) -> dict[str, Any]:
    given, count = options.illumination, len(setup.distances)
    if isinstance(given, np.ndarray):
        if options.algorithm == "gs":
            raise InputError("algorithm is 'gs'; that takes no illumination. Expected 'ppxa'")
        fine = shape[0] * setup.upsample, shape[1] * setup.upsample
        _check_waves("illumination", given, count, [shape, fine])
        return {"beam": None}
    if options.beam is not None:
        _check_waves("beam", options.beam, count, [shape])
    if given == "divide" or (options.beam is not None and not fits_waves(options)):
        return {"illumination": "divide", "beam": None}
    if is_auto(given) and options.beam is not None:
        return {"illumination": "retrieve"}
    if is_auto(given):
        may_need_it = _shares_one_beam(setup) and fits_waves(options) and not plain(options)
        return {} if may_need_it else {"illumination": "divide"}
    if not (fits_waves(options) and near_field(setup)):
        raise InputError(
            f"illumination is {given!r}; that needs near-field planes, and an algorithm that "
            "iterates, other than 'gs'"
        )
    if given == "retrieve" and options.beam is None and not _shares_one_beam(setup):
        raise InputError(
            "illumination is 'retrieve'; that needs several positions of the sample in a cone "
            "beam whose source and detector stay put. Try 'flat'"
        )
    return {}


def _shares_one_beam(setup: Setup) -> bool:
    """Tell whether only the sample moves, so that all planes have one wave at the detector."""
    cone, one_colour = cone_of(setup), not _has_colours(setup)
    return bool(cone and one_colour and np.ptp(cone[0]) and np.ptp(cone[1]) < 1e-3 * min(cone[1]))


def _check_waves(name: str, waves: Array, count: int, shapes: Sequence[Shape]) -> None:
    shapes = list(dict.fromkeys(shapes))
    expected = " or ".join(f"{each} or {(count, *each)}" for each in shapes)
    if waves.shape[-2:] not in shapes or waves.shape[:-2] not in ((), (1,), (count,)):
        raise InputError(f"{name} has shape {waves.shape}; expected {expected}")
    if not np.isfinite(waves).all():
        raise InputError(
            f"{name} holds values that are not finite; expected finite ones of the shape {expected}"
        )
    if not waves.any(axis=(-2, -1)).all():
        raise InputError(f"{name} is 0 in the whole of a plane; expected some light in each")


def _has_colours(setup: Setup) -> bool:
    return isinstance(setup.wavelength, tuple) and len(set(setup.wavelength)) > 1


def _dispersion(options: Options, setup: Setup) -> tuple[str, list[Note]]:
    law = options.dispersion
    if law == "none" or not _has_colours(setup) or options.object == "amplitude":
        return "none", []
    if is_auto(law) and plain(options) and not options.is_direct:  # as in the paper
        return "none", []
    if near_field(setup) and (fits_waves(options) or options.algorithm == "ctf"):
        return law, []
    if not is_auto(law):
        raise InputError(
            f"dispersion is {law!r}; that needs near-field planes, and the CTF or an algorithm "
            "that iterates, other than 'gs'"
        )
    text = (
        "This method takes the phase to be the same at every wavelength, which it seldom is. The "
        'default method scales it (`dispersion="none"` silences this note).'
    )
    return "none", [doubt("dispersion", text)] if near_field(setup) else []
