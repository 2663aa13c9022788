"""What each heuristic earns: the same scenes, with one heuristic switched off at a time."""

import contextlib
import math
import re
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import phaseprox_ext as pp
from phaseprox_ext._pipeline.tuning import start_table, step_size, trial
from scenes import Scene, scene
from timing import table

SEEDS = range(20_000, 20_080)  # the odd ones with a flaw; never tune on these
NEVER = math.inf


def without_row(name: str) -> dict[str, Any]:
    return {"TABLE": [row for row in start_table.TABLE if row.name != name]}


# The constants that switch each one off, and the mark that it leaves on the settings or the notes:
# a scene without that mark need not run again.
SWITCHES: dict[str, tuple[dict[str, Any], str]] = {
    "Newton steps": ({"_NEWTON_BAND": 1e-6}, r"'schedule': \(\("),
    "Coarse grids": ({"_COARSE_STAGES": ()}, r"'schedule': \(\([24]"),
    "No rounds for absorbing objects": (
        {"_ABSORBING_IF_CLEAR": NEVER, "_ABSORBING_IF_OPAQUE": NEVER},
        r"\(\),.*'complex'",
    ),
    "Uneven light": ({"_UNSTEADY_EVIDENCE": NEVER}, r"uneven=(?!0\.0,)"),
    "The regularised CTF": (without_row("regularised CTF"), "'wiener'"),
    "The flat start": (without_row("flat start"), "'start': 'flat'"),
    "Plainness": ({"_ARTEFACTS": 0}, "'object': '(phase|complex)'"),
    "Paganin's filter for steep phases": (
        {"_TOO_STEEP": (NEVER, 0), "_POOR_TRIAL": NEVER},
        "'algorithm': 'paganin'",
    ),
    "A faint absorption": ({"_CLEAR": NEVER}, "'object': 'homogeneous'.*untold"),
    "Tilt": ({"_LEAST_TILT": NEVER}, "'object': 'phase'.*(tilt|light)$"),
    "Phase objects from the spectrum": (
        {"_WEAK_IN_ONE_PLANE": 0, "_WEAK_IN_SEVERAL_PLANES": 0, "_ABSORBING_MODES": 0},
        "'object': 'phase'.*untold",
    ),
    "The sign of the phase": (
        {"_LEAN": 0, "_EVIDENCE": 0, "_PRICE": 0, "_REWARD": 0},
        "PhaseBounds",
    ),
    "The lag behind comparable trials": ({"_LAG": 0}, "'object': '(phase|complex)'"),
    "No bound on a texture": ({"_SEPARATE_OBJECTS": 1e-9}, "'object': 'phase'"),
    "A bound for one material": ({"_FREE_OF_COST": 0}, "'object': 'homogeneous'"),
    "The usual side": ({"_USUAL_SIDE": 0, "_LEAST_EVIDENCE": 0}, "'object': 'phase'"),
    "The usual unevenness": ({"_UNEVENNESS_WITHOUT_FLAT": 0}, "'flatten': True"),
    "Polishing": ({"_POLISHING_ITERATIONS": 0}, r"'object': 'phase'"),
    "Shorter steps in rounds": ({"_STEP_IN_ROUNDS": 1}, r"'schedule': \(\("),
    "Running on while the misfit falls": ({"_MORE_ROUNDS": 0}, ""),
    "Binned trials": ({"_LEAST_CHI": NEVER}, "'object': 'phase'"),
    "The false background": ({"_MOSTLY_LEVEL": 0}, "'flatten': True"),
    "Counts taken as Poisson": ({"_COUNTS_VARIANCE": (0, 0)}, "Poisson"),
    "Saturated pixels": ({"_PILE_UP": 1e9}, "saturated"),
    "Hot pixels": ({"_OUTLIER_SCATTERS": NEVER}, "hot or dead"),
    "Fitting the geometry": ({"_FIT_ROUNDS": 0}, "misplaced"),
    "Refocusing": ({"_FOCUS_ERROR": NEVER}, "misplaced"),
    "Squares held out": ({"_HELD_OUT_SIDE": 1}, "resampled"),
    "The noise from the misfit": ({"_NOISE_ROUNDS": 0}, ""),
    "Its guard against feedback": ({"_NOISE_FEEDBACK": NEVER}, ""),
    "The path of weights": ({"_BOTH_PATH": (trial._BOTH_PATH[3],) * 6}, ""),
    "Lighter weights for a phase": (
        {"_HEAVIEST_FOR_A_PHASE": 0},
        "'object': '(phase|homogeneous)'",
    ),
    "Shorter steps at jumps": ({"_STEP_TIMES_NOISE_AT_JUMPS": step_size._STEP_TIMES_NOISE}, ""),
    "Over-relaxation": ({"_RELAXATION_RANGE": (1, 1)}, ""),
}


def score(sample: Scene, switch: dict[str, Any]) -> tuple[float, str]:
    """Return the score and a record of the run. Under 0 dB, one failure is as bad as another."""
    with contextlib.ExitStack() as patches, warnings.catch_warnings():
        for name, value in switch.items():
            ours = (each for key, each in sys.modules.items() if key.startswith("phaseprox_ext."))
            (module,) = (each for each in ours if name in vars(each))
            patches.enter_context(mock.patch.object(module, name, value))
        warnings.simplefilter("ignore", pp.ReconstructionWarning)
        result = pp.reconstruct(sample.data, sample.setup, **sample.options)
    record = f"{result.notes} {result.settings} {sample.name}"
    return max(sample.score(result.amplitude, result.unwrapped_phase), 0), record


def rows(samples: list[Scene], switches: dict[str, Any]) -> Iterable[list[str]]:
    whole = [score(sample, {}) for sample in samples]
    for name, (switch, mark) in switches.items():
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
