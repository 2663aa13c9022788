"""Looks at some frames of each scan for air, and gives every frame its flux by a smooth drift."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import Note
from .._pipeline import (
    Air,
    ScanAir,
    against_monitor,
    air_of_scan,
    measured_flux,
    no_air_note,
    tolerance,
)
from .drift_fit import fitted_drift
from .folder import Folder
from .job import Job
from .listing import Listing
from .pools import Pool
from .worker import measured_air

_SURVEYED_FRAMES = 17  # of each scan


def surveyed_air(
    listing: Listing, job: Job, folder: Folder, files: dict[str, Any], pool: Pool, *, asked: bool
) -> tuple[dict[int, ScanAir], list[Note]]:
    """Return what each frame is to know, by its number in the series, and notes.

    The whole of a scan is surveyed, so a part of its frames gets the same results as all of them.
    `asked` tells whether the user chose `flux="air"`.
    """
    if job.settings["flux"] != "air":
        return {}, []
    known: dict[int, ScanAir] = {}
    notes: dict[str, Note] = {}
    for numbers in listing.scans_of_wanted_frames():
        places = np.unique(np.linspace(0, len(numbers) - 1, _SURVEYED_FRAMES).round().astype(int))
        sources = [listing.numbered(numbers[place]) for place in places]
        looked_at = pool.call(measured_air, folder, files, sources, pool.threads)
        if not looked_at:  # there is no flat
            continue
        by_place = {int(places[k]): beam.air for k, beam in looked_at.items()}
        airs, ratio = list(by_place.values()), job.settings["delta_beta"]
        if any(beam.monitored for beam in looked_at.values()):
            scan, said = against_monitor(airs, ratio, asked=asked)
        else:
            scan = air_of_scan(airs)
            said = [] if scan.found else [no_air_note(scan, ratio, asked=asked)]
        notes |= {note.code: note for note in said}
        for number, expected in zip(
            numbers, _flux_drift(by_place, scan, len(numbers)), strict=True
        ):
            known[number] = replace(scan, expected=expected)
    return known, list(notes.values())


def _flux_drift(frames: dict[int, Air | None], scan: ScanAir, count: int) -> Sequence[float]:
    """Fit the logarithm of the flux. It stays at exactly 0 if no frame clearly shows another."""
    fluxes, errors, steady = {}, [], True
    for place, air in frames.items():
        if air is not None and (flux := measured_flux(air, scan)) is not None:
            fluxes[place] = flux
            errors.append(air.error)
            steady &= abs(flux) <= tolerance(air)
    if steady:
        return [0.0] * count
    places, values = np.array(list(fluxes)), np.array(list(fluxes.values()))
    return [*map(float, fitted_drift(places, values, count, precision=max(errors) / 4)[0])]
