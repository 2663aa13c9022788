"""Tests the errors of geometry that could explain a poor fit, by a short run with each undone."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import Array, length_text
from ..._planes import Planes
from ...optics import Setup, chi_per_metre
from ...preprocess import Registration, register
from ...terms import Material, need_whole_frame
from ..options import Options
from ..plan import Plan, run_plan
from ..steps import Wave, misfit_of
from ..tuning import make_plan, object_only, pace, trial_misfit, typical_cut

_ITERATIONS = 16  # The fringes, which show the geometry, are fitted by then.
_NOTABLE_SHIFT = 1.0  # pixels
_NOTABLE_DEFOCUS = 0.8  # radians at 0.2 cycles a pixel
_OTHER_SCALES = (0.8, 1.25)  # of all distances
_MOST_SWAPS = 4  # of neighbouring planes, beginning with those that match no other

# These are factors in the misfit. An unfinished run varies by a good part of the first.
_CONFIRMS = 0.7
_CONFIRMS_A_CLEAR_SHIFT = 0.95  # A free object hides most of a shift, but the planes show it.
_BLIND = 1e-3  # A run that feels a shift less than this has found no object at all.
_SECOND_CAUSE = 0.8  # what two corrections together must gain over the better one
_PREFERRED = 1.15  # With the right distances, other scales fit at least so much worse.
_NOTHING_EXPLAINED = 0.9  # of the misfit of a flat field
_NOISE_LEFT = 0.7  # of the noise's misfit. Any geometry leaves that, so it is not compared.


class Cause(NamedTuple):
    text: str  # a clause that names it, with its remedy
    misfit: float  # once it is undone, over that with the given geometry


class GeometryTests:
    """Repeats the beginning of a run on a typical part of the frame, with other geometries."""

    def __init__(self, wave: Wave, plan: Plan, options: Options) -> None:
        self._wave, self._plan, self._asked = wave, plan, options
        self._setup = wave.planes.setup

    @cached_property
    def _planes(self) -> Planes:
        whole = need_whole_frame(self._plan.priors)
        return (self._wave if whole else typical_cut(self._wave)).planes

    @cached_property
    def _images(self) -> list[Array]:
        return self._wave.planes.common_part().images

    @cached_property
    def _options(self) -> Options:
        choices, problem = self._plan.choices, self._plan.problem_for(self._wave.planes)
        count = _ITERATIONS // pace(problem, choices["algorithm"])
        short = {"iterations": count, "schedule": (), "flatten": False, "air": None}
        # A wave that the user gave belongs to the given geometry, and to the whole frame.
        start = {"start": "flat"} if isinstance(choices["start"], np.ndarray) else {}
        return self._asked.updated(**choices | short | start, findings=None)

    @cached_property
    def control(self) -> Wave:
        """The short run with the given geometry."""
        return self._run(self._setup)

    def shift(self) -> Cause | None:
        """Return the planes' shifts, if undoing them helps."""
        if len(self._setup.distances) == 1 or self._asked.register:
            return None
        found = self._shifted
        moved = self._moved(found)
        if moved.max() <= _NOTABLE_SHIFT:
            return None
        cause = self._tested(self._shift_text(found), offsets=found.offsets)
        moved[found.doubtful] = 0
        is_clear = moved.max() > _NOTABLE_SHIFT
        if is_clear and abs(cause.misfit - 1) < _BLIND:
            return cause._replace(misfit=1.0)  # only the planes' own match can tell
        return (
            cause if cause.misfit < (_CONFIRMS_A_CLEAR_SHIFT if is_clear else _CONFIRMS) else None
        )

    def unmatched(self) -> list[int]:
        """List the planes that match no other at any shift."""
        distances = self._setup.distances
        # A clear object has no contrast in focus, and the opposite contrast beyond it.
        is_one_sided = min(distances) > 0 or max(distances) < 0
        return self._shifted.unsure if len(distances) > 1 and is_one_sided else []

    def best_cause(self, *, any_order: bool) -> Cause | None:
        """Return the correction that helps most, if any does so clearly."""
        causes = [*self._scales, *self._spacings(), *(self._orders() if any_order else ())]
        confirmed = [cause for cause in causes if cause.misfit < _CONFIRMS]
        best = min(filter(None, [self.shift(), *confirmed]), key=_misfit, default=None)
        to_beat = min(_CONFIRMS, _SECOND_CAUSE * best.misfit if best else 1)
        return next((both for both in self._misplacements() if both.misfit < to_beat), best)

    def prefers_given_distances(self) -> bool | None:
        """Tell whether longer and shorter distances both fit worse. None means no test was made."""
        return min(map(_misfit, self._scales)) > _PREFERRED if self._scales else None

    @cached_property
    def _scales(self) -> list[Cause]:
        # Without fringes, another distance only scales the phase. In a cone beam it zooms too.
        fringes = self._turns(np.abs(self._setup.distances)).max() > np.pi / 2
        if not fringes or np.ptp(self._setup.pixel_size):
            return []
        return [
            self._tested(
                f"the distances are too {'short' if scale > 1 else 'long'} for this wavelength and "
                "pixel size (see `focus`)",
                distances=[scale * distance for distance in self._setup.distances],
            )
            for scale in _OTHER_SCALES
        ]

    def _spacings(self) -> Iterator[Cause]:
        if len(self._setup.distances) > 1 and not self._asked.refine_distances:
            found = self._registered(shifts=False, distances=True)
            if text := self._spacing_text(found):
                yield self._tested(text, distances=found.distances)

    def _misplacements(self) -> Iterator[Cause]:
        """Try shifts and distances together, since either error can hide the other."""
        if len(self._setup.distances) > 1 and not (
            self._asked.register or self._asked.refine_distances
        ):
            found = self._registered(shifts=True, distances=True)
            if (text := self._spacing_text(found)) and self._moved(found).max() > _NOTABLE_SHIFT:
                text = f"{self._shift_text(found)}, and {text}"
                yield self._tested(text, offsets=found.offsets, distances=found.distances)

    def _orders(self) -> Iterator[Cause]:
        given = list(self._setup.distances)
        if self._planes.one_distance or np.ptp(self._setup.pixel_size):
            return
        yield self._tested("the planes are in the reverse order", distances=given[::-1])
        pairs = range(len(given) - 1 if len(given) > 2 else 0)
        unsure = set(self._shifted.unsure)
        for k in sorted(pairs, key=lambda k: unsure.isdisjoint((k, k + 1)))[:_MOST_SWAPS]:
            swapped = [*given[:k], given[k + 1], given[k], *given[k + 2 :]]
            yield self._tested(f"planes {k + 1} and {k + 2} are swapped", distances=swapped)

    def _shift_text(self, found: Registration) -> str:
        moved = self._moved(found)
        plane = int(moved.argmax())
        return f"plane {plane + 1} seems shifted by {moved[plane]:.1f} pixels (try `register=True`)"

    def _spacing_text(self, found: Registration) -> str | None:
        turns = self._turns(np.abs(np.subtract(found.distances, self._setup.distances)))
        plane = int(turns.argmax())
        if turns[plane] <= _NOTABLE_DEFOCUS:
            return None
        return (
            f"plane {plane + 1} seems to lie at {length_text(found.distances[plane])}, not "
            f"{length_text(self._setup.distances[plane])} (try `refine_distances=True`)"
        )

    def _turns(self, lengths: Array) -> Array:
        """Return the phase of each plane's transfer function over a length, for fine detail."""
        planes = range(len(lengths))
        return np.asarray(lengths * [chi_per_metre(self._setup, k, np.array(0.2)) for k in planes])

    def _moved(self, found: Registration) -> Array:
        return np.asarray(np.hypot(*np.subtract(found.offsets, self._setup.offsets or 0).T))

    @cached_property
    def _shifted(self) -> Registration:
        return self._registered(shifts=True, distances=False)

    def _registered(self, **wanted: bool) -> Registration:
        return register(self._images, self._setup, **wanted, threads=self._wave.planes.threads)

    def _tested(self, text: str, **changes: object) -> Cause:
        before = self._given_misfit
        after = self._misfit_with(replace(self._setup, **changes))  # type: ignore[arg-type]
        noise = _NOISE_LEFT * min(before, after, self._planes.expected_misfit)
        return Cause(text, (after - noise) / max(before - noise, 1e-30))

    @cached_property
    def _given_misfit(self) -> float:
        return self._misfit_with(self._setup)

    def _misfit_with(self, setup: Setup) -> float:
        """Run the plan again. If its priors let it explain nothing at all, choose others."""
        if self._explains_nothing:
            planes = self._planes.with_setup(setup)
            return trial_misfit(planes, object_only(self._asked)) * planes.expected_misfit
        return (self.control if setup is self._setup else self._run(setup)).misfits[-1].fitted

    @cached_property
    def _explains_nothing(self) -> bool:
        if self._options.start != "flat" or self._planes.is_speckled:
            return False
        wave = self.control
        empty = Wave(wave.planes, np.full_like(wave.field, wave.field.mean()))
        return wave.misfits[-1].fitted > _NOTHING_EXPLAINED * misfit_of(empty, Material())

    def _run(self, setup: Setup) -> Wave:
        planes = self._planes.with_setup(setup)
        return run_plan(planes, make_plan(planes, self._options))


def _misfit(cause: Cause) -> float:
    return cause.misfit
