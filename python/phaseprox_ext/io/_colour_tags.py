"""The curve with which a picture says that its values are coded."""

import math
import struct


def gamma_of_profile(profile: bytes | None) -> float | str | None:
    """Read the gamma from an ICC profile's curve for grey or for green.

    A curve that is a table is judged by its middle entry.
    """
    try:
        curve = _curve(profile) if profile else None
    except struct.error:
        curve = None
    return unless_linear(curve)


def unless_linear(curve: float | str | None) -> float | str | None:
    if curve is None or isinstance(curve, str):
        return curve
    return round(curve, 2) if 1.05 < curve < 5 else None


def _curve(profile: bytes) -> float | str | None:
    (count,) = struct.unpack_from(">I", profile, 128)
    tags = dict(struct.unpack_from(">4sI", profile, 132 + 12 * k) for k in range(min(count, 200)))
    if (at := tags.get(b"kTRC") or tags.get(b"gTRC")) is None:
        return None
    kind, length = struct.unpack_from(">4s4xI", profile, at)
    if kind == b"para":
        exponent = struct.unpack_from(">i", profile, at + 12)[0] / 65536
        return "srgb" if length and abs(exponent - 2.4) < 0.01 else float(exponent)
    if length < 2:
        return struct.unpack_from(">H", profile, at + 12)[0] / 256 if length else None
    middle, dark = (
        struct.unpack_from(">H", profile, at + 12 + 2 * (length // n))[0] / 65535 for n in (2, 16)
    )
    if abs(middle - 0.215) < 0.004 and dark > 0.004:
        return "srgb"
    return (
        math.log(max(middle, 1e-9)) / math.log(length // 2 / (length - 1)) if length > 2 else None
    )
