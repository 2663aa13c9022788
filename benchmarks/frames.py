"""The time to a finished frame, from raw counts in memory to the unwrapped phase."""

import statistics
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import phaseprox_ext as pp
from phaseprox_ext._pipeline.options import Options
from phaseprox_ext._pipeline.options.auto import for_series
from phaseprox_ext._pipeline.steps import NewtonStep, iterating
from samples import beads, rod
from scenes import Scene
from timing import RATIOS, THREADS, at_most, medians, milliseconds, table

SIDES, SCAN = (1024, 2048, 4096), 1500
Work = Callable[[], np.ndarray]


def choosing(scene: Scene, **options: Any) -> pp.Result:
    return pp.reconstruct(scene.data, scene.setup, threads=THREADS, **scene.options, **options)


def known(scene: Scene, settings: dict[str, Any], **more: Any) -> Work:
    """Return the work on a frame with known settings, as a batch does all frames but one."""
    options = {
        **scene.options,
        **for_series(Options(), scene.setup, settings),
        **more,
    }
    solve = pp.Reconstructor(scene.setup, scene.data.shape[1:], threads=THREADS, **options)
    return lambda: solve(scene.data).unwrapped_phase


def outside_iterations(what: str, work: Work) -> list[list[str]]:
    """Time the rest of a frame against one iteration on the finest grid."""
    recursion, newton, runs, steps = iterating.fused_iterates, NewtonStep.apply, [], []

    def clocked_recursion(*arguments: Any) -> Any:
        runs.append(laps := [])
        iterates = recursion(*arguments)
        del arguments
        while True:
            began, iterate = time.perf_counter(), next(iterates)
            laps.append(time.perf_counter() - began)
            yield iterate

    def clocked_newton(*arguments: Any, **keywords: Any) -> Any:
        began, wave = time.perf_counter(), newton(*arguments, **keywords)
        steps.append(time.perf_counter() - began)
        return wave

    samples = []
    iterating.fused_iterates, NewtonStep.apply = clocked_recursion, clocked_newton
    for _ in range(7):
        runs.clear(), steps.clear()
        began, _ = time.perf_counter(), work()
        # A run's first lap holds its set-up too.
        inside = sum(len(laps) * statistics.median(laps[1:]) for laps in runs)
        samples.append(
            (time.perf_counter() - began - inside, sum(steps), statistics.median(runs[-1][1:]))
        )
    iterating.fused_iterates, NewtonStep.apply = recursion, newton
    outside, stepping, iteration = np.median(samples, axis=0)
    rows = [at_most(f"Outside the iterations, {what}, against one", outside, iteration, 2)]
    return rows + [
        at_most("The same without the Newton steps", outside - stepping, iteration, 2)
    ] * bool(steps)


def run(pictures: Path | None) -> None:
    warnings.simplefilter("ignore", pp.ReconstructionWarning)
    rows, work = [], {}
    for side in SIDES:
        many, one = beads(side), rod(side)
        methods = {
            "Paganin, 1 plane": (one, {"algorithm": "paganin"}),
            "CTF, 4 planes": (many, {"algorithm": "ctf"}),
            "Defaults, 1 plane": (one, {}),
            "Defaults, 4 planes": (many, {}),
        }
        for method, (scene, options) in methods.items():
            settings = choosing(scene, **options).settings
            work[method, side] = known(scene, settings)
        if side == 1024:  # the last settings are those of the beads
            rows += outside_iterations("coarse to fine", work[method, side])
            rows += outside_iterations(
                "one grid", known(many, settings, schedule=(), flatten=False)
            )
    t = medians(work, rounds=3, warm=False)
    for side, most in ((2048, 4.8), (4096, 21)):
        rows.append(
            at_most(f"4 x {side} x {side}, against 1024", t[method, side], t[method, 1024], most)
        )
    cell = "{}, {:.2g} h".format
    plan = [
        [m, *(cell(milliseconds(t[m, n]), t[m, n] * SCAN / 3600) for n in SIDES)] for m in methods
    ]
    table((f"A frame, and a scan of {SCAN}", *(f"{n} x {n}" for n in SIDES)), plan)
    table(RATIOS, rows)
