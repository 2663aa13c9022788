"""Batches from files to files.

One has 300 frames of 2 x 1024 x 1024 at 30 iterations. The other runs Paganin's filter on 200
frames of 2048 x 2048.
"""

import contextlib
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import tifffile

import peer
import phaseprox_ext as pp
from iterations import PLAIN, scene
from resources import peak_bytes
from samples import rod
from timing import RATIOS, THREADS, at_most, faster, medians, table

FRAMES, SCAN, ITERATIONS = 300, 200, 30
SAMPLE, PEER_SAMPLE = 20, 4  # frames of the loops to compare with, whose time is then scaled
OPTIONS = {**PLAIN, "iterations": ITERATIONS}


def run(pictures: Path | None) -> None:
    setup, frame = scene(2)
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as resources:
        folder = Path(name)
        for k in range(FRAMES):
            for plane in range(2):
                tifffile.imwrite(folder / f"plane{plane}_{k}.tif", np.roll(frame[plane], k, axis=1))
        patterns = [folder / f"plane{plane}_*.tif" for plane in range(2)]
        solve = pp.Reconstructor(setup, frame.shape[1:], threads=1, **OPTIONS)

        def batch(**where: object) -> None:
            pp.batch(patterns, setup, tempfile.mkdtemp(dir=folder), **where, **OPTIONS)

        def together() -> None:
            with ThreadPoolExecutor(THREADS) as pool:
                list(pool.map(lambda _: solve(frame) and None, range(SAMPLE)))

        work = {
            "together": together,
            "memory": lambda: [solve(frame) and None for _ in range(SAMPLE)],
            "local": lambda: batch(threads=THREADS),
        }
        if importlib.util.find_spec("distributed"):
            from distributed import Client

            client = Client(
                n_workers=THREADS, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            )
            resources.enter_context(client)
            work["dask"] = lambda: batch(client=client)
        if peer.PRESENT:
            work["peer"] = lambda: _peer_loop(folder, setup)
        t = medians(work, rounds=3, warm=False)
    ours, ideal = t["local"] / FRAMES, t["memory"] / SAMPLE / THREADS
    rows = [faster("A frame, against cores x the one-thread rate in memory", ours, ideal, 0.9)]
    rows.append(faster("The same, with all cores busy", ours, t["together"] / SAMPLE, None))
    if "peer" in t:
        rows.append(
            faster(
                "A frame, against a HoToPy loop over the files", ours, t["peer"] / PEER_SAMPLE, 5
            )
        )
    if "dask" in t:
        rows.append(
            at_most("A frame on Dask, against the local way", t["dask"] / FRAMES, ours, 1.15)
        )
    table(RATIOS, rows)
    table(RATIOS, paganin_scan())
    few, many = (
        int(subprocess.check_output([sys.executable, __file__, n])) for n in ("100", "1000")
    )
    print(
        f"Peak memory at 256 x 256: {few / 2**20:.0f} MiB for 100 frames, "
        f"{many / 2**20:.0f} MiB for 1000."
    )


def paganin_scan() -> list[list[str]]:
    """Time a scan from an NXtomo file to the phase on disk."""
    sample, options = rod(2048), {"algorithm": "paganin", "delta_beta": 300}
    images = {name: sample.options[name].astype(np.uint16) for name in ("dark", "flat")}
    with tempfile.TemporaryDirectory() as name:
        scan, out = Path(name, "scan.nx"), Path(name, "out")
        with h5py.File(scan, "w") as file:
            file["entry/instrument/detector/image_key"] = [2, 1] + [0] * SCAN
            data = file.create_dataset(
                "entry/instrument/detector/data", (SCAN + 2, 2048, 2048), "u2"
            )
            for k, image in enumerate([*images.values(), *[sample.data[0]] * SCAN]):
                data[k] = image
        settings = pp.reconstruct(sample.data, sample.setup, **images, **options).settings
        solve = pp.Reconstructor(sample.setup, (2048, 2048), threads=1, **images, **settings)

        def compute() -> None:
            with ThreadPoolExecutor(THREADS) as pool:
                list(pool.map(lambda _: solve(sample.data).unwrapped_phase.size, range(SCAN)))

        def copy() -> None:
            with scan.open("rb") as source, (out / "plain").open("wb") as target:
                while frame := source.read(sample.data.nbytes):
                    target.write(frame), target.write(frame)
                os.fsync(target.fileno())

        def batch() -> None:
            pp.batch(scan, sample.setup, out, keep="phase", threads=THREADS, **options)

        def clear() -> None:
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir()

        t = medians({"batch": batch, "compute": compute, "copy": copy}, 3, warm=False, before=clear)
    what = (
        f"A Paganin scan, against computing ({t['compute']:.1f} s) or copying ({t['copy']:.1f} s)"
    )
    return [at_most(what, t["batch"], max(t["compute"], t["copy"]), 1.5)]


def _peer_loop(folder: Path, setup: pp.Setup) -> None:
    solve = peer.projections(setup, (1024, 1024), ITERATIONS)
    with h5py.File(folder / "peer.h5", "w") as file:
        fields = file.create_dataset("field", (PEER_SAMPLE, 1024, 1024), np.complex64)
        for k in range(PEER_SAMPLE):
            fields[k] = field = solve(
                np.stack([tifffile.imread(folder / f"plane{p}_{k}.tif") for p in range(2)])
            )
            tifffile.imwrite(folder / f"peer_amplitude_{k}.tif", np.abs(field))
            tifffile.imwrite(folder / f"peer_phase_{k}.tif", np.angle(field))


def _measure_memory(frames: int) -> None:
    setup, frame = scene(2, (256, 256))
    with tempfile.TemporaryDirectory() as folder:
        with h5py.File(f"{folder}/in.h5", "w") as file:
            data = file.create_dataset("data", (frames, *frame.shape), frame.dtype)
            for k in range(frames):
                data[k] = frame
        pp.batch(f"{folder}/in.h5", setup, f"{folder}/out", threads=THREADS, **OPTIONS)
    print(peak_bytes())


if __name__ == "__main__":
    _measure_memory(int(sys.argv[1]))
