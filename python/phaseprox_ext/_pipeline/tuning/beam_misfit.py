"""A frame's misfit as a function of the incident wave, with the object held."""

from typing import Any, NamedTuple

import numpy as np

from ..._base import Array
from ..._planes import Incident
from ...direct import plane_weights
from ...optics import Transfer, block_mean
from ...terms import Material
from ..steps import Wave, stand_ins_for

_OBJECT_PLANE = Transfer()


class _Plane(NamedTuple):
    down: Any  # These two sparse matrices interpolate the beam onto the planes' grid.
    across: Any
    detector: Transfer
    signal: Array  # 1 without the object
    weight: Array


class BeamMisfit:
    """Half the sum of the squared residuals, over the noise's variance.

    The beam is given at the detector, in pixels that are binned as the wave's planes are.
    """

    def __init__(self, wave: Wave, material: Material, incident: Incident) -> None:
        from scipy import sparse  # slow to load, and seldom needed

        planes, self._object = wave.planes, wave.field
        if stand_ins := stand_ins_for(planes, material):
            stand_ins.renew(wave.field)
            planes = stand_ins.planes
        self._propagation, self._upsample = planes.propagation, planes.setup.upsample
        self._planes = []
        for k, weight in enumerate(plane_weights(planes)):
            likelihood, matrices = planes.likelihoods[k], []
            for axis, (lines, taps) in enumerate(incident.taps(k, planes.grid, planes.binning)):
                shape = len(lines), incident.waves.shape[1 + axis] // planes.binning
                rows = taps.ravel().astype("f4"), lines.ravel(), np.arange(0, lines.size + 1, 4)
                matrices.append(sparse.csr_array(rows, shape))
            signal = likelihood.signal / self._upsample**2
            weights = likelihood.measured * np.float32(weight * planes.binning**2)
            detector = incident.transfer(k, planes.setup)
            self._planes.append(_Plane(matrices[0], matrices[1], detector, signal, weights))

    def __call__(self, beams: Array) -> tuple[float, Array]:
        """Return the misfit and its gradient by the beams' common phase."""
        total, gradient = 0.0, np.zeros(beams.shape[1:], np.float32)
        for k, plane in enumerate(self._planes):
            beam = beams[k % len(beams)]
            on_grid = 1 + (plane.across @ (plane.down @ (beam - 1)).T).T
            value, by_wave = self._of_plane(plane, np.ascontiguousarray(on_grid))
            total += value
            gradient += (beam.conj() * (plane.down.T @ (plane.across.T @ by_wave.T).T)).imag
        return total, gradient

    def _of_plane(self, plane: _Plane, beam: Array) -> tuple[float, Array]:
        window = self._propagation.grid.window
        seen = self._through(self._object, beam, plane)[window]
        flat = self._detected(beam[window]).clip(1e-3)
        model = self._detected(seen) / flat
        pull = plane.weight * (model - plane.signal)
        gradient = np.zeros_like(beam)
        gradient[window] = self._spread(2 * pull / flat) * seen
        gradient = self._through(self._object.conj(), gradient, plane)
        gradient[window] -= self._spread(2 * pull * model / flat) * beam[window]
        return float(np.sum(pull * (model - plane.signal), dtype=float)) / 2, gradient

    def _through(self, transmission: Array, wave: Array, plane: _Plane) -> Array:
        """Carry a wave back from the detector, through an object, and to the detector again."""
        on_object = self._propagation.carry(wave, plane.detector, _OBJECT_PLANE)
        return self._propagation.carry(on_object * transmission, _OBJECT_PLANE, plane.detector)

    def _detected(self, wave: Array) -> Array:
        intensity, factor = np.abs(wave) ** 2, self._upsample
        return (
            intensity if factor == 1 else block_mean(intensity, factor, self._propagation.threads)
        )

    def _spread(self, image: Array) -> Array:
        """Apply the adjoint of the mean over a detector's pixel."""
        factor = self._upsample
        return image if factor == 1 else image.repeat(factor, 0).repeat(factor, 1) / factor**2
