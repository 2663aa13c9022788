"""The distance at which the model explains the holograms best, and whether that is clear.

No one test suits all objects. An answer is clear if one test prefers it by far, or if two agree.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base import Array, InputError
from ..._planes import Planes
from ...optics import Setup, lines
from ...preprocess import busiest_crop
from ...terms import Material, PhaseBounds
from ..options import Options
from .dips import Cost, Costs, deepest_dip, hints_from, nearest_dip, ring_peaks
from .lit_part import lit_parts
from .object_fit import ObjectFit, reduced
from .radial_profile import radial_profile
from .ring_fit import RingFit
from .scan import STEP, Layout, Peak, Scan
from .sharpness import sharpest_near
from .sphere_fit import sphere_distance
from .stack_fit import place_among_planes

_FOCUS_WINDOW = 1024  # pixels a side that are read
_RING_PLANES = 3  # the first, the middle and the last. More cost time and add little.
_MOST_PLANES = 25  # of a stack that are read
_SHARPNESS_SIDE = 256  # pixels that are back-propagated
LEAST_FOCUS_SIDE = 16  # pixels. Fewer give too few rings to fit.

# These lengths are parts of the planes' mean distance.
_RIVAL_GAP = 0.04  # A peak that is further off is another answer.
_AGREED_GAP = 0.06  # Faint peaks of unlike tests lie this close by no chance.
_LENS_GAPS = (0.5, 0.2)  # So far a sphere may shift a faint peak of the rings, and a clear one.
_END_GAP = 0.01  # So near to an end of the range, the optimum may lie beyond it.

# In the rings' log-likelihood. A bead's shifted peak leads by 15.
_CLEAR_LEAD, _FAINT_LEAD, _CHANCE_LEAD = 25, 8, 3
_CLEAR_DIP, _FAINT_DIP = 0.45, 0.15  # in the logarithm of the cost. A shallower dip may be chance.
_FAINT_SHARPNESS = 0.02  # the part by which its peak must stand over the flanks
_FAINT_SPECIAL, _LEAST_SPECIAL = 0.4, 0.2  # leads that outweigh another answer, and a mere guess
_ALONE = 0.6  # the part of a hologram's contrast that makes a sphere its object
# A dip's depth, its gap from the rings' peak, and that peak's lead. Fainter ones must lie closer.
_AGREEMENTS = ((0.45, 0.1, 0), (0.3, 0.04, 0), (0.15, 0.02, 8))


@dataclass(frozen=True)
class Focus:
    """A focus curve, as `focus` returns it.

    Attributes
    ----------
    distance : float
        From the object to the first plane, in metres. In a cone beam, from the source to the
        object's first position.
    distances : numpy.ndarray
        The distances that were tried.
    sharpness : numpy.ndarray
        The score at each of them; higher is better. It is the log-likelihood of the rings in the
        holograms' spectra, whose peak a strong object shifts off `distance`. Close to the focus
        there are no rings, so the curve of a focus stack may have no peak.
    clear : bool
        Whether `distance` stands well out from all others.

    Examples
    --------
    >>> specks = 1 - 0.5 * (np.random.default_rng(0).random((96, 96)) < 0.02)
    >>> setup = pp.Setup(532e-9, 2e-6, [0.4e-3])
    >>> curve = pp.focus(pp.simulate(specks, setup), setup)
    >>> round(curve.distance * 1e3, 1), curve.distances.shape == curve.sharpness.shape
    (0.4, True)
    """

    distance: float
    distances: Array
    sharpness: Array
    clear: bool


def best_focus(
    planes: Planes,
    setup: Setup,
    options: Options,
    layout: Layout,
    search: tuple[float, float] | None,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> Focus:
    """Search for the focus. Without a `search`, try all distances between the `limits`."""
    read = _spread(len(planes), _MOST_PLANES)
    images = [planes.likelihoods[k].filled() for k in read]
    # A bead's bright spot is often saturated, and what fills that gap must not be fitted.
    images.append(planes.likelihoods[0].filled(math.nan))
    lit = images if planes.bright_field else lit_parts(images)
    *images, with_gaps = busiest_crop(lit, _FOCUS_WINDOW)
    if min(images[0].shape) < LEAST_FOCUS_SIDE:
        raise InputError(
            f"intensities has planes of the shape {planes.images[0].shape}; "
            f"expected at least {LEAST_FOCUS_SIDE} pixels a side to focus"
        )
    tests = _Tests(planes, images, ~np.isnan(with_gaps), _part(setup, read))
    far, spacing = tests.rings.farthest, layout(np.zeros(1))
    usual = (-far - spacing.max() if len(read) > 1 else tests.rings.depth, far - spacing.min())
    low, high = np.clip(search or usual, *limits)
    if low >= high:
        raise InputError("search leaves the object no place between the source and the detector")
    mirrored = len(read) == 1 and low < 0 < high  # one plane looks the same from either side
    begin, end = (0.0, max(-low, high)) if mirrored else (low, high)
    scan = Scan(begin, end, lambda first: layout(first)[:, read], tests.rings.depth)
    tried, curve = scan.first, tests.ring_curve(scan.distances)

    place, clear = tests.verdict(scan, curve, _material(options))
    clear = clear and _END_GAP < place < scan.places[-1] - _END_GAP
    distance = float(np.interp(place, scan.places, tried))
    if mirrored:
        distance = distance if distance <= high else -distance
        tried, curve = np.append(-tried[:0:-1], tried), np.append(curve[:0:-1], curve)
    shown = (low <= tried) & (tried <= high)
    return Focus(distance, tried[shown], curve[shown], bool(clear))


class _Tests:
    """The tests of the focus.

    `images` are parts of some of the `planes`, `setup` is theirs, and `measured` the first's mask.
    """

    def __init__(
        self, planes: Planes, images: Sequence[Array], measured: Array, setup: Setup
    ) -> None:
        self._images, self._measured, self._setup = images, measured, setup
        self._one_scale = np.ptp(setup.pixel_size) == 0
        self._ringed = _spread(len(images), _RING_PLANES)
        self.rings = RingFit([images[k] for k in self._ringed], _part(setup, self._ringed))
        # The runs take the outer planes; but unlike magnifications match only at the true place.
        self._outer = outer = sorted({0, len(images) - 1}) if self._one_scale else [0]
        self._outer_parts = planes, [images[k] for k in outer], _part(setup, outer), self.rings

    def ring_curve(self, distances: Array) -> Array:
        return self.rings(distances[:, self._ringed])

    def verdict(self, scan: Scan, curve: Array, told: Material | None) -> tuple[float, bool]:
        """Return the place, and whether it is clear."""
        rings = self._ring_peak(scan, curve)
        special = self._special_test(scan, rings, told)
        if special and special.lead >= 1:
            if len(self._images) == 1:
                return special.place, True
            # The stack's model is linear, so a run places a strong object better.
            dip = nearest_dip(self._costs(scan), told, special.place)
            is_near = dip.lead > _CLEAR_DIP and abs(dip.place - special.place) < _AGREED_GAP
            return dip.place if is_near else special.place, True
        place, clear = self._general_verdict(scan, curve, rings, told)
        if special is None or rings.lead >= _CLEAR_LEAD or abs(place - special.place) < _RIVAL_GAP:
            return place, clear
        is_guess = not clear and rings.lead < _CHANCE_LEAD
        if special.lead > (_LEAST_SPECIAL if is_guess else _FAINT_SPECIAL):
            return special.place, False
        return place, clear

    def _general_verdict(
        self, scan: Scan, curve: Array, rings: Peak, told: Material | None
    ) -> tuple[float, bool]:
        """Weigh the rings against short runs and the sharpness, which suit any object."""
        cost = self._costs(scan)
        dip = nearest_dip(cost, told, rings.place)
        if _confirms(dip, rings):
            return dip.place, True
        if rings.lead >= _CLEAR_LEAD:
            return rings.place, True
        dip = deepest_dip(cost, told, dip, hints_from(scan.places, curve), self._fit.runs)
        if dip.lead > _CLEAR_DIP:
            return dip.place, True

        planes, _ = reduced(*self._outer_parts, _SHARPNESS_SIDE)
        peaks = [
            sharpest_near(planes, lambda place: scan.at(place)[self._outer], peak)
            for peak in ring_peaks(scan.places, curve)
        ]
        places = [rings.place, peaks[0].place, *[dip.place] * (dip.lead > _FAINT_DIP)]
        if peaks[0].lead > _FAINT_SHARPNESS and np.ptp(places) < _AGREED_GAP:
            return float(np.median(places)), True
        if dip.lead > _FAINT_DIP and rings.lead < _FAINT_LEAD:
            return dip.place, False
        sharpest = max(peaks, key=lambda peak: peak.lead)
        is_sharper = sharpest.lead > _FAINT_SHARPNESS and rings.lead < _FAINT_LEAD
        return sharpest.place if is_sharper else rings.place, False

    @functools.cached_property
    def _fit(self) -> ObjectFit:
        return ObjectFit(*self._outer_parts)

    def _costs(self, scan: Scan) -> Costs:
        @functools.cache
        def cost(material: Material, side: PhaseBounds | None, iterations: int) -> Cost:
            run = material, [side] if side else [], iterations
            return functools.cache(lambda place: self._fit(scan.at(place)[self._outer], *run))

        return cost

    def _ring_peak(self, scan: Scan, curve: Array) -> Peak:
        fine = scan.places[curve.argmax()] + STEP * np.linspace(-1.5, 1.5, 25)
        scores = self.ring_curve(np.array([scan.at(place) for place in fine]))
        peak = fine[scores.argmax()]
        rival = curve[np.abs(scan.places - peak) > _RIVAL_GAP].max(initial=0)
        return Peak(float(peak), float(scores.max() - rival))

    def _special_test(self, scan: Scan, rings: Peak, told: Material | None) -> Peak | None:
        """Fit the change of contrast to a stack, or a sphere to one plane. A lead of 1 is clear."""
        setup, image = self._setup, self._images[0]
        if len(self._images) > 1:
            return place_among_planes(self._images, setup, scan, told) if self._one_scale else None
        pixel = float(np.min(setup.pixel_size))
        profile = radial_profile(image, self._measured, self.rings.band)
        if (fitted := sphere_distance(profile, lines(setup, 0)[0][0] / pixel)) is None:
            return None
        # A scan of one plane has one sign. A distance beyond its ends gives an end.
        (pixels, lead), own = fitted, scan.distances[:, 0]
        place = float(np.interp(math.copysign(pixels * pixel, own.mean()), own, scan.places))
        # A sphere among other things may be a speck of dust in another plane.
        is_alone = profile.energy > _ALONE * image.size * (image.var() - self.rings.noise**2)
        is_typical = abs(place - rings.place) < _LENS_GAPS[rings.lead >= _CLEAR_LEAD]
        return Peak(place, lead) if is_alone or is_typical else None


def _confirms(dip: Peak, rings: Peak) -> bool:
    """Tell whether a dip belongs to the rings' peak. A clear peak yields only to a near dip."""
    gap = abs(dip.place - rings.place)
    if rings.lead >= _CLEAR_LEAD and gap > _RIVAL_GAP:
        return False
    return any(dip.lead > d and gap < g and rings.lead > lead for d, g, lead in _AGREEMENTS)


def _spread(count: int, most: int) -> list[int]:
    """Choose at most so many of the planes, evenly from the first to the last."""
    return sorted({round(each) for each in np.linspace(0, count - 1, most).tolist()})


def _material(options: Options) -> Material | None:
    """Return what the user says of the object, if that narrows it down."""
    if isinstance(options.delta_beta, float):
        return Material("homogeneous", 1 / options.delta_beta)
    return Material(options.object) if options.object in ("amplitude", "phase") else None


def _part(setup: Setup, chosen: Sequence[int]) -> Setup:
    """Return the setup of some of the planes."""
    public = {name: each for name, each in vars(setup).items() if not name.startswith("_")}
    lists = {name: each for name, each in public.items() if isinstance(each, tuple)}
    parts: dict[str, Any] = {name: [each[k] for k in chosen] for name, each in lists.items()}
    return replace(setup, **parts)
