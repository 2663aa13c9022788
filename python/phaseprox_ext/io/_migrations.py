"""What earlier formats meant, in today's terms."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from .._base import Note
from ..terms import Camera

# Formats 1 and 2 stored a note without its code. These are the beginnings of their routine notes.
_ROUTINE = {
    r"(Frame \d+: )?Masked ": "masked-pixels",
    "Corrected the flux": "flux",
    "Took a background": "background",
    "Took out a colour sensor": "mosaic",
    "Took a smooth beam": "envelope",
    "The flats were taken": "interpolated-flats",
    "The beam moves": "eigenflats",
    "Left out ": "bad-calibration-frames",
    "Measured a blur": "blur",
    "The files are tagged": "gamma",
}


def with_codes(notes: Iterable[str]) -> tuple[Note, ...]:
    """Give codes to the notes that have none. Any that is not known as routine is a doubt."""

    def coded(text: str) -> Note:
        for beginning, code in _ROUTINE.items():
            if re.match(beginning, text):
                return Note(text, code)
        return Note(text, "unclassified", doubt=True)

    return tuple(note if isinstance(note, Note) else coded(note) for note in notes)


def current_settings(settings: dict[str, Any], version: int) -> dict[str, Any]:
    """Return settings that repeat the stored run.

    Up to format 2, no frames were taken as already divided by a flat, and no phase was flattened.
    And a background replaced a camera's offset, while now it lies on top of it. Format 3 said
    `flatten` also of a free object whose run kept no unwrapped phase, which was never flattened.
    Up to format 3, a cone beam's planes were cut down to their common field, frames were only
    divided by the flat, and the phase was the same at every wavelength.
    """
    if version < 4:
        light = {"illumination": "divide", "dispersion": "none"}
        settings = {"schedule": (), "flatten": False, "field": "common", **light, **settings}
    if version == 3 and settings["flatten"] and not _kept_its_phase(settings):
        return {**settings, "flatten": False}
    if version > 2:
        return settings
    settings = {**settings, "divided": False, "flatten": False}
    if not settings.get("background"):
        return settings
    noise = [
        replace(model, offset=0.0) if isinstance(model, Camera) else model
        for model in settings["noise"]
    ]
    return {**settings, "noise": noise}


def _kept_its_phase(settings: dict[str, Any]) -> bool:
    start = settings["start"]
    from_a_direct_method = str(getattr(start, "method", start)) in ("paganin", "tie", "ctf")
    on_the_phase = any(getattr(prior, "acts_on_phase", False) for prior in settings["priors"])
    is_free = settings["object"] == "complex" and not (settings["schedule"] or on_the_phase)
    return from_a_direct_method or not is_free
