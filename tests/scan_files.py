"""Small scans, and what a batch makes of them."""

import h5py
import numpy as np

import twin

SHAPE = (20, 30)
STACK = np.random.default_rng(0).integers(0, 4000, (4, *SHAPE)).astype("u2")
LEVELS = np.array([0.3, 0.5, 0.7])
ONE = ["--energy", "17", "--pixel-size", "1um", "--distances", "5mm"]
QUICK = ["--object", "complex", "--iterations", "1", "--no-tiff", "-o", "out"]


def scan(path, beam=0, levels=LEVELS, darks=1, flats=2, **quantities):
    light = 2000 + 500 * np.sin(np.arange(30) / 3 + beam) * np.ones(SHAPE)
    frames = [100 * bool(darks) + light * level for level in [*[0] * darks, *[1] * flats, *levels]]
    return twin.nxtomo(path, frames, [2] * darks + [1] * flats + [0] * len(levels), **quantities)


def transmissions(command, *words):
    status, _, errors = command("batch", *words, *QUICK)
    assert status == 0, errors
    with h5py.File("out/result.h5") as file:
        intensity = np.abs(file["field"][()]) ** 2
    assert intensity.std(axis=(1, 2)).max() < 2e-3
    return intensity.mean(axis=(1, 2))
