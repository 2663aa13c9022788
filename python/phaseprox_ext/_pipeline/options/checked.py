"""The options of one reconstruction, checked one by one and against each other."""

import copy
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..._base import InputError
from ...terms import OBJECTS, Prior, as_prior, common_range
from .declarations import OPTIONS
from .keywords import DIRECT


class Options:
    """Has an attribute for each option that `declarations` lists. It never changes."""

    def __init__(self, **keywords: Any) -> None:
        vars(self).update(_DEFAULTS)
        self._take(keywords)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def updated(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        changed._take(changes)
        return changed

    @property
    def is_direct(self) -> bool:
        return self.algorithm in DIRECT

    @property
    def own_priors(self) -> list[Prior]:
        """The priors that the user has named."""
        return [as_prior(term) for term in self.priors if not isinstance(term, str)]

    def keywords(self) -> dict[str, Any]:
        """Return the options as the keywords that results and batches store."""
        return dict(vars(self))

    def given(self) -> list[str]:
        """List the options that differ from their defaults, as they would be typed."""
        texts = {name: _short_repr(value) for name, value in vars(self).items()}
        texts["findings"] = "None" if self.findings is None else "{...}"
        return [f"{name}={text}" for name, text in texts.items() if text != repr(_DEFAULTS[name])]

    def check_planes(self, count: int) -> None:
        """Refuse a list that does not have one entry for each of so many planes."""
        for name, value in vars(self).items():
            option = OPTIONS[name]
            allowed = (count, 1) if option.one_for_all else (count,)
            if option.one_a_plane and isinstance(value, tuple) and len(value) not in allowed:
                raise InputError(f"{name} has {len(value)} entries; expected {count}, one a plane")

    def _take(self, keywords: Mapping[str, Any]) -> None:
        if unknown := keywords.keys() - OPTIONS.keys():
            raise TypeError(f"{min(unknown)} is not an option; see help(reconstruct)")
        for name, value in keywords.items():
            vars(self)[name] = OPTIONS[name].checked(name, value)
        _check_object(self)
        _check_constraints(self)
        _check_method(self)


_DEFAULTS = {name: option.checked(name, option.default) for name, option in OPTIONS.items()}


def _check_object(options: Options) -> None:
    needs_ratio, has_ratio = options.object == "homogeneous", options.delta_beta is not None
    if options.object in OBJECTS and needs_ratio != has_ratio:
        raise InputError(
            f"object is {options.object!r} and delta_beta is {options.delta_beta}; "
            "expected a delta_beta for a homogeneous object, and for no other"
        )
    for prior in options.own_priors if options.object == "amplitude" else ():
        if prior.acts_on_phase:
            raise InputError(f"priors holds {prior}; expected none on an amplitude object's phase")
    if options.air is not None and options.flux in ("match", "keep"):
        raise InputError(f'air is given and flux is {options.flux!r}; expected "auto" or "air"')


def _check_constraints(options: Options) -> None:
    priors = options.own_priors
    ranges = {
        "phase": [prior.phase_range for prior in priors],
        "amplitude": [prior.amplitude_range for prior in priors],
    }
    for quantity, given in ranges.items():
        low, high = common_range(given)
        if low > high:
            raise InputError(
                f"priors holds bounds that exclude each other: the {quantity} must be at least "
                f"{low:g} and at most {high:g}; expected ranges that overlap"
            )
        if quantity == "phase" and options.air is not None and not low <= 0 <= high:
            raise InputError(
                f"air puts the phase at 0, and priors bounds it from {low:g} to {high:g}; expected "
                "bounds that allow 0, or no air"
            )
    regions = [prior.region for prior in priors if prior.region is not None]
    for first, second in itertools.combinations(regions, 2):
        if first.shape == second.shape and not (first & second).any():
            raise InputError("priors holds supports that exclude each other; expected an overlap")


def _check_method(options: Options) -> None:
    if not options.is_direct:  # only a direct method's settings have no step and no iterations
        for name in ("alpha", "relaxation"):
            if getattr(options, name) is None:
                raise TypeError(f"{name} is None; expected a real number")
        if options.iterations == 0:
            raise InputError("iterations is 0; expected 1 or more")
    if isinstance(relaxation := options.relaxation, float):
        if options.algorithm == "raar" and relaxation > 1:
            raise InputError(f"relaxation is {relaxation:g}; expected at most 1, for RAAR's beta")
        if relaxation >= 2:
            raise InputError(f"relaxation is {relaxation:g}; expected under 2")


def _short_repr(value: object) -> str:
    with np.printoptions(threshold=0, edgeitems=1):
        return " ".join(repr(value).split())
