"""The version that results, batch folders and settings files carry."""

from .._base import InputError

FORMAT_VERSION = 4


def require_known_format(version: object, name: object) -> None:
    """Refuse a file from a later release. Every earlier format must go on opening."""
    if isinstance(version, bool | str):
        raise InputError(f"{name} has the format version {version!r}; expected a whole number")
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{name} has format version {version}, and this phaseprox reads 1 to {FORMAT_VERSION}; "
            "upgrade it"
        )
