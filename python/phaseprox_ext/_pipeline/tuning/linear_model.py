"""The linear model of some planes, from which the starts and the weights take their spectra."""

import functools
import math
from dataclasses import replace

from ..._planes import Planes
from ...direct import LinearStart, WienerFilter, filter_of, fitted_spectra
from ...terms import Material
from ..options import Options
from ..steps import without_tilt
from .material import least_tilt


class Model:
    """Planes with one kind of object, and the linear model of them, which is fitted on demand."""

    def __init__(self, planes: Planes, material: Material, options: Options) -> None:
        self.planes = planes
        self.material = material
        self.options = options
        takes_the_data_as_they_are = options.algorithm in ("paganin", "tie")
        self.least_tilt = math.inf if takes_the_data_as_they_are else least_tilt(planes, material)
        given = options.start
        self.method = "wiener" if isinstance(given, str) and given == "linear" else "ctf"

    @functools.cached_property
    def level_planes(self) -> Planes:
        return without_tilt(self.planes, self.least_tilt)

    @functools.cached_property
    def wiener(self) -> WienerFilter:
        mirrored = self.method == "ctf" and bool(self.material.absorption)
        return filter_of(self.level_planes, self.material, mirrored=mirrored)

    @functools.cached_property
    def spectra(self) -> list[LinearStart]:
        """The likeliest spectrum comes first, and the one in steady light last."""
        return [replace(each, method=self.method) for each in fitted_spectra(self.wiener)]
