"""What a run chose, for people to read."""

from typing import Any

from .._base import length_text
from .._pipeline import Result, feature_text
from ..io import FileGeometry
from ..optics import Setup
from .console import Console


def say_geometry(stated: FileGeometry, console: Console) -> None:
    for line in stated.taken:
        console.say(line)
    for note in stated.notes:
        console.warn(note)


def moved(result: Result, setup: Setup) -> bool:
    return (result.setup.distances, result.setup.offsets) != (setup.distances, setup.offsets)


def say_choices(result: Result, console: Console, *, moved: bool) -> None:
    """Print what the run chose. `moved` tells whether the geometry was measured."""
    settings, setup = result.settings, result.setup
    for k, distance in enumerate(setup.distances if moved else ()):
        shift = ", shifted {:+.2f} down and {:+.2f} right" if setup.offsets else ""
        shift = shift.format(*setup.offsets[k] if setup.offsets else ())
        console.say(f"Plane {k + 1} lies at {length_text(distance)}{shift}")
    ratio = f", delta / beta {settings['delta_beta']:g}" if settings["delta_beta"] else ""
    console.say(f"Noise: {_brief(settings['noise'][0])}. Object: {settings['object']}{ratio}.")
    console.say(f"Priors: {', '.join(map(_brief, settings['priors'])) or 'none'}.")
    if result.stopped == "direct":
        console.say(f"Direct method: {settings['algorithm']}.")
    else:
        coarse = "".join(
            f"{n} iterations binned by {b}, " for b, n in settings.get("schedule", ())[:-1]
        )
        console.say(
            f"{coarse}{result.iterations} iterations of {settings['algorithm']}, "
            f"alpha {settings['alpha']:.3g}, misfit {result.cost[-1]:.3g} "
            f"(stopped: {result.stopped})."
        )
    if result.largest_feature is not None:
        console.say(feature_text(result.largest_feature))


def say_candidates(result: Result, console: Console) -> None:
    if not result.candidates:
        console.say("The settings left nothing to try.")
    else:
        _say_scores(result, console)
    if result.plan:
        console.say(f"The plan:\n{result.plan}")


def _say_scores(result: Result, console: Console) -> None:
    row = "{:32} {:12} {:>15} {:>7}  {}".format
    console.say(row("Start", "Object", "Held-out misfit", "Rating", "Outcome"))
    for each in result.candidates:
        rating = "" if each["rating"] is None else f"{each['rating']:.1f}"
        misfit = f"{each['misfit']:.4g}"
        console.say(row(each["start"], each["object"], misfit, rating, each["outcome"]))


def _brief(value: Any) -> str:
    numbers = [f"{k}={v:.3g}" for k, v in vars(value).items() if isinstance(v, float)]
    return f"{type(value).__name__}({', '.join(numbers)})"
