"""What a flat shows of the incident wave: its modulus at the detector."""

import numpy as np

from ..._base import Array

_SPAN = 7  # So many frequencies a side share one gain.
_SIGNIFICANCE = 2.0  # A frequency is kept if it has so many times the noise's power.
_WHITE_FROM = 0.6  # of the Nyquist frequency. Beyond that, the flat is taken to be white noise.


def modulus_of(flat: Array, usable: Array | None) -> Array:
    """Return the root of a flat whose mean is made 1.

    Shot noise and the pixels' gains are white, and are no part of the wave. A Wiener filter takes
    them out. The frames are still divided by the whole flat.
    """
    from scipy import fft, ndimage  # slow to load, and seldom needed

    if usable is not None and usable.any():
        nearest = ndimage.distance_transform_edt(~usable, None, False, True)
        flat = flat[tuple(nearest)]
    spectrum = fft.dctn(np.sqrt(flat.clip(0) / flat.mean()) - 1, norm="ortho")
    power = np.maximum(ndimage.uniform_filter(spectrum**2, _SPAN), 1e-30)
    top, left = (int(_WHITE_FROM * n) for n in flat.shape)
    floor = np.median(power[top:, left:])
    gain = np.where(power > _SIGNIFICANCE * floor, 1 - floor / power, 0)
    return np.asarray(1 + fft.idctn(gain * spectrum, norm="ortho"), flat.dtype).clip(0)
