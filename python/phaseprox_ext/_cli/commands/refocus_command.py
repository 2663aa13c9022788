"""The command `phaseprox refocus`."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from ..._base import Array, InputError
from ..._pipeline import Sweep
from ...io import FileGeometry, FrameReader, drafts, write_depth_stack, write_tiff
from ..config import Values
from ..console import Console
from ..files import one_frame, output_path, require_writable, side_files
from ..gamma_flag import gamma_of
from ..option_flags import count_from, reading_from
from ..report import say_geometry
from ..setup_flags import setup_from


def run(values: Values, console: Console) -> None:
    if "distances" not in values:
        raise InputError("--distances is missing; give those to look at, such as 1:4:0.05mm")
    reading, targets = reading_from(values), _targets(values)
    # Here the distances do not count the images.
    inputs = one_frame({k: v for k, v in values.items() if k != "distances"}, reading, console)
    if len(inputs.frame) > 1:
        raise InputError(
            f"there are {len(inputs.frame)} images; expected one hologram. Name one file, or take "
            "one image of a stack with --select F=0 (Z=0 or T=0 if the file names its axis)"
        )
    stated = FileGeometry([inputs.frame], inputs.headers)
    setup = setup_from(values, None, stated=stated)
    say_geometry(stated, console)
    require_writable(targets, [*inputs.files, *side_files(values)], values)

    options = {"threads": count_from(values, "threads"), **gamma_of(inputs, values, console)}
    with FrameReader(reading) as reader, ExitStack() as resources:
        options |= inputs.calibration(values, resources, console)
        sweep = Sweep(reader.read(inputs.frame), setup, **options)
    found = sweep.found
    for note in found.notes:
        console.warn(note)

    def amplitudes() -> Iterator[Array]:
        for amplitude in sweep:
            console.advance("refocusing", len(setup.distances))
            yield amplitude

    targets[0].parent.mkdir(parents=True, exist_ok=True)
    with drafts(*targets) as (depth, sharp, stack):
        write_depth_stack(stack, amplitudes(), found.depth.shape, found.pixel_size, setup.distances)
        write_tiff(depth, found.depth, found.pixel_size)
        write_tiff(sharp, found.sharp, found.pixel_size)
    console.end_bar()
    console.say(f"Wrote {', '.join(map(str, reversed(targets)))}.")


def _targets(values: Values) -> list[Path]:
    """Name the depth map, the sharp image and the stack, which exists only if the others do."""
    stack = output_path(values)
    named = re.fullmatch(r"(.+?)(\.ome)?\.tiff?", stack.name, re.IGNORECASE | re.DOTALL)
    if named is None:
        raise InputError(f"-o is {stack}; expected a name that ends in .ome.tif")
    return [*(stack.with_name(f"{named[1]}_{end}.tif") for end in ("depth", "sharp")), stack]
