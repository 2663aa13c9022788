"""Whole frames beside HoToPy and nabu. Each row says whether our settings were known."""

import functools
import warnings
from pathlib import Path

import numpy as np

import peer
import phaseprox_ext as pp
from frames import Work, choosing, known
from samples import BEAD_NUMBERS, beads, rod
from scenes import Scene
from timing import RATIOS, THREADS, at_most, faster, medians, table

NUMBER, RATIO = 0.3, 500  # the rod's Fresnel number, and its delta / beta
Times = dict[str, float]


def timed(
    scene: Scene, work: dict[str, Work], rounds: int, *, warm: bool = True
) -> tuple[Times, dict[str, str]]:
    """Return the median seconds, and the worst score of the timed runs."""
    truth, errors = scene.phase[::2, ::2], {name: [] for name in work}
    latest: dict[str, np.ndarray] = {}

    def run(name: str) -> None:
        latest[name] = work[name]()

    def score() -> None:
        while latest:
            name, phase = latest.popitem()
            errors[name].append((phase[::2, ::2] - truth).var())

    times = medians(
        {name: functools.partial(run, name) for name in work}, rounds, warm=warm, before=score
    )
    score()
    return times, {
        name: f"{10 * np.log10(truth.var() / max(errors[name])):.1f} dB" for name in work
    }


def holotomography() -> list[list[str]]:
    scene = beads(1024)
    solve = peer.holo().Tikhonov(scene.data.shape[1:], BEAD_NUMBERS.tolist())
    bound = peer.holo().Constraints(phase_max=0.0)
    work = {
        "known": known(scene, choosing(scene).settings),
        "chosen": lambda: choosing(scene).unwrapped_phase,
        "peer": lambda: np.asarray(solve(scene.data / scene.options["flat"], constraints=bound)),
    }
    t, dB = timed(scene, work, rounds=3)
    what = "Defaults, {}, settings {} ({}), against HoToPy's Tikhonov ({})".format
    return [
        faster(what(scene.name, name, dB[name], dB["peer"]), t[name], t["peer"], target)
        for name, target in (("known", 20), ("chosen", 8))
    ]


def one_material() -> list[list[str]]:
    """Start from raw counts, a flat and a dark."""
    scene = rod(1024, number=NUMBER, ratio=RATIO)
    solve = peer.holo().Paganin(scene.data.shape[1:], NUMBER, 1 / RATIO)
    dark = scene.options["dark"].astype(np.float32)
    light = scene.options["flat"] - dark
    work = {
        "default": known(scene, choosing(scene).settings),
        "known": known(scene, choosing(scene, algorithm="paganin").settings),
        "chosen": lambda: choosing(scene, algorithm="paganin").unwrapped_phase,
        "peer": lambda: np.asarray(solve((scene.data[0] - dark) / light)),
    }
    t, dB = timed(scene, work, rounds=15)
    what = (
        f"{{}}, {scene.name}, settings {{}} ({{}}), against HoToPy's Paganin ({dB['peer']})".format
    )
    method = '`algorithm="paganin"`'
    return [
        at_most(what("Defaults", "known", dB["default"]), t["default"], t["peer"], 4),
        faster(what(method, "known", dB["known"]), t["known"], t["peer"], None),
        faster(what(method, "chosen", dB["chosen"]), t["chosen"], t["peer"], 2),
    ]


def transmission_of(scene: Scene) -> np.ndarray:
    return pp.flat_correct(scene.data, scene.options["flat"], scene.options.get("dark"))


def single_steps() -> list[list[str]]:
    """Start from flat-corrected frames. These functions have no settings to choose."""
    small, many = rod(256, number=NUMBER, ratio=RATIO), beads(1024)
    stack, planes = transmission_of(small).repeat(32, axis=0), transmission_of(many)
    periodic = pp.Setup(
        many.setup.wavelength, many.setup.pixel_size, many.setup.distances, padding=0
    )
    their_paganin = peer.holo().Paganin((256, 256), NUMBER, 1 / RATIO)
    their_ctf = peer.holo().CTF((1024, 1024), BEAD_NUMBERS.tolist())
    work = {
        "paganin": lambda: pp.paganin(stack, small.setup, RATIO, threads=THREADS),
        "their paganin": lambda: their_paganin(stack),
        "ctf": lambda: pp.ctf(planes, periodic, threads=THREADS),
        "their ctf": lambda: their_ctf(planes),
    }
    t = medians(work, rounds=15)
    return [
        faster("`paganin`, 32 x 256 x 256, against HoToPy's", t["paganin"], t["their paganin"], 2),
        faster("`ctf`, 4 x 1024 x 1024, unpadded, against HoToPy's", t["ctf"], t["their ctf"], 4),
    ]


def against_nabu() -> list[list[str]]:
    scene = rod(2048, number=NUMBER, ratio=RATIO)
    (image,), theirs = transmission_of(scene), peer.nabu_paganin(scene.setup, (2048, 2048), RATIO)
    work = {
        "ours": lambda: pp.paganin(image, scene.setup, RATIO, threads=1),
        "peer": lambda: theirs(image),
    }
    t, dB = timed(scene, work, rounds=7)
    what = f"`paganin`, {scene.name} ({dB['ours']}), against nabu's ({dB['peer']}), one thread each"
    return [faster(what, t["ours"], t["peer"], 6)]


def run(pictures: Path | None) -> None:
    warnings.simplefilter("ignore", pp.ReconstructionWarning)
    rows = [*one_material(), *holotomography(), *single_steps()] if peer.PRESENT else []
    table(RATIOS, rows + (against_nabu() if peer.NABU_PRESENT else []))
