"""Matches a scan's lists of numbers with its images."""

from collections.abc import Sequence
from dataclasses import dataclass

import h5py
import numpy as np

from ..._base import Array, InputError
from .._facts import Fact
from .hdf5_sources import numbers_in


def holds_numbers(item: object) -> bool:
    return isinstance(item, h5py.Dataset) and item.dtype.kind in "iuf" and bool(item.size)


@dataclass(frozen=True)
class Columns:
    lead: tuple[int, ...]  # of the images
    growing: bool
    kinds: Array | None = None  # their image keys

    @property
    def projections(self) -> Array:
        return np.arange(self.lead[0]) if self.kinds is None else np.flatnonzero(self.kinds == 0)

    def first(self, group: h5py.Group, names: Sequence[str]) -> Fact | None:
        """Read the first of these datasets that has a number for each image, or each projection."""
        unfit = None
        for item in filter(holds_numbers, (group.get(name) for name in names if self.lead)):
            try:
                values = self._matched(item)
            except InputError as error:
                unfit = unfit or Fact(None, item.name, str(error))
            else:
                return Fact(self.of_each_image(values), item.name)
        return unfit

    def of_each_image(self, column: Array) -> Array:
        return np.broadcast_to(column, self.lead[::-1]).T

    def of_projections(self, values: Array) -> Array:
        """Return a column with NaN for the flats and darks."""
        column = np.full(self.lead[0], np.nan)
        column[self.projections] = values
        return column

    def _matched(self, item: h5py.Dataset) -> Array:
        values, column = numbers_in(item), np.full(self.lead[0], np.nan)
        lagging = self.growing and (item.maxshape or (1,))[0] is None
        if len(values) == len(column):
            return values
        if len(values) == len(self.projections) and not (lagging and item.file.swmr_mode):
            return self.of_projections(values)
        if not (lagging or (self.growing and (len(values) > len(column) or item.is_virtual))):
            raise InputError(f"has {len(values)} values for {len(column)} images")
        column[: len(values)] = values[: len(column)]
        return column
