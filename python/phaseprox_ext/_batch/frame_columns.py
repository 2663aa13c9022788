"""What a batch records of each frame besides its images, and the notes on that."""

from typing import Any

import numpy as np

from .._checks import Array
from .._heuristics.course import course, frames_to_measure, is_notable
from .folder import Folder, Ledger
from .job import Job
from .listing import Listing
from .pools import Pool
from .worker import measured_shifts

Columns = tuple[dict[str, Array], list[str]]
_SAME_ANGLE = 0.1  # degrees


def angle_columns(listing: Listing, *, nxtomo: bool) -> Columns:
    columns, fact = {"frame_number": np.array(listing.numbers)}, listing.fact("angle")
    if (angles := listing.angles()) is None:
        if fact is not None:
            return columns, [f"{fact.where} {fact.remark}, so the result has no rotation angles."]
        return columns, ["The input has no rotation angles, so phase.nx has none."] * nxtomo
    others = (listing.angles(plane) for plane in range(1, len(listing.whole[0])))
    apart = [
        np.nanmax(np.abs((each - angles + 180) % 360 - 180), initial=0)
        for each in others
        if each is not None
    ]
    note = f"The distances' angles differ by up to {max(apart, default=0):.3g} degrees."
    return {**columns, "rotation_angle": angles}, [note] * bool(max(apart, default=0) > _SAME_ANGLE)


def offset_columns(
    listing: Listing, job: Job, folder: Folder, files: dict[str, Any], pool: Pool
) -> Columns:
    """The spectra's shifts have a small bias, which the job's fit on its own frame has removed."""
    places = sorted({*frames_to_measure(len(listing)), job.example[0]})
    sources = [listing.source(k) for k in places]
    found = dict(
        zip(places, pool.call(measured_shifts, folder, files, sources, pool.threads), strict=True)
    )
    clear = {k: shifts for k, shifts in found.items() if shifts is not None}
    if len(clear) < 2:
        return {}, ["Too few frames show their planes' shifts to follow any motion."] * (
            len(places) > 1
        )
    offsets, scatter = course(np.array(list(clear)), np.array(list(clear.values())), len(listing))
    if job.example[0] in clear:
        offsets += np.array(job.setup.offsets) - offsets[job.example[0]]
    travel = float(np.ptp(offsets, axis=0).max())
    notes = [f"The planes move by up to {travel:.1f} pixels, and are followed."] * is_notable(
        travel
    )
    jitter = (
        f"The planes jump by about {scatter:.1f} pixels from frame to frame, which is not followed."
    )
    return {"offsets": offsets}, notes + [jitter] * is_notable(scatter)


def flux_notes(ledger: Ledger) -> list[str]:
    flux = ledger.columns.get("flux", np.zeros(0))[ledger.done if "flux" in ledger.columns else []]
    known = flux[np.isfinite(flux)]
    if not (known != 1).any():
        return []
    notes = [
        f"Corrected each frame's flux, which is {known.min():.1%} to {known.max():.1%} of the "
        "flat's (off: --flux keep)."
    ]
    lost = ledger.done[~np.isfinite(flux)].tolist()
    listed = ", ".join(map(str, lost[:10])) + ", ..." * (len(lost) > 10)
    unknown = (
        f"{len(lost)} frames show no even air, so their phase may have an offset or show the "
        f"beam: number {listed}."
    )
    return notes + [unknown] * bool(lost)


def mask_notes(ledger: Ledger) -> list[str]:
    """The job's notes tell of its own frame, which is enough while all are alike."""
    counts = ledger.columns.get("masked_pixels", np.zeros(0))
    known = counts[np.isfinite(counts)]
    if not known.size or known.min() == known.max():
        return []
    return [
        f"Masked {known.min():.0f} to {known.max():.0f} pixels a frame as hot, dead, saturated or "
        f"missing, and the most in frame {np.nanargmax(counts)}."
    ]
