"""The defaults on seeded scenes, beside the best plain recipe, textbook filters and the peer."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import peer
import phaseprox_ext as pp
import textbook
from scenes import KINDS, Scene, scene
from timing import table

SEEDS = range(81_000, 81_144)  # never tune on these; seeds under 1,000 are for that


class Row(NamedTuple):
    default: float
    plain: float  # the best of our plain recipes
    textbook: float
    peer: float
    doubted: bool


def plain_recipes(sample: Scene) -> Iterator[dict[str, Any]]:
    """Yield what an expert would try: each direct method, and a flat start with each sign."""
    for name in ("paganin", "tie", "ctf"):
        yield {"algorithm": name}
    if sample.options.get("object", "phase") == "phase":
        for bound in (pp.PhaseBounds(low=0), pp.PhaseBounds(high=0)):
            yield {"object": "phase", "start": "flat", "priors": ["auto", bound]}


def measure(sample: Scene) -> Row:
    def run(**options: Any) -> tuple[float, bool]:
        result = pp.reconstruct(sample.data, sample.setup, **sample.options | options)
        doubted = any(note.doubt for note in result.notes)
        return sample.score(result.amplitude, result.unwrapped_phase), doubted

    plain = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        default, doubted = run()
        for options in plain_recipes(sample):
            with contextlib.suppress(pp.InputError):  # it does not fit these data
                plain.append(run(**options)[0])
        theirs = [sample.score(*each) for each in peer.estimates(sample)] if peer.PRESENT else []
    best = max(theirs, default=np.nan)
    return Row(default, max(plain, default=-99), textbook.best(sample)[0], best, doubted)


def summary(name: str, rows: Iterable[Row]) -> list[str]:
    scores = np.array(list(rows))[:, :4]
    return [name, *(f"{m:.1f} ({w:.1f})" for m, w in np.quantile(scores, [0.5, 0.1], axis=0).T)]


def report(rows: list[Row]) -> None:
    print("Median (and worst tenth) in dB:\n")
    kinds = [summary(kind.__name__, rows[k :: len(KINDS)]) for k, kind in enumerate(KINDS)]
    header = ["Scenes", "Defaults", "Best plain recipe", "Best tuned filter", "HoToPy's best"]
    table(header, [*kinds, summary("all", rows)])
    default, *others, doubted = np.array(rows).T
    for name, other in zip(header[2:], others, strict=True):
        print(f"At most 2 dB under {name}: {np.sum(default > other - 2)} of {len(rows)}")
    groups = {
        "Over 6 dB under the best plain recipe": default < others[0] - 6,
        "Under 10 dB": default < 10,
        "Over 15 dB": default > 15,
    }
    for name, chosen in groups.items():
        print(f"{name}: {chosen.sum()}, of which {doubted[chosen].sum():.0f} are doubted")


def run(pictures: Path | None) -> None:
    report([measure(scene(seed)) for seed in SEEDS])
