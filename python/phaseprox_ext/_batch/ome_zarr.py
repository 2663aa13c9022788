"""A batch's result as OME-Zarr, which is a copy of what its HDF5 file holds."""

import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._base import from_extra
from ..io import open_file, writing
from .folder import Folder
from .forecast import require_disk
from .frame_datasets import uncached
from .job import Job
from .ledger import Ledger

_CHUNK = 1024  # pixels a side. The coarsest level of the pyramid is one chunk


def require_zarr() -> Any:
    return from_extra("zarr", "zarr")


def write_ome_zarr(folder: Folder, job: Job, ledger: Ledger) -> None:
    """Write the phase, and any amplitude, as channels of (t, c, y, x), unless that is done."""
    stamp = _stamp(job, ledger)
    draft = folder.path / f"unfinished-{folder.ome_zarr.name}"
    shutil.rmtree(draft, ignore_errors=True)
    if _stamp_in(folder.ome_zarr) == stamp:
        return
    field: Any
    with open_file(folder.result) as file, writing(folder.ome_zarr):
        field, phase = (
            uncached(file, n) if n in file else None for n in ("field", "unwrapped_phase")
        )
        names = ["phase", "amplitude"] if field is not None else ["phase"]
        count, *shape = (field if phase is None else phase).shape
        steps = [2**k for k in range(max(math.ceil(math.log2(max(shape) / _CHUNK)), 0) + 1)]
        size = sum(4 * len(names) * count * math.prod(shape) // step**2 for step in steps)
        require_disk(folder.path, size, job.outputs)

        group = require_zarr().open_group(draft, mode="w", zarr_format=2)
        levels = [_level(group, k, (count, len(names)), shape, s) for k, s in enumerate(steps)]
        ranges = np.array([[np.inf, -np.inf]] * len(names))
        for frame in range(count):
            wave: Any = None if field is None else field[frame]
            images = [np.angle(wave) if phase is None else phase[frame]]
            pixels = np.array(images if wave is None else [*images, np.abs(wave)], np.float32)
            for level, step in zip(levels, steps, strict=True):
                level[frame] = pixels[
                    :, ::step, ::step
                ]  # a mean would blur a wrapped phase's jumps
            ranges[:, 0] = np.fmin(ranges[:, 0], pixels.min(axis=(1, 2)))
            ranges[:, 1] = np.fmax(ranges[:, 1], pixels.max(axis=(1, 2)))
        group.attrs.update(
            multiscales=[_multiscales(float(file.attrs["pixel_size"]), steps)],
            omero={"channels": list(map(_channel, names, ranges))},
            phaseprox=stamp,
        )
        shutil.rmtree(folder.ome_zarr, ignore_errors=True)
        draft.replace(folder.ome_zarr)


def _stamp(job: Job, ledger: Ledger) -> dict[str, Any]:
    return {"job": job.id, "frames": len(ledger.columns["status"]), "done": len(ledger.done)}


def _stamp_in(path: Path) -> Any:
    """Return the stamp of a store, if it is whole."""
    try:
        group = require_zarr().open_group(path, mode="r")
        is_whole = group["0"].nchunks_initialized == group["0"].nchunks
        return group.attrs.get("phaseprox") if is_whole else None
    except (OSError, ValueError, KeyError):
        return None


def _level(group: Any, number: int, lead: Sequence[int], shape: Sequence[int], step: int) -> Any:
    sides = [math.ceil(side / step) for side in shape]
    return group.create_array(
        str(number),
        shape=(*lead, *sides),
        chunks=(1, 1, *(min(side, _CHUNK) for side in sides)),
        dtype="float32",
        fill_value=np.nan,
        compressors={"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1},
        chunk_key_encoding={"name": "v2", "separator": "/"},
        config={"write_empty_chunks": True},  # so that a missing one means damage
    )


def _multiscales(pixel_size: float, steps: Sequence[int]) -> dict[str, Any]:
    """Describe the pyramid in version 0.4, which all viewers read."""
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    scales = ([1.0, 1.0, *[float(f"{1e6 * pixel_size * step:.12g}")] * 2] for step in steps)
    datasets = [
        {"path": str(k), "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        for k, scale in enumerate(scales)
    ]
    return {
        "version": "0.4",
        "name": "result",
        "type": "nearest",
        "axes": axes,
        "datasets": datasets,
    }


def _channel(name: str, limits: Any) -> dict[str, Any]:
    low, high = map(float, limits) if np.isfinite(limits).all() else (0.0, 1.0)
    window = {"min": low, "max": high, "start": low, "end": high}
    return {"label": name, "color": "FFFFFF", "active": name == "phase", "window": window}
