"""Reading images, and saving and loading results."""

from ._read import read
from ._results import load, save

__all__ = ["load", "read", "save"]
