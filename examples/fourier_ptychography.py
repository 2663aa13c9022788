"""Fourier ptychography, in which an array of LEDs widens the aperture of a weak objective.

Each LED's tilted light moves another part of the object's spectrum into the pupil. The unknowns are
the waves at the camera, where the Poisson prox is exact. A second term keeps them to those that one
spectrum can make. Run it as: python fourier_ptychography.py [FIGURE]
"""

import itertools
import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.fft import fft2, fftshift, ifft2, ifftshift

import phaseprox_ext as pp

PHOTONS = 2000  # on a pixel of a bright-field image


def main(figure: str = "fourier_ptychography.png", side: int = 192) -> dict[str, float]:
    """Recover an object from 49 images, and return its error beside that of the middle image."""
    random, chart = np.random.default_rng(0), pp.usaf_chart((side, side))
    truth = np.sqrt(PHOTONS) * (0.4 + 0.6 * chart) * np.exp(0.8j * chart.T)
    camera, step = side // 2, side // 12  # pixels: of an image, and between LEDs in the spectrum
    frequencies = np.arange(camera) - camera // 2
    pupil = np.hypot(frequencies[:, None], frequencies) < 1.4 * step
    corners = (side - camera) // 2 + step * np.arange(-3, 4)
    windows = [
        np.s_[r : r + camera, c : c + camera] for r, c in itertools.product(corners, corners)
    ]
    coverage = np.zeros((side, side))
    for window in windows:
        coverage[window] += pupil

    def forward(spectrum: np.ndarray) -> np.ndarray:
        passed = [pupil * spectrum[window] for window in windows]
        return ifft2(ifftshift(passed, (1, 2)), norm="forward")

    def least_squares(waves: np.ndarray) -> np.ndarray:
        """Invert `forward`: each frequency is the mean of the images that hold it."""
        spectrum = np.zeros((side, side), complex)
        for window, part in zip(
            windows, fftshift(fft2(waves, norm="forward"), (1, 2)), strict=True
        ):
            spectrum[window] += pupil * part
        return spectrum / np.maximum(coverage, 1)

    def in_range(waves: np.ndarray, alpha: float) -> np.ndarray:
        return forward(least_squares(waves))

    counts = random.poisson(abs(forward(fftshift(fft2(truth, norm="forward")))) ** 2)
    # The start is the middle LED's image, on the fine grid and with a flat phase.
    blurred = np.kron(np.sqrt(counts[len(counts) // 2]), np.ones((2, 2)))
    start = forward(fftshift(fft2(blurred, norm="forward")))
    waves = pp.douglas_rachford(in_range, pp.Poisson().bind(counts), start, alpha=1, iterations=100)

    found = ifft2(ifftshift(least_squares(waves)), norm="forward")
    found *= np.exp(1j * np.angle(np.vdot(found, truth)))  # no intensity fixes the global phase
    amplitudes = {"one LED": blurred, "all LEDs": abs(found)}
    errors = {
        name: float((image - abs(truth)).std() / abs(truth).std())
        for name, image in amplitudes.items()
    }
    errors["phase"] = float(np.angle(found / truth).std() / np.angle(truth).std())
    print(*(f"{name}: {error:.2f}" for name, error in errors.items()), sep=", ")
    images = {"dark field": counts[8], **amplitudes, "phase": np.angle(found)}
    _, panels = plt.subplots(1, 4, figsize=(10, 2.8), layout="constrained")
    for panel, (title, image) in zip(panels, images.items(), strict=True):
        panel.imshow(image, cmap="gray")
        panel.set(title=title, xticks=[], yticks=[])
    plt.savefig(figure)
    return errors


if __name__ == "__main__":
    main(*sys.argv[1:2])
