"""What every prior can tell of itself. The pipeline asks these questions, and never for a class."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, all_finite, complex_images
from ._gathered import GatheredPriors
from ._term import AnyTerm


class Prior(ABC):
    """The base of the built-in priors, which result files can store and flags can name.

    A new prior needs only `prox` and `__call__`. The other members have the safest answers.
    """

    is_constraint: ClassVar[bool] = False  # whether its value is only ever 0 or infinite
    # "variation" or "smoothness", if it has a `weight` that the tuning knows how to choose. Such a
    # weight refers to the field divided by the root of the mean intensity.
    regularises: ClassVar[str | None] = None

    @abstractmethod
    def prox(self, x: ArrayLike, tau: float) -> Array:
        """Return the u that minimises tau f(u) + |u - x|^2 / 2."""

    @abstractmethod
    def __call__(self, x: ArrayLike) -> float:
        """Return f(x)."""

    @property
    def phase_range(self) -> tuple[float, float] | None:
        """The least and the greatest phase that it allows, if it bounds the phase."""
        return None

    @property
    def amplitude_range(self) -> tuple[float, float] | None:
        """The least and the greatest amplitude that it allows, if it bounds the amplitude."""
        return None

    @property
    def region(self) -> Array | None:
        """The pixels in which it lets the object lie, if it names any."""
        return None

    @property
    def outside_region(self) -> complex:
        """The field that it demands outside its `region`."""
        return 0j

    @property
    def acts_on_phase(self) -> bool:
        """Whether it acts on the unwrapped phase."""
        return self.phase_range is not None

    @property
    def fixes_phase(self) -> bool:
        """Whether it may decide where the phase is 0. If not, we are free to put the air there."""
        return True

    @property
    def local_form(self) -> "Prior | None":
        """The prior that stands for it on a part of the frame or on a binned grid, if any does."""
        return None

    @property
    def open_fields(self) -> list[str]:
        """The names of the fields that are left for `reconstruct` to choose."""
        return []

    @property
    def as_given(self) -> AnyTerm:
        """The term that a result's settings name."""
        return self

    def add_to(self, gathered: GatheredPriors) -> None:
        """Join the other priors of a run. Without a kernel of its own, its `prox` is called."""
        gathered.add_term(self, relative=self.regularises is not None)

    def with_values(self, **values: Any) -> Self:
        """Return a copy with other fields. A subclass may have an `__init__` of its own."""
        changed = copy.copy(self)
        vars(changed).update(values)
        return changed


class FusedPrior(Prior):
    """A prior that the compiled kernels know. If a subclass has its own `prox`, that is called."""

    @abstractmethod
    def add_to_kernel(self, gathered: GatheredPriors) -> None:
        """Enter its numbers among those that the kernels take."""

    def add_to(self, gathered: GatheredPriors) -> None:
        if type(self).prox is self._built_in_class().prox:
            self.add_to_kernel(gathered)
        else:
            Prior.add_to(self.on_whole_grid(gathered), gathered)

    def on_whole_grid(self, gathered: GatheredPriors) -> Self:
        """Return the prior for the padded fields that its `prox` will be given."""
        return self

    @property
    def fixes_phase(self) -> bool:
        return False

    @property
    def local_form(self) -> Prior | None:
        built_in = self._built_in_class()
        if type(self) is built_in:
            return self
        local: Prior = built_in(**{name: getattr(self, name) for name in self._field_names()})
        return local

    @property
    def open_fields(self) -> list[str]:
        return [name for name in self._field_names() if _is_open(getattr(self, name))]

    def number(self, name: str) -> float:
        """Return a field, which must not be open."""
        value = getattr(self, name)
        if _is_open(value):
            raise InputError(
                f"{name} of {type(self).__name__} is {value!r}; expected a number, since only "
                "reconstruct can choose one"
            )
        return float(value)

    def _built_in_class(self) -> Any:
        return next(kind for kind in type(self).__mro__ if FusedPrior in kind.__bases__)

    def _field_names(self) -> list[str]:
        return [each.name for each in dataclasses.fields(self._built_in_class())]


OPEN = "auto"  # the value of a field that `reconstruct` is to choose


def _is_open(value: object) -> bool:
    return isinstance(value, str) and value == OPEN


def on_each_image(function: Callable[[Array], Array], x: ArrayLike) -> Array:
    """Apply a function of one image to fields of the shape (..., rows, columns)."""
    fields = finite_field(complex_images("x", x))
    result = np.empty(fields.shape, fields.dtype)
    for index in np.ndindex(fields.shape[:-2]):
        result[index] = function(fields[index])
    return result


def finite_field(x: Array) -> Array:
    if not all_finite(x):  # a bound would turn them into plausible numbers
        raise InputError("x holds values that are not finite")
    return x
