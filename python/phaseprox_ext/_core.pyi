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
def new_recycler(least_size: int) -> object: ...
def close_recycler(allocator: object, /) -> None: ...
def spare_bytes(allocator: object, /) -> int: ...
def swap_allocator(allocator: object, /) -> object: ...

class Model:
    def __init__(
        self, noise: str, alpha: float, weight: float = 1.0, background: float = 0.0
    ) -> None: ...

class Operator:
    def __init__(self, noise: str, thread_budget: Callable[[Any], int]) -> None: ...
    def prox(
        self,
        x: object,
        data: object,
        alpha: object,
        weight: object,
        background: object,
        mask: object,
        block: object,
        out: object,
        threads: object,
        out_is_checked: bool,
        /,
    ) -> _Array | None: ...
    def misfit(
        self,
        x: object,
        data: object,
        weight: object,
        background: object,
        mask: object,
        block: object,
        threads: object,
        /,
    ) -> float | None: ...
    def backward(
        self,
        x: object,
        data: object,
        alpha: float,
        weight: object,
        background: object,
        mask: object,
        block: object,
        threads: object,
        u: _Array,
        by_u: _Array,
        gradients: Sequence[_Array | None],
        /,
    ) -> bool | None: ...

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
    look = 3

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
        first: bool = False,
    ) -> None: ...
    @property
    def update(self) -> Update: ...
    @property
    def watch(self) -> Watch: ...
    @property
    def keep(self) -> float: ...
    @property
    def step(self) -> float: ...

class Readings:
    def __init__(
        self,
        data: _Array,
        weight: _Array | None = None,
        background: _Array | None = None,
        light: _Array | None = None,
        usable: _Array | None = None,
        uniform_weight: float = 1.0,
        uniform_background: float = 0.0,
        gain: float = 1.0,
        squared: bool = False,
        counts: bool = False,
    ) -> None: ...

def coupling(
    shape: tuple[int, int],
    fft: LinePlans,
    sources: Sequence[Link],
    targets: Sequence[Link],
    filter: _Array | None,
    last_filter: _Array | None = None,
) -> Callable[[int], None]: ...

class LitWave:
    def __init__(
        self, wave: _Array, illumination: _Array | None = None, in_space: bool = False
    ) -> None: ...

def weighted_mean(
    shape: tuple[int, int],
    fft: LinePlans,
    sources: Sequence[LitWave],
    targets: Sequence[LitWave],
    scale: _Array | None,
) -> Callable[[int], None]: ...
def sweeper(
    waves: _Array,
    state: _Array | None,
    fft: LinePlans | None,
    corner: tuple[int, int],
    bin: int,
    readings: Readings,
) -> Callable[[Model, Recursion, int], tuple[float, float]]: ...
def detect(
    waves: _Array, fft: LinePlans, corner: tuple[int, int], bin: int, out: _Array, threads: int
) -> None: ...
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
    def reset(self, phase: _Array | None, threads: int = 1) -> None: ...
    def sweep(
        self,
        prior: ObjectPrior,
        wave: _Array,
        state: _Array,
        fft: LinePlans | None,
        recursion: Recursion,
        support: _Array | None,
        threads: int,
        /,
    ) -> None: ...
    def apply(
        self, prior: ObjectPrior, x: _Array, support: _Array | None, out: _Array, threads: int
    ) -> None: ...
    def phase(self) -> _Array | None: ...

# The jobs of images/jobs.hpp.
_Taps: TypeAlias = tuple[_Array, _Array]
_Axis: TypeAlias = tuple[LinePlans, _Array, _Array]
_Maybe: TypeAlias = _Array | None

def totals(readings: Readings, out: _Array, threads: int, /) -> None: ...
def signal(
    readings: Readings, fill: float, offset: float, out: _Array, threads: int, /
) -> None: ...
def block_sums(
    readings: Readings,
    side: int,
    count: _Maybe,
    data: _Array,
    weight: _Maybe,
    background: _Maybe,
    threads: int,
    /,
) -> None: ...
def extremes(readings: Readings, fill: float, step: float, threads: int, /) -> _Array: ...
def blend(
    out: _Array, first: _Maybe, a: float, second: _Maybe, b: float, c: float, threads: int, /
) -> None: ...
def resample(image: _Array, down: _Taps, across: _Taps, out: _Array, threads: int, /) -> None: ...
def polar(
    out: _Array,
    phase: _Array,
    amplitude: _Maybe,
    field: _Maybe,
    absorption: float,
    level: float,
    threads: int,
    /,
) -> None: ...
def phase_of(field: _Array, guide: _Maybe = None, threads: int = 1) -> _Array: ...
def logarithm(
    image: _Array, least: float, level: float, factor: float, out: _Array, threads: int, /
) -> None: ...
def steepest(image: _Array, threads: int, /) -> _Array: ...
def add_response(
    dispersion: _Array,
    distance: float,
    gain: float,
    absorption: float,
    s: _Array,
    c: _Array,
    threads: int,
    /,
) -> None: ...
def add_products(
    s: _Array,
    c: _Array,
    d: _Array,
    sd: _Array,
    cd: _Array | None,
    dd: _Array | None,
    threads: int,
    /,
) -> None: ...
def real_transform(
    image: _Array,
    spectrum: _Array,
    down: LinePlans,
    across: LinePlans,
    scale: float,
    inverse: bool,
    threads: int,
    /,
) -> None: ...
def fourier_sum(
    terms: Sequence[tuple[_Array, _Array, _Array]],
    out: _Array,
    spare: _Array,
    down: LinePlans,
    across: LinePlans,
    threads: int,
) -> None: ...
def cosine_filter(
    image: _Array,
    down: _Axis,
    across: _Axis,
    p: Sequence[float],
    q: Sequence[float],
    source: _Array | None,
    threads: int,
    /,
) -> None: ...
