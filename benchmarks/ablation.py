"""What each heuristic earns: the same scenes, with one heuristic switched off at a time."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import phaseprox_ext as pp
from phaseprox_ext._heuristics import constants
from scenes import Scene, scene
from timing import table

SEEDS = range(5000, 5080)  # the odd ones with a flaw
NEVER = math.inf

# The constants that switch each one off.
SWITCHES: dict[str, dict[str, Any]] = {
    "Counts taken as Poisson": {"COUNTS_VARIANCE": (0, 0)},
    "Saturated pixels": {"PILE_UP": 1e9},
    "Hot pixels": {"OUTLIER_SCATTERS": NEVER},
    "Drift in the start": {"MOST_DRIFT": 2e-8},
    "Unevenness in the start": {"MOST_UNEVENNESS": 1e-6},
    "A rival start": {"RIVAL_MISFIT": 0},
    "The second linear start": {"REFIT_MISFIT": NEVER},
    "Phase objects in X-rays": {"PHASE_OBJECT": (0, 0)},
    "The sign of the phase": {"ONE_SIDED_SKEW": NEVER, "ONE_SIDED_KURTOSIS": NEVER},
    "Tilt": {"LEAST_TILT": NEVER},
    "Fitting the geometry": {"FIT_ROUNDS": 0},
    "Refocusing": {"SHARPER": NEVER},
    "Squares held out": {"HELD_OUT_SIDE": 1},
    "The noise from the misfit": {"NOISE_ROUNDS": 0},
    "Its guard against feedback": {"NOISE_FEEDBACK": NEVER},
    "The ladder of weights": {"BOTH_LADDER": (constants.BOTH_LADDER[constants.FIRST_RUNG],) * 6},
    "Barred rungs": {"HEAVIEST_PHASE_RUNG": 0},
    "Shorter steps at jumps": {"PULL_NOISE_AT_JUMPS": constants.PULL_NOISE},
    "Over-relaxation": {"RELAXATION_RANGE": (1, 1)},
}
# Where a heuristic leaves its mark on the settings or the notes, no other scene need run again.
MARKS = {
    "COUNTS_VARIANCE": "Poisson",
    "PILE_UP": "saturated",
    "OUTLIER_SCATTERS": "hot or dead",
    "RIVAL_MISFIT": r"drift=0.0, uneven=0.0",
    "REFIT_MISFIT": "refit=Linear",
    "PHASE_OBJECT": "'object': 'phase'.*{('flat'.*)?}$",
    "ONE_SIDED_SKEW": "PhaseBounds",
    "LEAST_TILT": "'object': 'phase'",
    "HEAVIEST_PHASE_RUNG": "'object': '(phase|homogeneous)'",
    "FIT_ROUNDS": "'register': True",
    "SHARPER": "'register': True",
}


def score(sample: Scene, switch: dict[str, Any]) -> tuple[float, str]:
    """Cut off at 0 dB, under which one failure is as bad as another; and a record of the run."""
    patched = mock.patch.multiple(constants, **switch) if switch else contextlib.nullcontext()
    with patched, warnings.catch_warnings():
        warnings.simplefilter("ignore", pp.ReconstructionWarning)
        result = pp.reconstruct(sample.data, sample.setup, **sample.options)
    record = f"{result.notes} {result.settings} {sample.options}"
    return max(sample.score(result.amplitude, result.unwrapped_phase), 0), record


def rows(samples: list[Scene], switches: dict[str, dict[str, Any]]) -> Iterable[list[str]]:
    whole = [score(sample, {}) for sample in samples]
    for name, switch in switches.items():
        mark = MARKS.get(next(iter(switch)), "")
        gains = np.array(
            [
                full - score(sample, switch)[0] if re.search(mark, record) else 0
                for sample, (full, record) in zip(samples, whole, strict=True)
            ]
        )
        counts = (f"{np.sum(sign * gains > 0.5)}" for sign in (1, -1))
        yield [
            name,
            *(f"{value:+.1f}" for value in (gains.max(), gains.min(), gains.mean())),
            *counts,
        ]


def run(pictures: Path | None) -> None:
    header = ["Heuristic", "Best (dB)", "Worst", "Mean", "Scenes that gain 0.5 dB", "That lose it"]
    table(header, rows([scene(seed, flawed=bool(seed % 2)) for seed in SEEDS], SWITCHES))
