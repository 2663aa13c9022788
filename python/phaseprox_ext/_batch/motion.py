"""How the sample was moved between the exposures: as the user says, or as the motors recorded it.

Beamlines differ in their motors' names and signs. So the holograms decide which motor, if any,
moved the sample down the image, and which to the right.
"""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from .._base import Array, InputError, Note, doubt, notice
from ..io import TRANSLATIONS, offsets_from, translations_of
from .experiments import Experiments
from .folder import Folder
from .listing import Listing, Motion, Source
from .opening import another, stored_calibration
from .pools import Pool
from .request import Request

_MEASURED_FRAMES = 7
_LEAST_MOTION = 0.5  # pixels. Planes that move less against each other count as still.
_CONFIRMED = 0.4  # of a motor's motion. The holograms' shifts may differ from it by so much.
_DIRECTIONS = (("down", "up"), ("right", "left"))


class Motor(NamedTuple):
    name: str
    pixels: Array  # (frames, planes), for the whole series


def given_motion(listing: Listing, source: Any, request: Request) -> Motion:
    shifts = offsets_from(source, len(listing.whole), len(request.setup.distances))
    if (far := np.abs(shifts).max()) > max(listing.shape):
        raise InputError(
            f"offsets reach {far:g}; expected pixels, fewer than the frame's {max(listing.shape)}"
        )
    return Motion(shifts, motors=TRANSLATIONS)


def recorded_motion(
    listing: Listing, request: Request, pool: Pool
) -> tuple[Motion | None, list[Note]]:
    """Take the translations that set a frame's planes apart, with the signs that the data confirm.

    What moves all planes of a frame alike does no harm here, and is left to the tomography program.
    """
    motors = _motors(listing, float(np.min(request.setup.pixel_size)))
    if not motors:
        return None, []
    count = len(listing.whole)
    frames = sorted({round(k) for k in np.linspace(0, count - 1, _MEASURED_FRAMES)})
    found = pool.call(_shifts, request, [listing.numbered(k) for k in frames], pool.threads)
    clear = {k: shifts for k, shifts in zip(frames, found, strict=True) if shifts is not None}
    shifts, used, said = np.zeros((*motors[0].pixels.shape, 2)), [], []
    for axis, words in enumerate(_DIRECTIONS):
        seen = np.array([each[:, axis] for each in clear.values()])
        if match := _matching(motors, list(clear), seen):
            motor, sign = match
            shifts[..., axis] = sign * motor.pixels
            used.append(motor.name)
            said.append(f"{motor.name} moves it {words[sign < 0]}")
    notes = []
    if used:
        text = (
            "The sample was moved between the exposures, and is shown at rest. The holograms show "
            f"that {' and '.join(said)}."
        )
        notes.append(notice("displaced", text))
    if len(used) < min(len(motors), 2):
        unused = " and ".join(motor.name for motor in motors if motor.name not in used)
        text = (
            f"The scans state a motion in {unused} that the holograms do not confirm, so it was "
            "not undone. If the sample did move, give `offsets`, or use `register`."
        )
        notes.append(doubt("unconfirmed-motion", text))
    return (Motion(shifts, tuple(used)) if used else None), notes


def _motors(listing: Listing, pixel_size: float) -> list[Motor]:
    """List the translations that move the planes against each other."""
    if not listing.files or len(listing.whole[0]) < 2 or len(listing.whole) < 2:
        return []
    by_plane = [
        translations_of(places, listing.headers) for places in zip(*listing.whole, strict=True)
    ]
    motors = []
    for name in TRANSLATIONS:
        if not all(name in each for each in by_plane):
            continue
        pixels = np.transpose([each[name] for each in by_plane]) / pixel_size
        if np.ptp(pixels - pixels[:, :1], axis=0).max() < _LEAST_MOTION:
            continue
        # A motor whose zero lies far outside the field counts from where the scan began.
        is_far = np.abs(pixels[0]).max() > max(listing.shape) / 2
        motors.append(Motor(name, pixels - pixels[0] if is_far else pixels))
    return motors


def _matching(motors: list[Motor], frames: list[int], seen: Array) -> tuple[Motor, int] | None:
    """Return the motor and the sign that explain the shifts `seen`, (frames, planes), if any do."""
    if len(frames) < 2:
        return None

    def changes(shifts: Array) -> Array:
        """Leave out what no registration sees: the first plane's motion, and a lasting shift."""
        against_first = shifts[:, 1:] - shifts[:, :1]
        return np.asarray(against_first - against_first.mean(axis=0))

    def error(motor: Motor, sign: int) -> float:
        stated = sign * changes(motor.pixels[frames])
        return float(np.abs(changes(seen) - stated).sum() / max(np.abs(stated).sum(), 1e-9))

    best = min(((motor, sign) for motor in motors for sign in (1, -1)), key=lambda m: error(*m))
    return best if error(*best) < _CONFIRMED else None


def _shifts(request: Request, sources: list[Source], threads: int) -> list[Array | None]:
    """Register some frames before there is a job. This runs on a worker."""
    keywords = {**request.options, "threads": threads}
    calibration = request.reading, request.files, stored_calibration(request)
    experiments = Experiments(request.setup, request.shape, keywords, *calibration)
    with contextlib.closing(experiments):
        return [experiments.shifts(source) for source in sources]


def require_same_motion(stored: Array | None, listing: Listing, folder: Folder) -> None:
    """Refuse to resume with other offsets. A series may have gained frames."""
    now = listing.displacements()
    if stored is None and now is None:
        return
    if stored is None or now is None or not np.array_equal(stored, now[: len(stored)]):
        raise another(folder, "set of offsets")
