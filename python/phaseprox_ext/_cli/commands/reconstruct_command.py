"""The command `phaseprox reconstruct`."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._base import InputError, length_text
from ..._pipeline import Exposed, Reconstructor, believed_gamma, compared, stored_wave
from ...io import FrameReader, drafts, write_result, write_tiff
from ..config import Values, as_toml
from ..console import Console
from ..files import one_frame, output_path, require_writable, side_files
from ..option_flags import count_from, options_from, reading_from
from ..report import moved, say_candidates, say_choices


def run(values: Values, console: Console) -> None:
    began = time.perf_counter()
    reading = reading_from(values)
    inputs = one_frame(values, reading, console)
    frame = inputs.frame
    setup = inputs.setup(values, console)
    targets = _targets(values, pupil=setup.numerical_aperture is not None)
    require_writable(targets.values(), [*inputs.files, *side_files(values)], values)
    for place, distance in zip(frame, setup.distances, strict=True):
        console.say(f"{length_text(distance):>12}  {place}")

    options = {**options_from(values, reading), "threads": count_from(values, "threads")}
    notes = []
    with FrameReader(reading) as reader, ExitStack() as resources:
        options |= inputs.calibration(values, resources, console)
        if tag := inputs.gamma_tag(values):
            options["gamma"], note = believed_gamma(tag, reader.read(frame), setup, options)
            notes.append(note)
        solve = Reconstructor(
            setup,
            inputs.headers.shape(frame),
            **options,
            callback=lambda progress: console.advance("reconstructing", progress.most),
        )
        intensities = Exposed(reader.read(frame), tuple(map(inputs.headers.exposure, frame)))
    with console.counting_trials():
        result = solve(intensities)
    result = replace(result, notes=(*notes, *result.notes))
    console.end_bar()

    targets["result"].parent.mkdir(parents=True, exist_ok=True)
    if not stored_wave(result).dark_surround:  # only a bead shows the pupil
        for name in {"pupil_amplitude", "pupil_phase"} & set(targets):
            targets.pop(name).unlink(missing_ok=True)
    written = ", ".join(map(str, reversed(targets.values())))
    if picture := targets.pop("preview", None):
        picture.unlink(missing_ok=True)  # of the result that is now replaced
    with drafts(*targets.values()) as paths:
        files = dict(zip(targets, paths, strict=True))
        write_result(files["result"], result)
        if "settings" in files:
            saved = {**values, "inputs": [str(path) for path in inputs.files], "keep_order": True}
            files["settings"].write_text(as_toml(saved), encoding="utf-8")
        if "amplitude" in files:
            write_tiff(files["amplitude"], result.amplitude, result.pixel_size)
            phase = result.unwrapped_phase if "unwrap" in values else result.phase
            write_tiff(files["phase"], phase, result.pixel_size)
        if "pupil_phase" in files and result.pupil is not None:
            write_tiff(files["pupil_amplitude"], np.abs(result.pupil), None)
            write_tiff(files["pupil_phase"], np.angle(result.pupil), None)
    if "candidates" in values:
        say_candidates(result, console)
    say_choices(result, console, moved=moved(result, setup))
    for note in result.notes:
        console.warn(note)
    if picture:
        from ..._pictures import preview  # slow to load, so the result does not wait for it

        with drafts(picture) as (draft,):
            preview(draft, result, compared(solve, intensities, result), unwrap="unwrap" in values)
    console.say(f"Wrote {written} in {time.perf_counter() - began:.1f} s.")


def _targets(values: Values, *, pupil: bool) -> dict[str, Path]:
    """Name the files to write. The result comes last, so it exists only if the others do."""
    result = output_path(values)
    if result.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"-o is {result}; expected a name that ends in .h5")
    ends = ["settings.toml"]
    if "no_preview" not in values:
        ends += ["preview.png"]
    if "no_tiff" not in values:
        ends += ["phase.tif", "amplitude.tif"]
        ends += ["pupil_phase.tif", "pupil_amplitude.tif"] if pupil else []
    targets = {Path(end).stem: result.with_name(f"{result.stem}_{end}") for end in ends}
    if "config" in values and targets["settings"].resolve() == Path(values["config"]).resolve():
        del targets["settings"]  # an input
    return {**targets, "result": result}
