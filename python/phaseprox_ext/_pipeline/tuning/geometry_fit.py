"""Shifts and distances, fitted to an estimate of the object."""

from dataclasses import replace

import numpy as np

from ...optics import Intensities, Setup, Transfer, transfers
from ..steps import Wave

_FIT_STRETCH = 1.5  # The object absorbs a part of each error, so the steps are stretched.


def fitted_geometry(wave: Wave, *, shifts: bool, distances: bool) -> Setup:
    """Take one Gauss-Newton step on every plane's geometry, with the object held.

    The object has absorbed a part of each error. So the step is lengthened, and is to be repeated
    as the object follows.
    """
    setup, propagation = wave.planes.setup, wave.planes.propagation
    offsets = np.array(setup.offsets or np.zeros((len(setup.distances), 2)))
    moved = np.array(setup.distances)
    intensities = Intensities(propagation, setup, wave.field)
    for plane, likelihood in enumerate(wave.planes.likelihoods):
        paths = transfers(setup, plane)
        # A step in distance that turns the finest fringes by a tenth of a radian.
        depth = 0.1 / (2 * np.pi * abs(propagation.dispersion(paths[0].wavelength)[-1, 0]) + 1e-30)
        nudges = [(0.05, 0.0, 0.0), (0.0, 0.05, 0.0)] if shifts else []
        nudges += [(0.0, 0.0, depth)] if distances else []
        model = intensities.behind(paths)
        changes = [intensities.behind([_nudged(p, n) for p in paths]) - model for n in nudges]
        # The model itself is a column too, so that an error in flux is not taken for one of these.
        columns = np.stack([*changes, model]).reshape(len(changes) + 1, -1)
        columns *= likelihood.measured.ravel()
        normal = np.einsum("ik,jk->ij", columns, columns, dtype=float)
        pull = np.einsum("ik,k->i", columns, (likelihood.signal - model).ravel(), dtype=float)
        amounts = np.clip(_FIT_STRETCH * np.linalg.lstsq(normal, pull)[0][:-1], -20, 20)
        down, right, further = amounts @ np.array(nudges)
        offsets[plane] += np.array([down, right]) / setup.upsample
        moved[plane] += further
    found = offsets.tolist() if shifts else setup.offsets
    return replace(setup, distances=moved.tolist(), offsets=found)


def anchored(setup: Setup, original: Setup) -> Setup:
    """Keep the relative geometry, and put the first plane back where it was."""
    distances = np.array(setup.distances) + (original.distances[0] - setup.distances[0])
    distances[0] = original.distances[0]
    if setup.offsets is None:
        return replace(setup, distances=distances.tolist())
    first = original.offsets[0] if original.offsets else (0.0, 0.0)
    offsets = np.array(setup.offsets) - setup.offsets[0] + first
    return replace(setup, distances=distances.tolist(), offsets=offsets.tolist())


def _nudged(path: Transfer, nudge: tuple[float, float, float]) -> Transfer:
    shift = (path.shift[0] + nudge[0], path.shift[1] + nudge[1])
    return replace(path, shift=shift, distance=path.distance + nudge[2])
