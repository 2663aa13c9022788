"""What a run chose, for people to read."""

from typing import Any

from .._lengths import length_text
from .._pipeline.result import Result
from .console import Console


def say_choices(result: Result, console: Console, *, moved: bool) -> None:
    """`moved` tells whether the geometry was measured."""
    settings, setup = result.settings, result.setup
    for k, distance in enumerate(setup.distances if moved else ()):
        shift = ", shifted {:+.2f} down and {:+.2f} right" if setup.offsets else ""
        shift = shift.format(*setup.offsets[k] if setup.offsets else ())
        console.say(f"Plane {k + 1} lies at {length_text(distance)}{shift}")
    console.say(f"Noise: {_brief(settings['noise'][0])}. Object: {settings['object']}.")
    console.say(f"Priors: {', '.join(map(_brief, settings['priors'])) or 'none'}.")
    console.say(
        f"{result.iterations} iterations of {settings['algorithm']}, "
        f"alpha {settings['alpha']:.3g}, misfit {result.cost[-1]:.3g} (stopped: {result.stopped})."
    )


def _brief(value: Any) -> str:
    numbers = [f"{k}={v:.3g}" for k, v in vars(value).items() if isinstance(v, float)]
    return f"{type(value).__name__}({', '.join(numbers)})"
