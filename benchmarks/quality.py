"""The defaults on seeded scenes, beside the best direct method and the peer."""

import contextlib
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import peer
import phaseprox_ext as pp
import textbook
from scenes import KINDS, Scene, scene
from timing import table

SEEDS = range(40_000, 40_150)  # never tune on these; seeds under 1,000 are for that


class Row(NamedTuple):
    default: float
    direct: float  # the best of ours
    textbook: float
    peer: float
    noted: bool


def measure(sample: Scene) -> Row:
    def run(**options: str) -> tuple[float, bool]:
        result = pp.reconstruct(sample.data, sample.setup, **sample.options, **options)
        return sample.score(result.amplitude, result.unwrapped_phase), bool(result.notes)

    direct = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        default, noted = run()
        for name in ("paganin", "tie", "ctf"):
            with contextlib.suppress(ValueError):  # it does not fit these data
                direct.append(run(algorithm=name)[0])
        theirs = [sample.score(*each) for each in peer.estimates(sample)] if peer.PRESENT else []
    best = max(theirs, default=np.nan)
    return Row(default, max(direct, default=-99), textbook.best(sample)[0], best, noted)


def summary(name: str, rows: Iterable[Row]) -> list[str]:
    scores = np.array(list(rows))[:, :4]
    return [name, *(f"{m:.1f} ({w:.1f})" for m, w in np.quantile(scores, [0.5, 0.1], axis=0).T)]


def report(rows: list[Row]) -> None:
    print("Median (and worst tenth) in dB:\n")
    kinds = [summary(kind.__name__, rows[k :: len(KINDS)]) for k, kind in enumerate(KINDS)]
    header = ["Scenes", "Defaults", "Our best direct method", "Best tuned filter", "HoToPy's best"]
    table(header, [*kinds, summary("all", rows)])
    default, *others, noted = np.array(rows).T
    for name, other in zip(header[2:], others, strict=True):
        print(f"At most 1 dB under {name}: {np.sum(default > other - 1)} of {len(rows)}")
    for name, chosen in (("Under 10 dB", default < 10), ("Over 15 dB", default > 15)):
        print(f"{name}: {chosen.sum()}, of which {noted[chosen].sum():.0f} have a note")


def run(pictures: Path | None) -> None:
    report([measure(scene(seed)) for seed in SEEDS])
