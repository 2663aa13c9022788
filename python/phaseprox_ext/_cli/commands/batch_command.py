"""The command `phaseprox batch`."""

import contextlib
import shlex
from pathlib import Path
from typing import Any

from ..._base import from_extra, length_text
from ..._batch import Folder, Host, Listing, checked_outputs, pool_for, run_series
from ...io import FileGeometry, load, write_text
from .. import units
from ..config import Values, as_toml, describes, is_offsets_file
from ..console import Console
from ..files import output_path, require_inputs, side_files
from ..option_flags import count_from, frames_from, options_from, reading_from, tuning_frames_from
from ..report import moved, say_candidates, say_choices, say_geometry
from ..setup_flags import planes_given, setup_from

BAD_FRAMES = 3  # the exit status


def run(values: Values, console: Console) -> int:
    reading, folder = reading_from(values), output_path(values)
    skip, names = side_files(values), require_inputs(values)
    # A shell's pattern may have caught the flat too, but a series may be its own.
    inputs = [name for name in names if Path(name).resolve() not in skip] or names
    listing = Listing.of(inputs, reading, planes_given(values), skip)
    frames = listing.part(frames_from(values)).files
    stated = FileGeometry(frames, listing.headers)
    moves = "offsets" in values and is_offsets_file(values["offsets"])
    at_rest = {key: value for key, value in values.items() if not (moves and key == "offsets")}
    setup = setup_from(at_rest, len(frames[0]), stated=stated)
    say_geometry(stated, console)
    for first, last, distance in zip(frames[0], frames[-1], setup.distances, strict=True):
        span = f"{first} ... {last}" if len(frames) > 1 else first
        console.say(f"{length_text(distance):>12}  {span}")

    keywords = options_from(values, reading) | {
        key: values.get(key) for key in ("flat", "dark", "mask")
    }
    keywords["offsets"] = values["offsets"] if moves else None
    outputs = checked_outputs(
        tiff="no_tiff" not in values,
        unwrap="unwrap" in values,
        keep=units.tidy(values.get("keep", "all")),
        phase_tiff="phase_tiff" in values,
        nxtomo="nxtomo" in values,
        frames=frames_from(values),
        tune_on=tuning_frames_from(values),
    )
    overwrite, saved, begun = "overwrite" in values, Folder(folder).settings, False
    # If that file is our own --config and no flag has changed it, it keeps its comments.
    text = saved.read_text("utf-8") if describes(saved, values) else as_toml(values)

    def on_job(is_new: bool) -> None:
        nonlocal begun
        begun = True
        if not saved.exists() or (is_new and overwrite):
            write_text(saved, text)

    host = Host(console.say, console.warn, not console.quiet, on_job)
    try:
        with _client(values) as client:
            workers, threads = count_from(values, "workers"), count_from(values, "threads")
            pool = pool_for(workers, client, threads, console.warn)
            report = run_series(
                listing,
                setup,
                folder,
                keywords,
                outputs,
                pool,
                host,
                overwrite=overwrite,
                ome_zarr="ome_zarr" in values,
            )
    except KeyboardInterrupt as interruption:
        advice = "the same command resumes"
        if overwrite:
            advice = "to resume, leave out --overwrite" if begun else "nothing has been overwritten"
        interruption.add_note(advice)
        raise
    except Exception as error:
        if overwrite and begun:
            error.add_note("(to resume, leave out --overwrite)")
        raise
    good = [k for k in range(report.frames) if k not in report.failed]
    if good:
        example = load(report.result, good[len(good) // 2])
        if "candidates" in values:
            say_candidates(example, console)
        say_choices(example, console, moved=moved(example, setup))
    for note in report.notes:
        console.warn(note)
    for index, cause in list(report.failed.items())[:10]:
        console.warn(f"frame {index} failed: {cause}")
    done = f"{len(good)} of {report.frames} frames are in {report.result}"
    console.say(f"{done} ({report.resumed} from before).")
    if good:
        console.say(f"{Folder(folder).overview} shows the whole series.")
    if "ome_zarr" in values:
        console.say(f"{Folder(folder).ome_zarr} has the result as OME-Zarr.")
    if good and "nxtomo" in values:
        config = Folder(folder).nabu_config
        next_step = (
            f" For the slices, run: nabu {shlex.quote(str(config))}" if config.exists() else ""
        )
        console.say(f"{Folder(folder).nxtomo} is for tomography.{next_step}")
    if bad := len(report.failed):
        console.warn(f"{bad} bad frames hold NaN; {Folder(folder).failures} lists them.")
    return BAD_FRAMES if report.failed else 0


def _client(values: Values) -> Any:
    if "scheduler" not in values:
        return contextlib.nullcontext()
    return from_extra("distributed", "dask").Client(
        values["scheduler"], timeout=10, set_as_default=False
    )
