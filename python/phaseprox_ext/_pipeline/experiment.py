"""All that the frames of one experiment share, set up once."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from numpy.typing import ArrayLike

from .._base import Note, Shape, image_shape, require_memory, thread_budget
from ..optics import Propagation, Setup, checked_setup, solver_grid
from .diagnosis import sampling_notes
from .memory_estimate import working_memory
from .options import Options, fitted_shape, with_instrument, with_tabulated_ratio
from .preparation import Detector, Light, box_slices, light_of, options_in

log = logging.getLogger("phaseprox_ext.prepare")


@dataclass(frozen=True)
class Experiment:
    setup: Setup
    shape: Shape  # of each plane
    options: Options
    propagation: Propagation
    detector: Detector
    notes: tuple[Note, ...]  # on the material and the geometry
    given: tuple[str, ...]  # the options that the user has set, as they would be typed

    @classmethod
    def of(
        cls,
        setup: Setup,
        shape: Sequence[int],
        *,
        flat: Any = None,
        dark: Any = None,
        mask: ArrayLike | None = None,
        threads: int | None = None,
        **keywords: Any,
    ) -> Self:
        """Check a `Reconstructor`'s arguments, plan the FFTs, and average the flats and darks."""
        count, (rows, cols) = len(checked_setup(setup).distances), image_shape("shape", shape)
        keywords, on_ratio = with_tabulated_ratio(keywords, setup)
        options = Options(**keywords)
        if options.air is not None:
            box_slices(options.air, (rows, cols))
        options.check_planes(count)
        given = tuple(options.given())
        options, on_light = with_instrument(options, setup, (rows, cols))
        iterates = not options.is_direct

        window = fitted_shape(setup, (rows, cols), options)
        # The check comes first, since timing the FFTs of a huge grid takes long.
        grid = solver_grid(setup, window, timed=False)
        advice = "Choose a region of interest (`roi`), or less padding or upsampling."
        require_memory("this job", working_memory(setup, grid, options), advice)
        grid = solver_grid(setup, window, timed=iterates and not options.reproducible)
        threads = thread_budget(threads)
        propagation = Propagation(setup, grid, options.dtype, threads, options.reproducible)
        if iterates:
            propagation.plan()
        log.info(
            "The padded grid has %d x %d pixels, and %d threads work on it.", *grid.shape, threads
        )

        detector = Detector.from_frames((count, rows, cols), options, flat, dark, mask)
        options = options_in(light_of(options, setup, (rows, cols), propagation, detector), options)
        notes = (*on_ratio, *on_light, *sampling_notes(setup, grid, options))
        return cls(setup, (rows, cols), options, propagation, detector, notes, given)

    @cached_property
    def light(self) -> Light:
        return light_of(self.options, self.setup, self.shape, self.propagation, self.detector)

    def with_setup(self, setup: Setup) -> Self:
        """Return the experiment with other offsets or magnifications, on a grid for them."""
        grid = solver_grid(setup, fitted_shape(setup, self.shape, self.options), timed=False)
        return replace(self, setup=setup, propagation=self.propagation.on(setup, grid))
