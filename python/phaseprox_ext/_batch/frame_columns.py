"""What a batch records of each frame besides its images, and the notes on that."""

from typing import Any

import numpy as np

from .._base import Array, Note, doubt, notice
from .._pipeline import corrected_note
from .drift_fit import fitted_drift, frames_to_measure
from .folder import Folder, Ledger
from .job import Job
from .listing import Listing
from .pools import Pool
from .worker import measured_shifts

Columns = tuple[dict[str, Array], list[Note]]
_SAME_ANGLE = 0.1  # degrees
_SHIFT_PRECISION, _NOTABLE_SHIFT = 0.02, 0.5  # pixels


def angle_columns(listing: Listing, *, nxtomo: bool) -> Columns:
    columns, fact = {"frame_number": np.array(listing.numbers)}, listing.fact("angle")
    if (angles := listing.angles()) is None:
        if fact is not None:
            text = f"{fact.where} {fact.remark}, so the result has no rotation angles."
        elif nxtomo:
            text = "The input has no rotation angles, so phase.nx has none."
        else:
            return columns, []
        return columns, [notice("no-angles", text)]
    columns["rotation_angle"] = angles
    apart = 0.0
    for plane in range(1, len(listing.whole[0])):
        if (others := listing.angles(plane)) is not None:
            apart = max(apart, np.nanmax(np.abs((others - angles + 180) % 360 - 180), initial=0))
    if apart <= _SAME_ANGLE:
        return columns, []
    text = f"The distances' angles differ by up to {apart:.3g} degrees."
    return columns, [doubt("unlike-angles", text)]


def offset_columns(
    listing: Listing, job: Job, folder: Folder, files: dict[str, Any], pool: Pool
) -> Columns:
    """Measure the planes' shifts in some frames, and fit a smooth drift to them."""
    places = sorted({*frames_to_measure(len(listing)), job.example[0]})
    sources = [listing.source(k) for k in places]
    measured = pool.call(measured_shifts, folder, files, sources, pool.threads)
    clear = {k: shifts for k, shifts in zip(places, measured, strict=True) if shifts is not None}
    if len(clear) < 2:
        text = "Too few frames show their planes' shifts to follow any motion."
        return {}, [doubt("unknown-drift", text)] if len(places) > 1 else []
    known = np.array(list(clear)), np.array(list(clear.values()))
    offsets, scatter = fitted_drift(*known, len(listing), precision=_SHIFT_PRECISION)
    # The spectra's shifts have a small bias, which the job's fit on its own frame has removed.
    if job.example[0] in clear:
        offsets += np.array(job.setup.offsets) - offsets[job.example[0]]
    notes = []
    if (drift := float(np.ptp(offsets, axis=0).max())) > _NOTABLE_SHIFT:
        notes.append(
            notice("drift", f"The planes move by up to {drift:.1f} pixels, and are followed.")
        )
    if scatter > _NOTABLE_SHIFT:
        text = (
            f"The planes jump by about {scatter:.1f} pixels from frame to frame, which is not "
            "followed."
        )
        notes.append(doubt("jitter", text))
    return {"offsets": offsets}, notes


def flux_notes(ledger: Ledger) -> list[Note]:
    if "flux" not in ledger.columns:
        return []
    flux = ledger.columns["flux"][ledger.done]
    known = flux[np.isfinite(flux)]
    if not (known != 1).any():
        return []
    return [corrected_note(known.tolist(), "the air, a monitor or the exposure time")]


def mask_notes(ledger: Ledger) -> list[Note]:
    """Report masked pixels if they vary. Otherwise the job's notes on its own frame are enough."""
    counts = ledger.columns.get("masked_pixels", np.zeros(0))
    known = counts[np.isfinite(counts)]
    if not known.size or known.min() == known.max():
        return []
    text = (
        f"Masked {known.min():.0f} to {known.max():.0f} pixels a frame as hot, dead, saturated or "
        f"missing, and the most in frame {np.nanargmax(counts)}."
    )
    return [notice("masked-pixels", text)]
