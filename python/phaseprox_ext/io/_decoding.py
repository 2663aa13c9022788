"""Turns a stack of stored values into one of intensities."""

from dataclasses import replace

import numpy as np

from .._base import Array, notice
from ._coding import AS_STORED
from ._facts import Fact
from ._stack import Index, Stack


def decoded(stack: Stack) -> Stack:
    """Apply each image's `Coding`, also to a scan's flats and darks."""
    coding, depth = stack.coding((0,) * len(stack.lead)), len(stack.lead)

    def image(index: Index) -> Array:
        own, region = stack.coding(index[:depth]), index[depth:]
        if region and own.needs_whole_image:
            return own.intensities(stack.image(index[:depth]))[region].copy()
        return own.intensities(stack.image(index))

    codings = [stack.coding(index) for index in stack.some_indices()]
    notes = [*stack.notes, *(note for each in codings for note in each.notes())]
    shape, facts = coding.shape(stack.shape), dict(stack.facts)
    if coding.gamma is not None:
        facts["gamma"] = Fact(coding.gamma, "its tags")
    parts = {part: decoded(frames) for part, frames in stack.calibration.items()}
    if coding.dark is not None and _is_blank(stack.calibration.get("dark")):
        parts["dark"] = Stack.of(np.broadcast_to(np.float32(coding.dark.value), shape[-2:]))
        text = (
            f"has no dark frames, so the dark is its {coding.dark.where.lstrip('/')} of "
            f"{coding.dark.value:g} (see `dark`)"
        )
        notes.append(notice("dark-level", text))
    relabel = stack.relabel
    return replace(
        stack,
        shape=shape,
        dtype=coding.dtype(stack.dtype),
        image=image,
        coding=lambda _: AS_STORED,
        calibration=parts,
        facts=facts,
        notes=tuple(dict.fromkeys(notes)),
        relabel=relabel and (lambda axes: decoded(relabel(axes))),
    )


def _is_blank(darks: Stack | None) -> bool:
    """Tell whether there are no darks, or only the zeros that a writer leaves in their place."""
    return darks is None or not any(darks.image(index).any() for index in darks.some_indices())
