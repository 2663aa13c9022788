"""`phaseprox focus`"""

from ..._lengths import length_text
from ..._pipeline.autofocus import focus
from ..._plotting import focus_curve
from ...io._atomic import drafts
from ...io._frames import FrameReader
from ...io._inputs import calibration
from .. import units
from ..config import Values
from ..console import Console
from ..files import one_frame, output_path, require_writable, side_files
from ..option_flags import count_from, reading_from
from ..setup_flags import setup_from


def run(values: Values, console: Console) -> None:
    reading = reading_from(values)
    inputs = one_frame(values, reading, console)
    frame = inputs.frame
    if len(frame) == 1 and "distances_from_names" not in values:
        values = {"distances": "0", **values}
    setup = setup_from(values, len(frame), [place.path for place in frame])
    picture = output_path(values, "focus.png")
    require_writable([picture], [*inputs.files, *side_files(values)], values)
    search = None
    if "search" in values:
        low, *_, high = units.lengths("--search", values["search"], 2) * 2
        search = (low, high)
    with FrameReader(reading) as reader:
        intensities = reader.read(frame)
    images = calibration(frame, reading, *(values.get(key) for key in ("flat", "dark", "mask")))
    options = {"register": "register" in values, "threads": count_from(values, "threads"), **images}
    found = focus(intensities, setup, search, **options)

    picture.parent.mkdir(parents=True, exist_ok=True)
    with drafts(picture) as (draft,):
        focus_curve(draft, found)
    distances = [distance - setup.distances[0] + found.distance for distance in setup.distances]
    print(f"--distances {','.join(length_text(z).replace(' ', '') for z in distances)}")
    console.say(f"The focus curve is in {picture}.")
    if not found.clear:
        console.warn("No peak stands out. Look at the curve, and try --search or --roi.")
