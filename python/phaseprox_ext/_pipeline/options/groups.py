"""The options of a reconstruction, in groups. `reconstruct` documents them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ..._base import (
    Array,
    InputError,
    box,
    check_field,
    finite,
    one_of,
    optional,
    positive,
    switch,
    whole,
)
from ...direct import LinearStart
from ...terms import OBJECTS, AnyTerm, NoiseModel, PhaseBounds, TotalVariation
from ..steps import DIRECT
from . import values
from .keywords import ALGORITHMS, STARTS


@dataclass(frozen=True)
class SampleOptions:
    """What is known of the object."""

    object: str = "auto"
    delta_beta: float | str | None = None
    priors: Sequence[AnyTerm | str] = "auto"

    def __post_init__(self) -> None:
        one_of("object", self.object, ("auto", *OBJECTS))
        check_field(self, "priors", values.priors)
        needs_ratio, has_ratio = self.object == "homogeneous", self.delta_beta is not None
        if self.object in OBJECTS and needs_ratio != has_ratio:
            raise InputError(
                f"object is {self.object!r} and delta_beta is {self.delta_beta}; "
                "expected a delta_beta for a homogeneous object, and for no other"
            )
        check_field(self, "delta_beta", optional(finite), "auto")
        if self.delta_beta == 0:
            raise InputError("delta_beta is 0; expected another number, or an amplitude object")
        if self.object == "amplitude":
            self._refuse_priors_on_the_phase()

    def _refuse_priors_on_the_phase(self) -> None:
        for prior in self.priors:
            varies_phase = isinstance(prior, TotalVariation) and prior.of == "phase"
            if varies_phase or isinstance(prior, PhaseBounds):
                raise InputError(
                    f"priors holds {prior}; expected none on an amplitude object's phase"
                )


@dataclass(frozen=True)
class MethodOptions:
    """How to solve."""

    algorithm: str = "auto"
    alpha: float | str | None = "auto"
    iterations: int | str = "auto"
    relaxation: float | str | None = "auto"
    schedule: Sequence[tuple[int, int]] | str = "auto"
    start: str | LinearStart | Array = "auto"
    flatten: bool | str = "auto"

    def __post_init__(self) -> None:
        one_of("algorithm", self.algorithm, ALGORITHMS)
        # The settings of a direct method say that it had no step and no iterations.
        if self.alpha is not None or not self.is_direct:
            check_field(self, "alpha", positive, "auto", "morozov")
        if self.relaxation is not None or not self.is_direct:
            check_field(self, "relaxation", self._checked_relaxation, "auto")
        fewest = 0 if self.is_direct else 1
        check_field(self, "iterations", lambda name, n: whole(name, n, fewest), "auto", "morozov")
        check_field(self, "schedule", values.schedule, "auto")
        check_field(self, "start", values.start, *STARTS)
        check_field(self, "flatten", switch, "auto")

    @property
    def is_direct(self) -> bool:
        return self.algorithm in DIRECT

    def _checked_relaxation(self, name: str, value: Any) -> float:
        relaxation = positive(name, value)
        if self.algorithm == "raar" and relaxation > 1:
            raise InputError(f"{name} is {value}; expected at most 1, for RAAR's beta")
        if relaxation >= 2:
            raise InputError(f"{name} is {value}; expected under 2")
        return relaxation


@dataclass(frozen=True)
class DetectorOptions:
    """How the raw values relate to the light, and which of them to trust."""

    noise: NoiseModel | Sequence[NoiseModel | AnyTerm] | str = "auto"
    gamma: float | str | None = None
    background: Sequence[float] | str | None = None
    saturation: float | str | None = "auto"
    hot_pixels: bool | str = "auto"
    gaps: bool = True
    mosaic: Sequence[Sequence[float]] | str | None = "auto"

    def __post_init__(self) -> None:
        check_field(self, "noise", values.noise, "auto")
        check_field(self, "gamma", optional(positive), "srgb")
        check_field(self, "background", optional(values.levels), "auto")
        check_field(self, "saturation", optional(finite), "auto")
        check_field(self, "hot_pixels", switch, "auto")
        check_field(self, "gaps", switch)
        check_field(self, "mosaic", optional(values.mosaic), "auto")


@dataclass(frozen=True)
class BeamOptions:
    """How to find the illumination."""

    flux: Sequence[float] | str = "auto"
    air: tuple[int | None, ...] | None = None
    divided: bool | str = "auto"
    envelope: Sequence[float] | str | None = "auto"
    flat_modes: int | str = "auto"
    bad_frames: bool = True

    def __post_init__(self) -> None:
        check_field(self, "flux", values.fluxes, "auto", "match", "air", "keep")
        check_field(self, "air", optional(box))
        check_field(self, "divided", switch, "auto")
        if self.air is not None and self.flux in ("match", "keep"):
            raise InputError(f'air is given and flux is {self.flux!r}; expected "auto" or "air"')
        check_field(self, "envelope", optional(values.envelope), "auto")
        check_field(self, "flat_modes", lambda name, n: whole(name, n, 0), "auto")
        check_field(self, "bad_frames", switch)


@dataclass(frozen=True)
class AlignmentOptions:
    """What to measure of the geometry."""

    register: bool = False
    refine_distances: bool = False

    def __post_init__(self) -> None:
        check_field(self, "register", switch)
        check_field(self, "refine_distances", switch)


@dataclass(frozen=True)
class NumericOptions:
    dtype: str = "complex64"
    reproducible: bool = False

    def __post_init__(self) -> None:
        check_field(self, "dtype", values.dtype)
        check_field(self, "reproducible", switch)


@dataclass(frozen=True)
class Options:
    sample: SampleOptions
    method: MethodOptions
    detector: DetectorOptions
    beam: BeamOptions
    alignment: AlignmentOptions
    numerics: NumericOptions

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Self:
        """Sort the flat keywords of `reconstruct` into their groups."""
        groups: dict[str, Any] = {}
        for group in fields(cls):
            kind: Any = group.type
            names = [each.name for each in fields(kind) if each.name in keywords]
            groups[group.name] = kind(**{name: keywords.pop(name) for name in names})
        if keywords:
            raise TypeError(f"{min(keywords)} is not an option; see help(reconstruct)")
        return cls(**groups)

    def keywords(self) -> dict[str, Any]:
        """Return the options as the flat keywords that results and batches store."""
        return {name: value for group in vars(self).values() for name, value in vars(group).items()}

    def updated(self, **changes: Any) -> Self:
        changed = {}
        for name, group in vars(self).items():
            if own := {key: changes.pop(key) for key in vars(group) if key in changes}:
                changed[name] = replace(group, **own)
        if changes:
            raise TypeError(f"{min(changes)} is not an option; see help(reconstruct)")
        return replace(self, **changed)

    def given(self) -> list[str]:
        """List the options that differ from their defaults, as they would be typed."""
        defaults = self.from_keywords().keywords()
        texts = {name: _short_repr(value) for name, value in self.keywords().items()}
        return [f"{name}={text}" for name, text in texts.items() if text != repr(defaults[name])]

    def check_planes(self, count: int) -> None:
        """Refuse a list that does not have one entry for each of so many planes."""
        keywords = self.keywords()
        for name in ("noise", "flux", "background", "mosaic"):
            allowed = (count, 1) if name in ("background", "mosaic") else (count,)
            if isinstance(keywords[name], tuple) and len(keywords[name]) not in allowed:
                raise InputError(
                    f"{name} has {len(keywords[name])} entries; expected {count}, one a plane"
                )


def _short_repr(value: object) -> str:
    with np.printoptions(threshold=0, edgeitems=1):
        return " ".join(repr(value).split())
