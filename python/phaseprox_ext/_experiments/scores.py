"""How near a field is to the truth."""

import numpy as np

from .._checks import Array


def snr(truth: Array, field: Array) -> float:
    """The paper's figure, in dB. Propagation is unitary, so any plane gives the same."""
    return float(10 * np.log10(np.sum(np.abs(truth) ** 2) / np.sum(np.abs(truth - field) ** 2)))
