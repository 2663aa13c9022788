"""The proximal solvers as plain recursions, on any terms."""

from ._progress import Callback, Progress, asks_to_stop, checked_callback
from ._splitting import douglas_rachford, douglas_rachford_iterates, ppxa

# Any other name that is imported here is for our own packages, and may change.
__all__ = ["Progress", "douglas_rachford", "ppxa"]


def __dir__() -> list[str]:
    return __all__
