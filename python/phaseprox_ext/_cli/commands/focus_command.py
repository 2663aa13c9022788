"""The command `phaseprox focus`."""

from contextlib import ExitStack
from dataclasses import replace

from ..._base import InputError, length_text
from ..._pictures import focus_curve
from ..._pipeline import UNCLEAR, focus
from ...io import FrameReader, drafts
from .. import units
from ..config import Values
from ..console import Console
from ..files import one_frame, output_path, require_writable, side_files
from ..gamma_flag import gamma_of
from ..option_flags import count_from, ratio_from, reading_from
from ..setup_flags import flag


def run(values: Values, console: Console) -> None:
    reading = reading_from(values)
    inputs = one_frame(values, reading, console)
    frame = inputs.frame
    cone = "source_to_object" in values
    if len(frame) == 1 and not cone and "distances_from_names" not in values:
        stated = inputs.headers.fact(frame[0], "distances")
        values = {"distances": f"{stated or 0!r}m", **values}
    setup = inputs.setup(values, console)
    picture = output_path(values, "focus.png")
    require_writable([picture], [*inputs.files, *side_files(values)], values)
    search = None
    if "search" in values:
        low, *_, high = units.lengths("--search", values["search"], 2) * 2
        search = (low, high)
    with FrameReader(reading) as reader:
        intensities = reader.read(frame)
    options = {"register": "register" in values, **gamma_of(inputs, values, console)}
    if "delta_beta" in values:
        options |= {"object": "homogeneous", "delta_beta": ratio_from(values["delta_beta"])}
    if "object" in values:
        options["object"] = units.tidy(values["object"])
    if cone:
        if missing := {"pixel_size", "source_to_detector"} - set(values):
            raise InputError(f"{flag(min(missing))} is missing; a cone beam's focus needs it")
        for key in ("source_to_object", "source_to_detector"):
            options[key] = units.lengths(flag(key), values[key], len(frame))
        setup = replace(setup, pixel_size=units.length("--pixel-size", values["pixel_size"]))
    with ExitStack() as resources:
        options |= inputs.calibration(values, resources, console)
        found = focus(intensities, setup, search, threads=count_from(values, "threads"), **options)

    picture.parent.mkdir(parents=True, exist_ok=True)
    with drafts(picture) as (draft,):
        focus_curve(draft, found, "Source to object" if cone else "Distance to the first plane")
    given = options.get("source_to_object", setup.distances)
    listed = ",".join(length_text(z - given[0] + found.distance).replace(" ", "") for z in given)
    print(f"{'--source-to-object' if cone else '--distances'} {listed}")
    console.say(f"The focus curve is in {picture}.")
    if not found.clear:
        console.warn(UNCLEAR)
