from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]

STRIP_BYTES: int

def simd_level() -> str: ...
def has_openmp() -> bool: ...
def usable_threads(threads: int) -> int: ...

class Model:
    def __init__(
        self, noise: str, alpha: float, weight: float = 1.0, background: float = 0.0
    ) -> None: ...

def prox(
    model: Model,
    x: _Array,
    out: _Array,
    data: _Array,
    weight: _Array | None,
    background: _Array | None,
    mask: _Array | None,
    block: Sequence[int],
    threads: int,
) -> None: ...

class FftPlan:
    def __init__(self, fftw: object, slot: int | None) -> None: ...

class LinePlans:
    def __init__(
        self,
        forward: FftPlan,
        backward: FftPlan,
        chirp: _Array | None = None,
        response: _Array | None = None,
    ) -> None: ...

class Link:
    def __init__(
        self,
        wave: _Array,
        spectral: bool,
        gain: float,
        across: _Array | None,
        down: _Array | None,
        dispersion: _Array | None,
        distance: float,
    ) -> None: ...

class Update(Enum):
    direct = 0
    reflect = 1
    shadow = 2

class Watch(Enum):
    nothing = 0
    incoming = 1
    outgoing = 2

class Recursion:
    def __init__(
        self,
        update: Update,
        watch: Watch = ...,
        gain: float = 1.0,
        keep: float = 1.0,
        step: float = -1.0,
    ) -> None: ...
    @property
    def update(self) -> Update: ...
    @property
    def watch(self) -> Watch: ...
    @property
    def keep(self) -> float: ...
    @property
    def step(self) -> float: ...

def coupling(
    shape: tuple[int, int],
    fft: LinePlans,
    sources: Sequence[Link],
    targets: Sequence[Link],
    filter: _Array | None,
) -> Callable[[int], None]: ...
def sweeper(
    waves: _Array,
    state: _Array | None,
    fft: LinePlans | None,
    corner: tuple[int, int],
    bin: int,
    data: _Array,
    weight: _Array | None,
    background: _Array | None,
) -> Callable[[Model, Recursion, int], tuple[float, float]]: ...
def whole_term(
    wave: _Array, state: _Array, fft: LinePlans | None
) -> tuple[Callable[[Recursion, int], None], Callable[[Recursion, int], None]]: ...

class Coordinates(Enum):
    cartesian = 0
    real = 1
    polar = 2
    homogeneous = 3

class ObjectPrior:
    coordinates: Coordinates
    # The other parameters are those of for_each_parameter in object_prior.hpp.
    def __getattr__(self, name: str) -> Any: ...
    def __setattr__(self, name: str, value: Any) -> None: ...

class ObjectProx:
    def __init__(
        self, shape: tuple[int, int], dtype: np.dtype[Any], coordinates: Coordinates
    ) -> None: ...
    def reset(self, phase: _Array | None) -> None: ...
    def apply(
        self, prior: ObjectPrior, x: _Array, support: _Array | None, out: _Array, threads: int
    ) -> None: ...
    def phase(self) -> _Array | None: ...

def phase_of(field: _Array) -> _Array: ...
