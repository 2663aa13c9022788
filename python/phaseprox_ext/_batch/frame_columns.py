"""What a batch records of each frame besides its images, and the notes on that."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base import Array, Note, doubt, frames_text, notice, some_of
from .._pipeline import corrected_note
from .drift_fit import fitted_drift, frames_to_measure
from .folder import Folder
from .job import Job
from .ledger import Ledger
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
    notes = [notice("geometry-assumed", f"{fact.where} {fact.remark}.")] if fact.remark else []
    if fact.conflict:
        text = f"{fact.where} {fact.conflict}. Check the angles before you reconstruct slices."
        notes.append(doubt("unlike-angles", text))
    apart = 0.0
    for plane in range(1, len(listing.whole[0])):
        if (others := listing.angles(plane)) is not None:
            apart = max(apart, np.nanmax(np.abs((others - angles + 180) % 360 - 180), initial=0))
    if apart > _SAME_ANGLE:
        text = f"The distances' angles differ by up to {apart:.3g} degrees."
        notes.append(doubt("unlike-angles", text))
    return columns, notes


def offset_columns(
    listing: Listing,
    job: Job,
    folder: Folder,
    files: dict[str, Any],
    pool: Pool,
    *,
    registers: bool,
) -> Columns:
    """Return each frame's offsets: the job's, the displacements, and what registration adds."""
    moved = listing.displacements()
    columns = {} if moved is None else {"displacement": moved}
    expected = np.zeros((len(listing), len(job.setup.distances), 2)) if moved is None else moved
    expected = expected + (job.setup.offsets or 0)

    def errors_of(places: Sequence[int]) -> dict[int, Array]:
        sources = [listing.source(k) for k in places]
        measured = pool.call(measured_shifts, folder, files, sources, pool.threads)
        pairs = zip(places, measured, strict=True)
        return {k: found - expected[k] for k, found in pairs if found is not None}

    errors, notes = (
        _registered(errors_of, len(listing), job.example[0]) if registers else (None, [])
    )
    if errors is not None or moved is not None:
        columns["offsets"] = expected if errors is None else expected + errors
    return columns, notes


def _registered(
    errors_of: Callable[[Sequence[int]], dict[int, Array]], count: int, example: int
) -> tuple[Array | None, list[Note]]:
    """Fit a smooth drift to some frames' shifts. If they jump about it, measure every frame's."""
    places = sorted({*frames_to_measure(count), example})
    clear = errors_of(places)
    if len(clear) < 2:
        text = "Too few frames show their planes' shifts to follow any motion."
        return None, [doubt("unknown-drift", text)] if len(places) > 1 else []
    known = np.array(list(clear)), np.array(list(clear.values()))
    errors, scatter = fitted_drift(*known, count, precision=_SHIFT_PRECISION)
    drift, notes = float(np.ptp(errors, axis=0).max()), []
    if scatter > _NOTABLE_SHIFT:
        clear |= errors_of(sorted(set(range(count)) - set(places)))
        errors[list(clear)] = list(clear.values())
        text = f"The planes jump by about {scatter:.1f} pixels, so each frame was registered."
        notes.append(notice("jitter", text))
        if unsure := sorted(set(range(count)) - set(clear)):
            text = f"The planes' shifts are unclear in {frames_text(unsure)}, and were not undone."
            notes.append(doubt("unknown-drift", text))
    elif drift > _NOTABLE_SHIFT:
        notes.append(
            notice("drift", f"The planes move by up to {drift:.1f} pixels, and are followed.")
        )
    # The spectra's shifts have a small bias, which the job's fit on its own frame has removed.
    return (errors - errors[example] if example in clear else errors), notes


def suspect_notes(ledger: Ledger) -> list[Note]:
    """Sum up the frames that have doubts of their own, in one note."""
    suspects, by_cause = ledger.codes("frame_doubts"), dict[str, list[int]]()
    for frame, codes in suspects.items():
        by_cause.setdefault(" and ".join(codes), []).append(frame)
    causes = some_of(
        [f"{frames_text(frames)} ({cause})" for cause, frames in by_cause.items()], "; "
    )
    text = (
        f"{len(suspects)} of {len(ledger.columns['status'])} frames may be wrong: {causes}. "
        "Reconstruct one of them by itself to learn why, or name it in `tune_on`."
    )
    return [doubt("suspect-frames", text)] if suspects else []


def flux_notes(ledger: Ledger, others: Sequence[Note]) -> list[Note]:
    """Report a corrected flux. If the `others` say that no air was found, it is no witness."""
    flux = ledger.columns["flux"][ledger.done]
    known = flux[np.isfinite(flux)]
    if not (known != 1).any():
        return []
    air = "" if any(note.code in ("no-air", "unknown-flux") for note in others) else "the air, "
    return [corrected_note(known.tolist(), f"{air}a monitor or the exposure time")]


def mask_notes(ledger: Ledger) -> list[Note]:
    """Report masked pixels if they vary. Otherwise the job's notes on its own frame are enough."""
    counts = ledger.columns["masked_pixels"]
    known = counts[np.isfinite(counts)]
    if not known.size or known.min() == known.max():
        return []
    text = (
        f"Masked {known.min():.0f} to {known.max():.0f} pixels a frame as hot, dead, saturated or "
        f"missing, and the most in frame {np.nanargmax(counts)}."
    )
    return [notice("masked-pixels", text)]
