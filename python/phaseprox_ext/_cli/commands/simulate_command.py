"""The command `phaseprox simulate`."""

import re
from pathlib import Path

import numpy as np
import tifffile

from ..._base import Array, InputError, length_text, require_memory
from ..._simulation import simulate, usaf_chart
from ...io import Reading, drafts
from ...terms import NoiseModel, Poisson
from .. import units
from ..config import Values
from ..console import Console
from ..files import output_path, require_writable, side_files
from ..option_flags import count_from, field_in, noise_from
from ..setup_flags import setup_from


def run(values: Values, console: Console) -> None:
    setup, target = setup_from(values, None), output_path(values)
    if target.suffix.lower() not in (".tif", ".tiff", ".npy"):
        raise InputError(f"-o is {target}; expected a name that ends in .tif or .npy")
    field = _object(values, setup.upsample)
    require_writable([target], [*map(Path, values.get("inputs", [])), *side_files(values)], values)
    photons = units.number("--photons", values["photons"]) if "photons" in values else None
    model = noise_from(values, Reading())
    noise = model if isinstance(model, NoiseModel) else Poisson() if photons else None
    noise = None if values.get("noise") == "none" else noise
    seed, threads = count_from(values, "seed") or 0, count_from(values, "threads")
    holograms = simulate(field, setup, noise=noise, photons=photons, seed=seed, threads=threads)
    target.parent.mkdir(parents=True, exist_ok=True)
    with drafts(target) as (draft,), draft.open("wb") as file:
        if target.suffix.lower() == ".npy":
            np.save(file, holograms)
        else:
            tifffile.imwrite(file, holograms.astype("f4"), imagej=True, metadata={"axes": "ZYX"})
    distances = ", ".join(map(length_text, setup.distances))
    console.say(
        f"Wrote {target}: {holograms.shape[1]} x {holograms.shape[2]} pixels at {distances}."
    )


def _object(values: Values, upsample: int) -> Array:
    inputs = values.get("inputs", [])
    if len(inputs) > 1:
        raise InputError(f"there are {len(inputs)} inputs; expected one object")
    if not inputs and "phase" not in values:
        if not (size := re.fullmatch(r"(\d+)(?:x(\d+))?", units.tidy(values.get("size", "512")))):
            raise InputError(f"--size is {values['size']!r}; expected ROWSxCOLS, such as 512x640")
        rows, cols = (int(n) * upsample for n in (size[1], size[2] or size[1]))
        require_memory("this chart", 8 * rows * cols, "Choose a smaller --size.")
        return usaf_chart((rows, cols))
    field = field_in(Path(inputs[0])) if inputs else np.ones(())
    if field.dtype.kind in "iu":  # a picture: its brightest value is clear
        field = field / max(field.max(), 1)
    if "phase" not in values:
        return field
    phase = field_in(Path(values["phase"]))
    if field.ndim and phase.shape != field.shape:
        raise InputError(
            f"--phase has the shape {phase.shape}; expected the object's, {field.shape}"
        )
    return np.asarray(field * np.exp(1j * phase))
