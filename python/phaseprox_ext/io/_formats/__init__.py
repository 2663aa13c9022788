"""One reader per format: `open_stack(path, dataset, resources)` returns a Stack."""

from .hdf5_sources import numbers_in
