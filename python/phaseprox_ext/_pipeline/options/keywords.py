"""The types of the options, as editors and type checkers see them."""

from collections.abc import Sequence
from typing import Literal, TypeAlias, TypedDict, get_args

from numpy.typing import DTypeLike

from ..._base import Array
from ...direct import LinearStart
from ...terms import AnyTerm, NoiseModel

Auto: TypeAlias = Literal["auto"]
Noise: TypeAlias = NoiseModel | Sequence[NoiseModel | AnyTerm] | Auto
Priors: TypeAlias = Sequence[AnyTerm | Auto] | Auto
AlgorithmName: TypeAlias = Literal["auto", "gs", "dr", "ppxa", "raar", "paganin", "tie", "ctf"]
Step: TypeAlias = float | Literal["auto", "morozov"] | None
Iterations: TypeAlias = int | Literal["auto", "morozov"]
Stages: TypeAlias = Sequence[tuple[int, int]] | Auto
StartName: TypeAlias = Literal[
    "auto", "linear", "measured", "flat", "random", "point", "paganin", "tie", "ctf"
]
StartingPoint: TypeAlias = StartName | LinearStart | Array
ObjectName: TypeAlias = Literal["auto", "complex", "amplitude", "phase", "homogeneous"]
Flux: TypeAlias = float | Sequence[float] | Array | Literal["auto", "match", "air", "keep"]
Box: TypeAlias = tuple[int | None, int | None, int | None, int | None] | None
Gamma: TypeAlias = float | Literal["srgb"] | None
Levels: TypeAlias = float | Sequence[float] | Array | Auto | None
Mosaic: TypeAlias = Sequence[float] | Sequence[Sequence[float]] | Array | Auto | None
Envelope: TypeAlias = Sequence[float] | Array | Auto | None

ALGORITHMS = get_args(AlgorithmName)
STARTS = get_args(StartName)


class OptionKeywords(TypedDict, total=False):
    """The options, for the functions that only pass them on. `reconstruct` documents them."""

    noise: Noise
    priors: Priors
    algorithm: AlgorithmName
    alpha: Step
    iterations: Iterations
    relaxation: float | Auto | None
    schedule: Stages
    start: StartingPoint
    flatten: bool | Auto
    object: ObjectName
    delta_beta: float | str | None
    flux: Flux
    air: Box
    divided: bool | Auto
    saturation: float | Auto | None
    hot_pixels: bool | Auto
    gaps: bool
    gamma: Gamma
    background: Levels
    mosaic: Mosaic
    envelope: Envelope
    flat_modes: int | Auto
    bad_frames: bool
    register: bool
    refine_distances: bool
    dtype: DTypeLike
    reproducible: bool
