"""Lists for people to read, which stay short however many items there are."""

import itertools
from collections.abc import Iterable, Sequence

_MOST_NAMED = 8


def some_of(items: Sequence[str], separator: str = ", ") -> str:
    named = separator.join(items[:_MOST_NAMED])
    return named if len(items) <= _MOST_NAMED else f"{named} and {len(items) - _MOST_NAMED} more"


def frames_text(numbers: Iterable[int]) -> str:
    """Write "frame 3" or "frames 3, 7 to 12"."""
    ordered, runs = sorted(numbers), []
    for _, group in itertools.groupby(enumerate(ordered), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in group]
        runs += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    return f"frame{'s' * (len(ordered) != 1)} {some_of(runs)}"
