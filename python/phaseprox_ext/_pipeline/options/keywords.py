"""The types of the options' values, as editors and type checkers see them."""

from collections.abc import Sequence
from typing import Literal, TypeAlias, get_args

from ..._base import Array
from ...direct import LinearStart
from ...terms import AnyTerm, NoiseModel

Auto: TypeAlias = Literal["auto"]
Noise: TypeAlias = NoiseModel | Sequence[NoiseModel | AnyTerm] | Auto
Priors: TypeAlias = Sequence[AnyTerm | Auto] | Auto
AlgorithmName: TypeAlias = Literal[
    "auto", "gs", "dr", "ppxa", "raar", "backpropagation", "paganin", "tie", "ctf"
]
StepSize: TypeAlias = float | Literal["auto", "morozov"] | None
Iterations: TypeAlias = int | Literal["auto", "morozov"]
Stages: TypeAlias = Sequence[tuple[int, int]] | Auto
StartName: TypeAlias = Literal[
    "auto",
    "linear",
    "measured",
    "flat",
    "random",
    "point",
    "backpropagation",
    "paganin",
    "tie",
    "ctf",
]
StartingPoint: TypeAlias = StartName | LinearStart | Array
ObjectName: TypeAlias = Literal["auto", "complex", "amplitude", "phase", "homogeneous"]
FieldName: TypeAlias = Literal["narrowest", "widest", "common"]
IlluminationName: TypeAlias = Literal["auto", "divide", "flat", "retrieve"]
Dispersion: TypeAlias = Literal["auto", "none", "optical", "xray"]
Flux: TypeAlias = float | Sequence[float] | Array | Literal["auto", "match", "air", "keep"]
Box: TypeAlias = tuple[int | None, int | None, int | None, int | None] | None
Gamma: TypeAlias = float | Literal["srgb"] | None
Levels: TypeAlias = float | Sequence[float] | Array | Auto | None
Mosaic: TypeAlias = Sequence[float] | Sequence[Sequence[float]] | Array | Auto | None
Envelope: TypeAlias = Sequence[float] | Array | Auto | None

DIRECT = ("backpropagation", "paganin", "tie", "ctf")
ALGORITHMS = get_args(AlgorithmName)
STARTS = get_args(StartName)
