"""HoToPy, if it is installed."""

import functools
import importlib.metadata
import importlib.util
import logging
from collections.abc import Callable
from typing import Any

import numpy as np

import phaseprox_ext as pp
from timing import THREADS

PRESENT = importlib.util.find_spec("hotopy") is not None


def describe() -> str:
    if not PRESENT:
        return (
            "HoToPy is absent, so its rows are skipped: pip install -r benchmarks/requirements.txt"
        )
    return ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("hotopy", "torch"))


@functools.cache
def holo() -> Any:
    import hotopy.holo
    import torch

    torch.set_num_threads(THREADS)
    logging.disable(logging.WARNING)
    return hotopy.holo


def fresnel_numbers(setup: pp.Setup) -> list[float]:
    return [setup.pixel_size**2 / (setup.wavelength * z) for z in setup.distances]


def projections(
    setup: pp.Setup, shape: tuple[int, ...], iterations: int
) -> Callable[..., np.ndarray]:
    """Its alternating projections without padding or a constraint on the object."""
    solve = holo().AP(shape, fresnel_numbers(setup), npad=1)
    return lambda data: np.asarray(solve(data, constraints=lambda x, *_: x, max_iter=iterations))


def contenders(setup: pp.Setup, data: np.ndarray, kind: str) -> dict[str, Callable[[], np.ndarray]]:
    """Settings that an expert might try. Each returns the field on the detector's pixels."""
    hotopy, numbers, shape = holo(), fresnel_numbers(setup), data.shape[1:]
    planes = (data / data.mean(axis=(1, 2), keepdims=True)).astype(np.float32)
    tries: dict[str, Callable[[], np.ndarray]] = {}
    if kind == "phase":
        for low in (1e-2, 1e-3, 1e-4):
            for high in (1e-1, 1.0, 10.0):
                solve = hotopy.Tikhonov(shape, numbers, alpha=(low, high))
                bound = hotopy.Constraints(phase_max=0.0)
                tries[f"Tikhonov({low:g}, {high:g}), phase <= 0"] = lambda s=solve, b=bound: np.exp(
                    1j * np.asarray(s(planes, constraints=b))
                )
        return tries
    constraints = {"free": lambda x, *_: x, "amplitude <= 1.1": hotopy.WaveConstraints(amp_max=1.1)}
    if kind == "amplitude":
        constraints["real"] = hotopy.WaveConstraints(amp_max=1.1, phase_min=0.0, phase_max=0.0)
    for name, constraint in constraints.items():
        for npad in (1, 2):
            solve = hotopy.AP(shape, numbers, npad=npad)
            for n in (3, 10, 30, 100):
                tries[f"AP({n}), npad {npad}, {name}"] = lambda s=solve, c=constraint, n=n: (
                    np.asarray(s(planes.clip(0), constraints=c, max_iter=n))
                )
    return tries
