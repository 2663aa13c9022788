"""What the object is made of."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

ObjectKind: TypeAlias = Literal["complex", "amplitude", "phase", "homogeneous"]
OBJECTS = get_args(ObjectKind)


@dataclass(frozen=True)
class Material:
    """The kind of object. A homogeneous one has the amplitude exp(absorption * phase)."""

    kind: str = "complex"
    absorption: float = 0.0  # beta / delta

    @property
    def is_phase(self) -> bool:
        """Whether the phase alone describes the object."""
        return self.kind in ("phase", "homogeneous")
