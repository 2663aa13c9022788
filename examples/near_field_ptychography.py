"""Near-field ptychography, which recovers a sample and the speckled beam that it is moved through.

The unknowns are the waves at the detector, where the Poisson prox is exact. A second term keeps
them to those that one sample and one beam can make, by fitting each to the other in turn.
Run it as: python near_field_ptychography.py [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import phaseprox_ext as pp

PHOTONS, POSITIONS, TRAVEL = 2000, 16, 32  # The travel is in pixels.


def main(
    figure: str = "near_field_ptychography.png", side: int = 128, iterations: int = 300
) -> dict[str, float]:
    """Return the error of the phase, with the beam taken from the flat and with it retrieved."""
    random, wide = np.random.default_rng(0), side + TRAVEL
    phase = 0.8 * gaussian_filter(pp.usaf_chart((wide, wide)) - 1, 0.7)
    diffuser = gaussian_filter(random.normal(size=(side, side)), 2, mode="wrap")
    true_beam = np.sqrt(PHOTONS) * np.exp(0.6j * diffuser / diffuser.std())
    (path,) = pp.Setup(1e-10, 1e-7, [4e-3], "fresnel").propagators((side, side))
    corners = random.integers(0, TRAVEL + 1, (POSITIONS, 2))
    windows = [np.s_[r : r + side, c : c + side] for r, c in corners]

    def views(sample: np.ndarray) -> np.ndarray:
        """Return the sample at each position, and last the empty beam, which gives the flat."""
        return np.array([*(sample[window] for window in windows), np.ones((side, side))])

    counts = random.poisson(abs(path.forward(true_beam * views(np.exp((1j + 0.05) * phase)))) ** 2)
    data = pp.Poisson().bind(counts)

    def solve(*, retrieves_beam: bool) -> tuple[np.ndarray, np.ndarray]:
        sample, beam = np.ones((wide, wide), complex), path.adjoint(np.sqrt(counts[-1]))

        def factored(waves: np.ndarray, alpha: float) -> np.ndarray:
            exits = path.adjoint(waves)
            total, weight = np.ones_like(sample), np.ones(sample.shape)  # empty where never lit
            for window, wave in zip(windows, exits[:-1], strict=True):
                total[window] += beam.conj() * wave
                weight[window] += abs(beam) ** 2
            sample[:] = total / weight
            seen = views(sample)
            if retrieves_beam:
                beam[:] = (seen.conj() * exits).sum(axis=0) / (abs(seen) ** 2).sum(axis=0)
            return path.forward(beam * seen)

        start = path.forward(beam * views(sample))
        pp.douglas_rachford(factored, data, start, alpha=3, iterations=iterations)
        return sample, beam

    (rough, _), (sample, beam) = solve(retrieves_beam=False), solve(retrieves_beam=True)
    inner = np.s_[TRAVEL // 2 : -TRAVEL // 2, TRAVEL // 2 : -TRAVEL // 2]
    found = {"beam from the flat": rough[inner], "beam retrieved": sample[inner]}
    phases = {name: np.angle(image / image.mean()) for name, image in found.items()}
    errors = {
        name: float((p - phase[inner]).std() / phase[inner].std()) for name, p in phases.items()
    }
    print(*(f"{name}: {error:.2f}" for name, error in errors.items()), sep=", ")
    images = {"a hologram": counts[0], **phases, "the beam's phase": np.angle(beam / beam.mean())}
    _, panels = plt.subplots(1, 4, figsize=(10, 2.8), layout="constrained")
    for panel, (title, image) in zip(panels, images.items(), strict=True):
        panel.imshow(image, cmap="gray")
        panel.set(title=title, xticks=[], yticks=[])
    plt.savefig(figure)
    return errors


if __name__ == "__main__":
    main(*sys.argv[1:2])
